/* Kernels other than the Gaussian with a factor on the bandwidth per sample, in 1-D. The line is
 * cut into spans. Each has one polynomial for most sources, and a list of the few others. */
#ifndef KF_SPANS_H
#define KF_SPANS_H

#include "direct/problem.h"

static inline bool kf_suits_spans(const kf_problem *p) {
    return p->sources.factor && p->sources.dim == 1 && p->terms.kernel.profile != KF_GAUSSIAN;
}

/* The nanoseconds that kf_spans_sums takes, with its share of the stage. */
double kf_spans_cost(const kf_problem *problem);
/* Sets each target's sum, or KF_REDO. */
void kf_spans_sums(const kf_problem *problem, double *out);
/* Sets the mass in the intervals of these rows, or KF_REDO. The problem is that of a tail. */
void kf_spans_masses(const kf_problem *problem, const kf_mass_request *request, const int64_t *rows,
                     int64_t count, double *out);

/* For the files of this stage: a span that is not cut any further. */
typedef struct kf_leaf {
    kf_line_span span;
    kf_span_sum sum; /* its size is infinite if the span was given up */
    kf_list left;    /* with KF_LEAST_STRIDE numbers to spare */
    const struct kf_leaf *before;
} kf_leaf;

typedef struct {
    int64_t count;
    double *starts; /* ascending */
    const kf_leaf **leaves;
} kf_spans;

/* The stage of the problem's sources, for its quantity; NULL on failure. */
const kf_spans *kf_source_spans(const kf_problem *problem);

#endif
