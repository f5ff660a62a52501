/* The 1-D Gaussian in O(n + m): moments per cell of sources, a polynomial per cell of targets. */
#ifndef KF_LINE_H
#define KF_LINE_H

#include "plan.h"
#include "table.h"

/* The widest cells that keep `tol` at all but the farthest targets; a grid allows 2.3 times that.
 */
double kf_line_width(double h, double tol);

/* Adds the samples in [low, high], and maybe a few more, to the table. Returns false if it gives
 * up: the cells would be more than `limit`, or their keys not finite. */
bool kf_line_compress(kf_run *run, kf_table *table, const kf_samples *samples, double low,
                      double high, double limit, double tol);

/* The relative rounding error of the moments that it gives. */
double kf_line_rounding(int64_t n, double tol);

/* Each of these returns false, with `out` undefined, if the limits stop it. */
/* Sets each target's sum, or KF_REDO. */
bool kf_line_sums(const kf_problem *problem, kf_cell_limits limits, double *out);
/* Sets each node's sum over the cells within `reach` bandwidths; *error bounds their errors. */
bool kf_line_grid(kf_run *run, const kf_table *table, double h, double reach, double rounding,
                  const kf_axes *axes, double limit, double *out, double *error);

/* For the two files of this stage: the strip of at most `most` cells that probably holds most of
 * the samples. The few others go through a hash table. */
kf_strip kf_line_strip(const kf_samples *samples, double width, int64_t most, int shift);

static inline uint64_t kf_stray_row(const kf_strip *strip, const double *row) {
    return (uintptr_t)row - (uintptr_t)strip->rows;
}

#endif
