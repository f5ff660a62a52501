/* The mass in intervals and boxes as a sum of each source's own, so that nothing cancels. */
#ifndef KF_MASSES_H
#define KF_MASSES_H

#include "direct/problem.h"

#define KF_PANEL_WIDTH 0.25 /* in bandwidths: the widest that a quadrature may take at once */
#define KF_PANEL_NODES 12

/* Gauss and Legendre's rule on [0, 1]. */
extern const double kf_panel_nodes[KF_PANEL_NODES], kf_panel_weights[KF_PANEL_NODES];

/* Sets out[j] for the listed rows of 1-D intervals, with an error under tol (out[j] + beside[j]).
 * `beside` may be NULL. The problem needs no targets. */
void kf_walk_masses(const kf_problem *problem, const kf_interval *intervals, const double *beside,
                    const int64_t *rows, int64_t count, double *out);

#endif
