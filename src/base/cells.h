/* Samples in up to three dimensions, grouped by the cell that they lie in. */
#ifndef KF_CELLS_H
#define KF_CELLS_H

#include "base/table.h"
#include "simd/simd.h"

/* A sample x lies in the cell with the key round(x / width) on each axis. A region is a cube of
 * cells. Cells are listed region by region, and both in the order of their keys. */
typedef struct {
    int64_t count;
    int region;       /* as in the request */
    double *keys;     /* per cell and axis; maybe not finite */
    kf_points points; /* cell by cell, and otherwise in their old order */
    int64_t *starts;  /* count + 1 places among the points */
    int64_t *rows;    /* each point's old row, if traced */
    double *moments;  /* per cell, in place of the points; or NULL */
} kf_cells;

typedef struct {
    const double *width;      /* per axis */
    int region;               /* cells along a region's edge, a power of two; 0 for any order */
    const double *low, *high; /* samples well outside this box are left out; or NULL */
    double most_cells;        /* with more than about so many, the sort is given up */
    bool traced;              /* not for samples with `omit` */
} kf_cell_request;

/* Returns false if it fails or gives up. */
bool kf_sort_into_cells(kf_arena *arena, const kf_samples *samples, const kf_cell_request *request,
                        kf_cells *cells);
/* The cells of a table, with its rows as their moments. */
bool kf_cells_of_table(kf_arena *arena, const kf_table *table, int region, kf_cells *cells);

/* The box of at most `most` cells that probably holds most of the samples that the request
 * keeps. */
kf_cell_box kf_find_bulk(const kf_samples *samples, const kf_cell_request *request, int64_t most);

static inline double kf_region_of(double key, int region) { return floor(key / region) + 0.0; }

/* The first cell after `first` that lies in another region, or the count of cells. */
int64_t kf_region_end(const kf_cells *cells, int dim, int region, int64_t first);

#endif
