/* Gradients of a Gaussian's log density.
 *
 * A source pulls a target with its term, times its scaled offset from the target, over the square
 * of its factor. The sum of the pulls over that of the terms is the gradient, but for its unit. */
#ifndef KF_PULLS_H
#define KF_PULLS_H

#include "direct/problem.h"

#define KF_FAR_SPACE 5 /* a kf_far_pull needs this many numbers for each axis */

/* The mean pull on a target so far out that its terms underflow, and their exponents lose the
 * digits in which they differ. Each source is compared with the leader: the largest term so far. */
typedef struct {
    double *mean, *space;
    int64_t leader;
    double leader_log_weight; /* in base 2 */
    double sum;               /* of the terms, over the leader's; 0 at first */
} kf_far_pull;

/* Adds one source, whose weight is 2^log_weight. */
void kf_add_far_pull(const kf_terms *terms, const kf_points *sources, int64_t row,
                     double log_weight, const double *target, kf_far_pull *pull);

/* Divides the problem's pulls by their sums. Where that overflows, both become 0. */
void kf_average_pulls(const kf_problem *problem, double *sums);
/* Turns the problem's mean pulls into gradients, which stop at the largest double. */
void kf_gradients_from_pulls(const kf_problem *problem);
/* Takes gradients from the coordinates of whiten.h to the problem's own. */
void kf_unwhiten_gradients(const kf_problem *problem);

#endif
