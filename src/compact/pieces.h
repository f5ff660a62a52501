/* 1-D kernels other than the Gaussian in O(n + m): the targets cut the line into pieces, and one
 * pass gives each piece the few sums from which every target's value follows. */
#ifndef KF_PIECES_H
#define KF_PIECES_H

#include "direct/problem.h"

/* The nanoseconds that n sources and m targets take. */
double kf_pieces_cost(const kf_kernel *kernel, double n, double m);
/* Sets each target's sum, or KF_REDO. */
void kf_pieces_sums(const kf_problem *problem, double *out);
/* Sets each node's sum, and returns a bound on their errors. */
double kf_pieces_grid(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_axes *axes, double *out);

/* For the files of this stage: sums at ascending targets, each with a bound on its error. */
typedef struct {
    kf_run *run;
    const kf_model *model;
    int side;
    bool pointwise; /* small values need their digits too */
    const double *targets;
    int64_t count;
    double *sums, *errors;
} kf_sweep;

void kf_sweep_polynomial(const kf_sweep *sweep, const kf_samples *sources);
void kf_sweep_exponential(const kf_sweep *sweep, const kf_samples *sources);

/* out[i] = the sum of masses[j * stride] over j < i (side > 0) or j >= i, for i up to count. */
void kf_running_mass(const double *masses, int64_t stride, int64_t count, int side, double *out);

#endif
