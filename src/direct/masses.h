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

/* A kernel of bandwidth 1. A compact one's polynomials are in the distance from its edge. */
typedef struct {
    const kf_kernel *kernel;
    kf_kernel tail;
} kf_unit_kernel;

kf_unit_kernel kf_unit_kernel_of(const kf_model *model);
/* The share of one source's kernel that lies in the interval, without a subtraction. */
double kf_source_mass(const kf_unit_kernel *kernel, const kf_interval *interval, double x,
                      double h);

#endif
