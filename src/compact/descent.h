/* Compact kernels at scattered targets in 2-D and 3-D, at a cost that follows the rim of the
 * support. */
#ifndef KF_DESCENT_H
#define KF_DESCENT_H

#include "direct/problem.h"

/* The nanoseconds that kf_descent_sums takes, or some figure above `rival` if they are more than
 * that. It is infinite for a kernel that has no such sums. */
double kf_descent_cost(const kf_problem *problem, double rival);
/* Sets each target's sum, or KF_REDO. */
void kf_descent_sums(const kf_problem *problem, double *out);

#endif
