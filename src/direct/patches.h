/* Product kernels between cells of points and the nodes of a 2-D or 3-D grid. The points of a cell
 * share one patch of nodes, so their outer products add up as a matrix product. */
#ifndef KF_PATCHES_H
#define KF_PATCHES_H

#include "base/cells.h"
#include "simd/simd.h"

typedef struct {
    int dim;
    kf_window windows[KF_GRID_DIM];
    int64_t size[KF_GRID_DIM];
    const double *nodes[KF_GRID_DIM]; /* readable one vector past the end */
    double *values;
} kf_canvas;

/* A count of 0 on any axis leaves the cell out. */
typedef struct {
    int32_t first[KF_GRID_DIM], count[KF_GRID_DIM];
} kf_patch;

typedef struct {
    kf_cells cells;
    kf_patch *patches;
} kf_batch;

/* A product of windows of `counts` nodes, for one source. */
double kf_window_cost(const kf_kernel *kernel, int dim, const double *counts);
/* Adds the points' weighted kernels to the canvas. */
void kf_add_patches(kf_run *run, const kf_canvas *canvas, const kf_batch *batches, int count);

#endif
