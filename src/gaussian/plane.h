/* The 2-D Gaussian on a grid: moments per cell, then two banded matrix products. */
#ifndef KF_PLANE_H
#define KF_PLANE_H

#include "base/cells.h"

/* Starts a table whose order and cells keep `tol` on a grid. */
void kf_plane_start(kf_table *table, const double *bandwidth, double tol);

/* Adds each cell with at least `least` points to the table, while that has fewer than `most` rows.
 * rows[b][c] becomes the row of batch b's cell c, or -1 if it was not taken. */
void kf_plane_compress(kf_run *run, kf_table *table, const kf_cells *const *batches, int count,
                       double least, int64_t most, int64_t *const *rows);

/* Adds the cells within `reach` bandwidths of each node; returns a bound on the error in that. */
double kf_plane_grid(kf_run *run, const kf_table *table, const double *bandwidth, double reach,
                     const kf_axes *axes, double *out);

#endif
