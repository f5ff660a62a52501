/* Sorting doubles, and finding places among sorted ones. */
#ifndef KF_SORT_H
#define KF_SORT_H

#include "simd/simd.h"

/* Integers in the order of the doubles; neighbours differ by 1. */
static inline uint64_t kf_rank(double x) {
    uint64_t raw;
    memcpy(&raw, &x, 8);
    return raw >> 63 ? ~raw : raw | (uint64_t)1 << 63;
}

static inline double kf_unrank(uint64_t rank) {
    uint64_t raw = rank >> 63 ? rank & INT64_MAX : ~rank;
    double x;
    memcpy(&x, &raw, 8);
    return x;
}

/* Margins that keep every node with abs(node - x) <= reach, as rounded, in a search's result. */
static inline double kf_widen(double reach) { return reach * (1 + 4 * DBL_EPSILON); }
static inline double kf_just_below(double x) { return x - (fabs(x) * DBL_EPSILON + DBL_MIN); }

/* How many of the sorted values are at most x. */
static inline int64_t kf_count_to(const double *sorted, int64_t n, double x) {
    int64_t count = 0;
    for (; n > 1; n -= n / 2) count += sorted[count + n / 2 - 1] <= x ? n / 2 : 0;
    return count + (n == 1 && sorted[count] <= x);
}

static inline int64_t kf_count_below(const double *sorted, int64_t n, double x) {
    return x == -INFINITY ? 0 : kf_count_to(sorted, n, kf_unrank(kf_rank(x == 0 ? -0.0 : x) - 1));
}

/* Rounds to nearest, as the vector code does. */
static inline int64_t kf_bucket_of(const kf_locator *locator, double x) {
    double place = (x - locator->origin) * locator->scale, last = (double)(locator->buckets - 1);
    place = place > 0 ? place : 0;
    return (int64_t)((place < last ? place : last) + 0x1.8p52 - 0x1.8p52);
}

/* kf_count_to in constant time, where the edges are spread about evenly. */
static inline int64_t kf_locate(const kf_locator *locator, double x) {
    const int64_t *first = locator->first + kf_bucket_of(locator, x);
    const double *edges = locator->edges + first[0];
    if (__builtin_expect(first[1] - first[0] > 3, 0))
        return first[0] + kf_count_to(edges, first[1] - first[0], x);
    return first[0] + (x >= edges[0]) + (x >= edges[1]) + (x >= edges[2]);
}

/* Copies the sorted edges. */
bool kf_locator_build(kf_arena *arena, const double *edges, int64_t count, kf_locator *locator);

/* The farthest that any of two or more nodes lies from where even spacing would put it. */
double kf_unevenness(const double *nodes, int64_t count);
bool kf_is_sorted(const double *x, int64_t n);
/* The rows in ascending order of x, ties keeping theirs; NULL on failure. */
int64_t *kf_sort_order(kf_arena *arena, const double *x, int64_t n);

#endif
