/* Grids by windows: each source goes to the nodes in its reach. */
#ifndef KF_WINDOWS_H
#define KF_WINDOWS_H

#include "direct/patches.h"

/* A Gaussian with a covariance is a product of axes after a shear, which slants the grid: a line
 * along any axis but the first is shifted by its place on the axes before. */
typedef struct {
    kf_shear shear;
    double low[KF_GRID_DIM], high[KF_GRID_DIM]; /* of the shifted nodes, cut to the sources' box */
    double rounding;                            /* of a sheared difference, in bandwidths */
} kf_slant;

typedef struct {
    kf_run *run;
    const kf_model *model;
    const kf_samples *sources;
    const kf_axes *axes;
    int64_t cells;              /* of the grid */
    double reach;               /* in bandwidths */
    double counts[KF_GRID_DIM]; /* about how many nodes of each axis a source reaches */
    const kf_slant *slant;      /* or NULL */
    bool comb;
    bool unchecked; /* only a method that would notice a source that is not finite may run */
} kf_grid_pass;

static inline int64_t kf_node_count(const kf_axes *axes, int dim) {
    int64_t count = 1;
    for (int k = 0; k < dim; k++) count *= axes->size[k];
    return count;
}

static inline double kf_grid_span(const kf_axes *axes, int k) {
    return axes->nodes[k][axes->size[k] - 1] - axes->nodes[k][0];
}

/* Rounding can leave a sum just below 0. Returns the largest. */
double kf_clip_at_zero(double *sums, int64_t count);

/* Whether the nodes of a 1-D Gaussian grid are spaced evenly enough, and closely, for a kf_comb. */
bool kf_suits_comb(const kf_grid_pass *pass);

/* The nanoseconds that one source takes. */
double kf_windows_cost(const kf_grid_pass *pass);
/* Sets each node's sum. */
void kf_windows_grid(const kf_grid_pass *pass, double *out);

#endif
