/* Passes over the samples that add into one array, in chunks and in a fixed order. */
#ifndef KF_STREAM_H
#define KF_STREAM_H

#include "base/samples.h"

/* Adding N like terms, as ties are, can lose N ulps, not their square root. So a plain running
 * sum takes at most this many, and sums of chunks are added with compensation. */
static inline int64_t kf_plain_terms(double tol) {
    return kf_clamp(tol * 2e15, 2 * KF_BLOCK, 1 << 18);
}

/* The relative error to expect of so many. */
static inline double kf_plain_rounding(int64_t terms) {
    return ((double)terms / 8 + 4) * DBL_EPSILON;
}

/* A chunk of at most `most` rows that leaves several for the threads, but is long enough to repay
 * an `overhead` counted in rows. It depends on nothing but its arguments. */
static inline int64_t kf_chunk(int64_t n, double overhead, int64_t most) {
    int64_t chunks = KF_MAX(kf_ceil_div(n, most), kf_clamp((double)n / (16 * overhead), 1, 8));
    return KF_MAX(1, kf_ceil_div(n, chunks + (chunks > 1 && chunks % 2)));
}

typedef struct {
    int64_t size; /* of the array; `add` may touch one vector more */
    int64_t chunk;
    double row_cost; /* nanoseconds */
    void (*add)(const void *context, const kf_points *block, double *sums);
    const void *context;
} kf_stream;

/* The sums, in the arena; NULL on failure. */
double *kf_stream_sums(kf_arena *arena, const kf_samples *samples, const kf_stream *stream);

#endif
