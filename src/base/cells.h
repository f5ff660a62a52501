/* Points in 2-D or 3-D, grouped by the cell that they lie in. */
#ifndef KF_CELLS_H
#define KF_CELLS_H

#include "base/samples.h"

typedef struct {
    kf_points points; /* cell by cell, and otherwise in their old order */
    int64_t count;
    int64_t *starts; /* count + 1 of them */
    double *keys;    /* per cell and axis, as in a kf_table; maybe not finite */
    int64_t *rows;   /* each point's old row, if traced */
} kf_cells;

/* Widths are powers of two. With a box, points well outside it may be left out. */
bool kf_cells_build(kf_arena *arena, const kf_points *points, const double *width,
                    const double *low, const double *high, bool traced, kf_cells *cells);

#endif
