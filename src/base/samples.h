/* Reading samples of any type and stride as doubles. */
#ifndef KF_SAMPLES_H
#define KF_SAMPLES_H

#include "base/run.h"

#define KF_BLOCK 1024      /* rows read at a time */
#define KF_LEAST_STRIDE 32 /* vector sums read at least this many rows of a column */

/* Columns of doubles. Axis k starts at x + k * stride, and every column may be read up to
 * `readable` rows. The pointers may lead into the caller's arrays, whose values another thread
 * may change: nothing read from them is trusted as an index. */
typedef struct {
    int64_t n, stride, readable;
    int dim;
    const double *x;
    const double *w;                /* NULL: all 1 */
    const double *factor, *inverse; /* on the bandwidth, and its reciprocal; or NULL */
    const double *half_squares;     /* -|x|^2 / 2 of whitened points; or NULL */
    double mass;                    /* the sum of w; set by kf_load and kf_subset */
} kf_points;

static inline const double *kf_axis(const kf_points *p, int k) { return p->x + k * p->stride; }

static inline void kf_copy_point(const kf_points *p, int64_t row, double *point) {
    for (int k = 0; k < p->dim; k++) point[k] = kf_axis(p, k)[row];
}

/* places[i] = next[numbers[i]]++. */
static inline void kf_take_places(int64_t *next, const uint32_t *numbers, int64_t n,
                                  int64_t *places) {
    int64_t i = 0;
    for (; i + KF_BATCH <= n; i += KF_BATCH) {
        int64_t *at[KF_BATCH];
        KF_EACH_IN_BATCH(u) at[u] = next + numbers[i + u];
        KF_LOADS_FIRST;
        KF_EACH_IN_BATCH(u) places[i + u] = (*at[u])++;
    }
    for (; i < n; i++) places[i] = next[numbers[i]]++;
}

/* to[places[i]] = from[i]. */
static inline void kf_scatter(const void *from, const int64_t *places, int64_t n, void *to) {
    int64_t i = 0;
    for (; i + KF_BATCH <= n; i += KF_BATCH) {
        char *at[KF_BATCH];
        KF_EACH_IN_BATCH(u) at[u] = (char *)to + 8 * places[i + u];
        KF_LOADS_FIRST;
        KF_EACH_IN_BATCH(u) __builtin_prefetch(at[u], 1);
        KF_EACH_IN_BATCH(u) memcpy(at[u], (const char *)from + 8 * (i + u), 8);
    }
    for (; i < n; i++) memcpy((char *)to + 8 * places[i], (const char *)from + 8 * i, 8);
}

/* Rows to a task that fills a fresh array of n. Threads that first touch the same huge page each
 * clear one, so the tasks of a long array lie further apart than that. */
static inline int64_t kf_fill_chunk(int64_t n) {
    return kf_clamp((double)n / (24 * KF_BLOCK), 16, 512) * KF_BLOCK;
}

/* Sets all values, on several threads if they are many, unless the run has failed. */
void kf_fill(kf_run *run, double *values, int64_t n, double value);

/* The doubles of scratch space that kf_read needs. */
static inline int64_t kf_read_space(const kf_samples *s) {
    return (s->dim + 1) * (int64_t)KF_BLOCK;
}

/* The rows that count among up to KF_BLOCK from `begin`, stopping at `end`. */
kf_points kf_read(const kf_samples *samples, int64_t begin, int64_t end, double *space);
/* All rows that count, copied only if need be. Returns false on failure. */
bool kf_load(kf_arena *arena, const kf_samples *samples, kf_points *points);
/* Divides a copy of the weights by the factors' d-th power: a wider kernel is a lower one. */
bool kf_weigh_by_factors(kf_arena *arena, kf_points *points);
/* Room for all rows of the samples, with their weights and factors. */
bool kf_new_points(kf_arena *arena, const kf_samples *samples, kf_points *points);
/* A copy of the given rows, or of the first `count` if `rows` is NULL. */
bool kf_subset(kf_arena *arena, const kf_points *points, const int64_t *rows, int64_t count,
               kf_points *subset);

/* This may read both sets whole, so it is for paths that save more than that by knowing. */
bool kf_same_places(kf_run *run, const kf_points *a, const kf_samples *b);

kf_samples kf_slice(const kf_samples *samples, int64_t begin, int64_t end);
kf_samples kf_as_samples(const kf_points *points);
double kf_mass(const double *w, int64_t begin, int64_t end);
/* The median of a few of the values. */
double kf_rough_median(const double *x, int64_t n);

#endif
