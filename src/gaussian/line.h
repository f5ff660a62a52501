/* The 1-D Gaussian in O(n + m): moments per cell of sources, a polynomial per cell of targets. */
#ifndef KF_LINE_H
#define KF_LINE_H

#include "base/table.h"
#include "plan/plan.h"

/* Cells so narrow that one sample's term keeps `tol` five bandwidths out. Sums of many samples, and
 * grids above all, do with wider ones. */
double kf_line_width(double h, double tol);

/* Adds the samples in [low, high], and maybe a few more, to the table. Returns false if it gives
 * up: the cells would be more than `limit`, or their keys not finite. */
bool kf_line_compress(kf_run *run, kf_table *table, const kf_samples *samples, double low,
                      double high, double limit, double tol);

/* The relative rounding error of the moments that it gives. */
double kf_line_rounding(int64_t n, double tol);

typedef struct {
    int64_t count;
    int64_t *rows; /* ascending; a count of 0 stands for all */
    bool none;
} kf_rows;

/* The sources that can show in the sums marked KF_REDO, judged from their cells in sorted order. */
kf_rows kf_line_needed(kf_arena *arena, const kf_problem *problem, const double *sums, double width,
                       int64_t cells, const double *keys, const double *moments);

/* These two return false, with `out` undefined, if they give up. */
/* Sets each target's sum times `factor`, or KF_REDO; and the sources that redoing needs, in the
 * arena. */
bool kf_line_sums(const kf_problem *problem, kf_cell_limits limits, double factor, double *out,
                  kf_arena *arena, kf_rows *needed);
/* Sets each node's sum over the cells within `reach` bandwidths; *error bounds their errors. */
bool kf_line_grid(kf_run *run, const kf_table *table, double h, double reach, double rounding,
                  const kf_axes *axes, double *out, double *error);

/* For the files of this stage: the strip of at most `most` cells that probably holds most of
 * the samples. The few others go through a hash table. */
kf_strip kf_line_strip(const kf_samples *samples, double width, int64_t most, int shift);

static inline uint64_t kf_stray_row(const kf_strip *strip, const double *row) {
    return (uintptr_t)row - (uintptr_t)strip->rows;
}

#endif
