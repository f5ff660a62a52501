/* The Gaussian engine on a grid. */
#ifndef KF_GAUSSIAN_GRID_H
#define KF_GAUSSIAN_GRID_H

#include "direct/windows.h"
#include "gaussian/layout.h"

/* The layout that should keep `tol`, as a share of the largest value, on this pass's grid. */
kf_layout kf_grid_layout(const kf_grid_pass *pass, double tol, double stretch);
/* The nanoseconds that the pass would take; infinite if the grid lies too far out. */
double kf_gaussian_grid_cost(const kf_grid_pass *pass, const kf_layout *layout);
/* Sets each node's sum over the samples in reach, and bounds their errors. Returns false if it
 * gives up, because the cells that are occupied would cost more than `budget` nanoseconds. */
bool kf_gaussian_grid(const kf_grid_pass *pass, const kf_layout *layout, double budget, double *out,
                      double *error);

/* The sums from stored moments, for any bandwidth that their cells suit. The layout has no lattice.
 */
void kf_moments_grid(kf_run *run, const kf_layout *layout, const kf_cells *cells, double tol,
                     const kf_axes *axes, double *out);

#endif
