/* 1-D samples in runs of KF_RUN: no sample of a run lies above one of the next. Within a run they
 * are in no order, which saves most of the work of a sort. */
#ifndef KF_RUNS_H
#define KF_RUNS_H

#include "base/cells.h"

typedef struct {
    kf_points points;
    int64_t *rows; /* each point's old row */
    int64_t count;
    double *lows, *highs; /* each run's least and greatest value */
} kf_runs;

bool kf_sort_into_runs(kf_arena *arena, const kf_points *points, kf_runs *runs);

/* The first point of a run, or the end of the last run. */
static inline int64_t kf_run_begin(const kf_runs *runs, int64_t run) {
    return KF_MIN(run * KF_RUN, runs->points.n);
}

#endif
