/* Compact product kernels at scattered targets in 2-D and 3-D. */
#ifndef KF_PRISMS_H
#define KF_PRISMS_H

#include "direct/problem.h"

/* Sets each target's sum, or KF_REDO. */
void kf_prism_sums(const kf_problem *problem, double *out);

#endif
