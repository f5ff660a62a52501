/* 2-D and 3-D grids, cell by cell. The sources of a cell share one patch of nodes, and a
 * kf_spreader adds their kernels to it. */
#ifndef KF_PATCHES_H
#define KF_PATCHES_H

#include "base/cells.h"
#include "base/sort.h"

typedef struct {
    int dim;
    kf_window windows[KF_GRID_DIM];
    kf_locator nodes[KF_GRID_DIM]; /* their edges are readable one vector past the end */
    double *values;
} kf_canvas;

/* The nodes of one axis from `first` up to `end`. */
typedef struct {
    int64_t first, end;
} kf_span;

static inline int64_t kf_length(kf_span span) { return span.end - span.first; }

/* The part of `span` that lies within `limits`, and an empty span there if none does. */
static inline kf_span kf_within(kf_span span, kf_span limits) {
    int64_t first = KF_MIN(KF_MAX(span.first, limits.first), limits.end);
    return (kf_span){first, KF_MIN(KF_MAX(span.end, first), limits.end)};
}

/* All nodes from low to high, and maybe one more if those ends were rounded. */
static inline kf_span kf_nodes_around(const kf_locator *nodes, double low, double high) {
    return (kf_span){kf_locate(nodes, kf_just_below(low)), kf_locate(nodes, high)};
}

/* Only nodes from low to high, even if those ends were rounded. */
static inline kf_span kf_nodes_between(const kf_locator *nodes, double low, double high) {
    return (kf_span){kf_locate(nodes, low), kf_locate(nodes, kf_just_below(high))};
}

/* One cell, as a thread meets it. The thread owns a band of axis 0 and writes nowhere else. Bands
 * depend on the number of threads, so a node's arithmetic must not depend on `owned`. */
typedef struct {
    kf_run *run;
    const kf_canvas *canvas;
    const kf_points *points;
    int64_t begin, end;                         /* among the points */
    double low[KF_GRID_DIM], high[KF_GRID_DIM]; /* the least box that holds them */
    kf_span reached[KF_GRID_DIM], owned[KF_GRID_DIM];
    void *space; /* the thread's own */
    double unpolled;
} kf_patch;

/* The value at the first node of each span. */
double *kf_corner(const kf_canvas *canvas, const kf_span *spans);
/* Cut the owned nodes into tiles of at most `edge` nodes an axis. */
void kf_first_tile(const kf_patch *patch, int64_t edge, kf_span *tile);
bool kf_next_tile(const kf_patch *patch, int64_t edge, kf_span *tile);
/* kf_stopped, asked only when enough `terms` have added up. */
bool kf_patch_stopped(kf_patch *patch, int64_t terms);

#define KF_WIDEST_CELL 0x1p1000

typedef struct {
    double width[KF_GRID_DIM];     /* of the cells */
    double source_cost, cell_cost; /* nanoseconds */
    size_t space;                  /* bytes for each thread */
    void (*add)(const void *context, kf_patch *patch);
    const void *context;
} kf_spreader;

/* Sets each node's sum. `reach` is in bandwidths. */
void kf_spread_over_patches(kf_run *run, const kf_model *model, const kf_samples *sources,
                            const kf_axes *axes, double reach, const kf_spreader *spreader,
                            double *out);

#endif
