#include "base/sort.h"

#define RADIX_BITS 11

bool kf_locator_build(kf_arena *arena, const double *edges, int64_t count, kf_locator *locator) {
    int64_t buckets = count > 1 << 20 ? count / 2 : count + 1;
    double *copy = KF_NEW(arena, count + KF_MOST_LANES, double);
    int64_t *first = KF_ZEROS(arena, buckets + 1, int64_t);
    if (kf_failed(arena->run)) return false;
    memcpy(copy, edges, count * 8);
    for (int i = 0; i < KF_MOST_LANES; i++) copy[count + i] = NAN;
    double scale = (double)buckets / (copy[count - 1] - copy[0]);
    *locator = (kf_locator){count, buckets, copy, first, copy[0], scale < DBL_MAX ? scale : 0};
    for (int64_t i = 0; i < count; i++) first[kf_bucket_of(locator, copy[i]) + 1]++;
    for (int64_t b = 0; b < buckets; b++) first[b + 1] += first[b];
    return true;
}

double kf_unevenness(const double *nodes, int64_t count) {
    double spacing = (nodes[count - 1] - nodes[0]) / (double)(count - 1), worst = 0;
    for (int64_t j = 0; j < count; j++) {
        double miss = fabs(nodes[j] - nodes[0] - (double)j * spacing);
        worst = KF_MAX(miss, worst);
    }
    return worst;
}

bool kf_is_sorted(const double *x, int64_t n) {
    for (int64_t i = 1; i < n; i++)
        if (!(x[i - 1] <= x[i])) return false;
    return true;
}

typedef struct {
    uint64_t rank;
    int64_t row;
} entry;

static void insertion_sort(entry *items, int64_t n) {
    for (int64_t i = 1; i < n; i++) {
        entry item = items[i];
        int64_t j = i;
        for (; j > 0 && items[j - 1].rank > item.rank; j--) items[j] = items[j - 1];
        items[j] = item;
    }
}

/* Radix sort from the top, each level spreading the ranks' own range over its buckets. A level
 * removes at least 4 bits of that range, which bounds the depth. */
static void radix_sort(kf_run *run, entry *items, entry *spare, int64_t n) {
    if (n <= 24) {
        insertion_sort(items, n);
        return;
    }
    uint64_t low = UINT64_MAX, high = 0;
    for (int64_t i = 0; i < n; i++)
        low = KF_MIN(low, items[i].rank), high = KF_MAX(high, items[i].rank);
    if (low == high || (n > 4096 && kf_stopped(run))) return;
    int width = KF_MIN(RADIX_BITS, 63 - __builtin_clzll((uint64_t)n));
    int shift = KF_MAX(0, 64 - __builtin_clzll(high - low) - width);
    int64_t buckets = (int64_t)((high - low) >> shift) + 1, ends[buckets + 1];
    memset(ends, 0, sizeof ends);
    for (int64_t i = 0; i < n; i++) ends[((items[i].rank - low) >> shift) + 1]++;
    for (int64_t b = 0; b < buckets; b++) ends[b + 1] += ends[b];
    for (int64_t i = 0; i < n; i++) {
        if (i % (1 << 20) == (1 << 20) - 1 && kf_stopped(run)) return;
        spare[ends[(items[i].rank - low) >> shift]++] = items[i];
    }
    memcpy(items, spare, n * sizeof *items);
    for (int64_t b = 0, begin = 0; b < buckets; begin = ends[b++])
        radix_sort(run, items + begin, spare + begin, ends[b] - begin);
}

int64_t *kf_sort_order(kf_arena *arena, const double *x, int64_t n) {
    kf_arena scratch = {arena->run, NULL};
    int64_t *order = KF_NEW(arena, n, int64_t);
    if (order && kf_is_sorted(x, n)) {
        for (int64_t i = 0; i < n; i++) order[i] = i;
        return order;
    }
    entry *items = KF_NEW(&scratch, 2 * n, entry);
    if (!kf_failed(arena->run)) {
        for (int64_t i = 0; i < n; i++) items[i] = (entry){kf_rank(x[i]), i};
        radix_sort(arena->run, items, items + n, n);
        for (int64_t i = 0; i < n; i++) order[i] = items[i].row;
    }
    kf_release(&scratch);
    return kf_failed(arena->run) ? NULL : order;
}
