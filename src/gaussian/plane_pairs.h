/* Sums over all pairs of 2-D samples, each sample with itself too. */
#ifndef KF_PLANE_PAIRS_H
#define KF_PLANE_PAIRS_H

#include "kdefast.h"

#define KF_MOST_PLANE_DERIVATIVE 6

/* sums[k] is the sum of w_i w_j G((x_i - x_j) / h), G being exp(-|u|^2 / 2) differentiated
 * `derivative` - k times on the first axis and k times on the second. `derivative` is even, and
 * there is one more sum than that. Samples over 1e12 h from the origin are left out. */
void kf_plane_pair_sums(kf_run *run, const kf_samples *samples, double h, int derivative,
                        double *sums);

#endif
