/* What the inner loop of spans.c works on. */
#ifndef KF_SIMD_SPANS_H
#define KF_SIMD_SPANS_H

#include "base/kernels.h"

/* The columns of a list of 1-D sources. A width is a compact kernel's reach, or the exponential's
 * bandwidth. */
enum { KF_CENTRE, KF_WIDTH, KF_INVERSE_WIDTH, KF_WEIGHT, KF_SPAN_COLUMNS };

/* Within one width of a span's middle, the exponential's series of this degree errs by 2e-16. */
#define KF_DECAY_DEGREE 17
#define KF_DECAY_REACH 48 /* widths, past which it is under 2e-21 and is dropped */

#define KF_SPAN_ROWS 256 /* that are absorbed at a time, without compensation */

/* The doubles from `low` to `high`. */
typedef struct {
    double low, high, middle, half;
} kf_line_span;

/* A polynomial in the offset from a span's middle, in half widths. The cdf is the weight below the
 * span plus the tails' polynomial, and the sf is the weight above less the same. */
typedef struct {
    double size;      /* bounds its terms' magnitudes */
    double steepness; /* and those of its derivative */
    double dropped;   /* bounds the terms that were left out */
    double below, above;
    double c[KF_MOST_TERMS];
} kf_span_sum;

static inline int kf_span_degree(const kf_kernel *kernel) {
    return kernel->profile == KF_POLYNOMIAL ? kernel->degree : KF_DECAY_DEGREE;
}

#endif
