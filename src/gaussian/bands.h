/* The Gaussian with a factor on the bandwidth per sample. Samples are put in bands of like factors.
 * Variances add, so each sample is spread with its own excess over the band's least bandwidth, and
 * the band's lattice is then read like any other. */
#ifndef KF_BANDS_H
#define KF_BANDS_H

#include "direct/problem.h"
#include "direct/windows.h"

/* The nanoseconds of building the bands' lattices, and of reading them at the targets. */
double kf_bands_building_cost(const kf_problem *problem);
double kf_bands_reading_cost(const kf_problem *problem);
/* Sets each target's sum, or KF_REDO. */
void kf_bands_sums(const kf_problem *problem, double *out);

double kf_bands_grid_cost(const kf_grid_pass *pass);
/* As kf_gaussian_grid. */
bool kf_bands_grid(const kf_grid_pass *pass, double *out, double *error);

#endif
