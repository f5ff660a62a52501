/* Sums over the true samples, at scattered targets: the base case, and every fast method's
 * fall-back. */
#ifndef KF_SUMS_H
#define KF_SUMS_H

#include "direct/problem.h"

/* Adds the sum of w K(u), with K(0) = 1, to out[j] for each target. Equal targets must start with
 * equal values. */
void kf_exact_sums(const kf_problem *problem, double *out);
/* The natural logarithms of such sums, for unbounded kernels. Those far below 2^floor may be
 * given as -infinity. */
void kf_exact_logs(const kf_problem *problem, double floor, double *out);

/* kf_exact_sums over all pairs, which takes about `cost` nanoseconds. */
void kf_direct_sums(const kf_problem *problem, double cost, double *out);

/* The nanoseconds that one source and one target take. */
double kf_pair_cost(const kf_terms *terms, int dim);
/* The same in kf_direct_sums, which may make a matrix product of them. */
double kf_direct_pair_cost(const kf_problem *problem);
/* Whether the exact sums are quicker by tree than directly; *cost is the winner's. */
bool kf_tree_pays(const kf_problem *problem, double *cost);

#endif
