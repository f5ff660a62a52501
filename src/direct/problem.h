/* A sum to be done at scattered targets, as every method takes it. */
#ifndef KF_PROBLEM_H
#define KF_PROBLEM_H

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

/* The source whose term target j leaves out, or -1. */
static inline int64_t kf_own_row(const kf_problem *p, int64_t j) {
    return !p->leave_out ? -1 : p->own ? p->own[j] : j;
}

#endif
