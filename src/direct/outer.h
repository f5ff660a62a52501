/* A product kernel on a patch. Each source has a row of values per axis, and their outer products
 * add up as a matrix product. */
#ifndef KF_OUTER_H
#define KF_OUTER_H

#include "direct/patches.h"

#define KF_LONGEST_ROW 128

/* The rows of up to KF_CELL_RUN sources. Those of axis 0 hold the weights too. */
typedef struct {
    _Alignas(64) double rows[KF_GRID_DIM + 1][KF_CELL_RUN * KF_LONGEST_ROW]; /* one is scratch */
    int64_t count[KF_GRID_DIM], stride;
} kf_factors;

/* Adds the outer products of n sources to a corner of a C array whose axes have those sizes. */
void kf_add_outer_products(kf_factors *factors, int dim, int64_t n, double *corner,
                           const int64_t *sizes);

/* The nanoseconds that one source takes, with windows of `counts` nodes. */
double kf_window_cost(const kf_kernel *kernel, int dim, const double *counts);
/* A kf_spreader's `add`, node by node. The patch's space must start with a kf_factors. */
void kf_add_windows(const void *unused, kf_patch *patch);

#endif
