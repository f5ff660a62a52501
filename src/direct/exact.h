/* Sums over the true samples, at scattered targets: the base case, and every fast path's
 * fall-back. */
#ifndef KF_EXACT_H
#define KF_EXACT_H

#include "simd/simd.h"

/* A fast path's mark on a target whose error bound was too large. */
#define KF_REDO (-1.0)

typedef struct kf_tree kf_tree;

typedef struct {
    kf_run *run;
    const kf_model *model;
    kf_terms terms;
    kf_points sources, targets;
    bool leave_out;             /* each target is a source, whose own term is not summed */
    const int64_t *own;         /* that source's row, per target; NULL: the target's own number */
    const int64_t *source_rows; /* if the sources are a part of those that `own` counts: which */
    bool far;      /* the targets are those that a first pass of moments could not vouch for */
    kf_tree *tree; /* of the sources: built when first needed, in its own arena */
} kf_problem;

static inline bool kf_is_compact(const kf_terms *terms) {
    return terms->kernel.profile == KF_POLYNOMIAL;
}

/* Adds one axis to a norm: squared if Euclidean. A compact product's support is a box. */
static inline double kf_norm_add(int metric, double norm, double d) {
    return metric == KF_EUCLIDEAN   ? norm + d * d
           : metric == KF_MANHATTAN ? norm + d
                                    : KF_MAX(norm, d);
}

/* From such a norm to -log2 of the kernel, or for a compact one to a share of its reach. */
static inline double kf_gap(const kf_terms *terms, double norm, double factor) {
    bool gaussian = terms->kernel.profile == KF_GAUSSIAN;
    if ((terms->metric == KF_EUCLIDEAN) != gaussian)
        norm = gaussian ? norm * norm : sqrt(KF_MIN(norm, DBL_MAX)); /* a lower bound still */
    if (factor != 1) norm /= gaussian ? factor * factor : factor;
    return terms->radius ? norm / terms->radius : norm;
}

/* Adds the sum of w K(u), with K(0) = 1, to out[j] for each target. */
void kf_exact_sums(const kf_problem *problem, double *out);
/* The natural logarithms of such sums, for unbounded kernels. Those far below 2^floor may be
 * given as -infinity. */
void kf_exact_logs(const kf_problem *problem, double floor, double *out);

#endif
