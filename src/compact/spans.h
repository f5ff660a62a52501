/* A compact kernel with a factor on the bandwidth per sample, at scattered targets in 1-D. */
#ifndef KF_SPANS_H
#define KF_SPANS_H

#include "direct/problem.h"

/* The nanoseconds that kf_spans_sums takes, with its share of the stage. */
double kf_spans_cost(const kf_problem *problem);
/* Sets each target's sum, or KF_REDO. */
void kf_spans_sums(const kf_problem *problem, double *out);

#endif
