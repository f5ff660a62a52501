/* From samples to moments: per cell, the sums of w s^i over the samples' offsets s. */
#ifndef KF_MOMENTS_H
#define KF_MOMENTS_H

#include "gaussian/layout.h"

/* The rounding error of kf_cell_moments, as a share of the cell's weight. */
#define KF_MOMENT_ROUNDING (16 * DBL_EPSILON)
#define KF_UNSORTED_COST 3.5 /* nanoseconds for a 1-D sample in kf_unsorted_moments */

/* Moments of KF_LINE_ORDER, in 1-D or 2-D, are so few that samples go straight to them with no
 * sort. Returns false if it fails or gives up, which it also does on a sample or a key that is not
 * finite. */
bool kf_unsorted_moments(kf_arena *arena, const kf_samples *samples, const kf_cell_request *request,
                         double tol, kf_cells *cells);
/* Their rounding error, as a share of the cell's weight. */
double kf_unsorted_rounding(const kf_samples *samples, double tol);

/* A run of the cell, whose `begin` and `n` the caller sets. */
kf_cell_run kf_cell_run_of(const kf_layout *layout, const kf_cells *cells, int64_t cell);
/* The moments of the cell's points from `begin` to `end`. `space` holds three times as many
 * numbers, and the result is in it unless the cells have their moments already. */
const double *kf_cell_moments(const kf_layout *layout, const kf_cells *cells, int64_t cell,
                              int64_t begin, int64_t end, double *space);
double kf_cell_mass(const kf_layout *layout, const kf_cells *cells, int64_t cell);

/* The rows that are sorted at a time by a pass that must not copy its samples. */
int64_t kf_wave_rows(const kf_samples *samples);

#endif
