/* Grids by windows: each source goes to the nodes in its reach. */
#ifndef KF_WINDOWS_H
#define KF_WINDOWS_H

#include "base/samples.h"

typedef struct {
    kf_run *run;
    const kf_model *model;
    const kf_samples *sources;
    const kf_axes *axes;
    int64_t cells;              /* of the grid */
    double reach;               /* in bandwidths */
    double tol;                 /* what compression aims at */
    double counts[KF_GRID_DIM]; /* about how many nodes of each axis a source reaches */
    double least_factor;        /* on the bandwidth */
    bool comb;
} kf_grid_pass;

/* Whether the nodes of a 1-D Gaussian grid are spaced evenly enough, and closely, for a kf_comb. */
bool kf_suits_comb(const kf_grid_pass *pass);

/* Sets each node's sum. With `compress`, crowded 2-D cells become moments first, and the result
 * bounds the error that this brings. */
double kf_windows_grid(const kf_grid_pass *pass, bool compress, double *out);

#endif
