/* Kernels other than the Gaussian on 2-D and 3-D grids. At most nodes of a cell's patch, all of its
 * sources lie on one smooth piece of the kernel, and a few moments give their sum. Only the nodes
 * on the rim, where the pieces meet, need each source. A cell with too few sources to repay its
 * moments is all rim. */
#ifndef KF_RIMS_H
#define KF_RIMS_H

#include "direct/windows.h"

typedef struct {
    double cost; /* nanoseconds in all */
    kf_spreader spreader;
} kf_rim_plan;

kf_rim_plan kf_plan_rims(const kf_grid_pass *pass);
/* Sets each node's sum. */
void kf_rims_grid(const kf_grid_pass *pass, const kf_rim_plan *plan, double *out);

/* ---- For the files of this stage -------------------------------------------------------- */

/* What the cost of a cell depends on. Per axis: the nodes that it reaches, and those across it. */
typedef struct {
    int dim;
    double reached[KF_GRID_DIM], across[KF_GRID_DIM];
} kf_cell_shape;

/* Nanoseconds for each source of a cell, and for the cell itself. */
typedef struct {
    double source, cell;
} kf_rim_cost;

typedef struct {
    kf_rim_cost (*cost)(const kf_kernel *kernel, const kf_cell_shape *shape, bool by_moments);
    /* Completes the spreader, and runs it. */
    void (*spread)(const kf_grid_pass *pass, kf_spreader spreader, double *out);
} kf_rim_method;

extern const kf_rim_method kf_product_rims, kf_radial_rims;

/* p if the kernel is (1 - u^2)^p on its support, and otherwise -1. */
int kf_parabola_power(const kf_kernel *kernel);

/* Whether moments are the cheaper way for this cell. */
bool kf_moments_pay(const kf_rim_method *method, const kf_model *model, const kf_patch *patch);

/* Rounding costs moments a share of their cell's weight, however little of it a node sees, and a
 * grid may see only the kernels' flanks. So they are used only if some node sees at least this
 * much of the kernel's peak from all over the cell. */
static inline double kf_least_height(double tol) { return 1e-13 / tol; }
/* On one axis and in reaches: from the node that is nearest to the cell, to the cell's far side. */
double kf_best_distance(const kf_patch *patch, int axis);

static inline double kf_patch_centre(const kf_patch *patch, int axis) {
    return patch->low[axis] + (patch->high[axis] - patch->low[axis]) / 2;
}

static inline void kf_note_rims(kf_run *run) {
    if (!(run->paths & KF_PATH_RIMS)) run->paths |= KF_PATH_RIMS; /* a write would stall threads */
}

#endif
