/* Kernels other than the Gaussian on 1-D grids, with no sort: the nodes cut the line into pieces,
 * and one pass gives each piece the few sums from which every node's value follows. */
#ifndef KF_PIECES_H
#define KF_PIECES_H

#include "simd/simd.h"

/* The nanoseconds that n sources and m nodes take. */
double kf_pieces_cost(const kf_kernel *kernel, double n, double m);
/* Sets each node's sum, and returns a bound on their errors. */
double kf_pieces_grid(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_axes *axes, double *out);

/* For the files of this stage: sums at ascending targets, each with a bound on its error. */
typedef struct {
    kf_run *run;
    const kf_model *model;
    const double *targets;
    int64_t count;
    double *sums, *errors;
} kf_sweep;

void kf_sweep_polynomial(const kf_sweep *sweep, const kf_samples *sources);
void kf_sweep_exponential(const kf_sweep *sweep, const kf_samples *sources);

#endif
