/* Kernels other than the Gaussian at scattered targets in 1-D. The sources are kept in sorted runs,
 * with running sums over them. A target meets the samples of only the runs that hold the middle and
 * the two ends of its support, which are its rim. */
#ifndef KF_LINE_H
#define KF_LINE_H

#include "compact/runs.h"
#include "compact/shape.h"

/* The nanoseconds that kf_line_sums takes. */
double kf_line_cost(const kf_problem *problem);
/* Sets each target's sum, or KF_REDO. */
void kf_line_sums(const kf_problem *problem, double *out);

/* For the files of this stage: neighbouring runs that span at most half a reach, or one run. Their
 * moments share an origin, so that they add up, and it is near enough to cost few digits. */
typedef struct {
    int64_t first, end;
    double origin, radius; /* the radius is in reaches */
} kf_block;

typedef struct {
    kf_runs runs;
    kf_shape shape;
    double *before, *after; /* per border between runs: the weight on each side */
    /* Per run, `order` sums over it and the runs below it, and over it and those above. For a
     * compact kernel they are the moments of w s^k / k! within its block. For the exponential they
     * are all the weight, as it has decayed at the run's far end. */
    int order;
    double *upward, *downward;
    kf_block *blocks;
    int64_t *block_of;
    kf_line_polynomial density, tail;
} kf_line;

/* The stage of the problem's sources; NULL on failure. */
const kf_line *kf_source_line(const kf_problem *problem);

#endif
