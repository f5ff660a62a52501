/* Which regions of a plane or a space hold enough samples to repay a lattice. */
#ifndef KF_CROWDS_H
#define KF_CROWDS_H

#include "direct/problem.h"
#include "gaussian/layout.h"

static inline void kf_region_key(const kf_layout *layout, const kf_cells *cells, int64_t cell,
                                 double *key) {
    for (int k = 0; k < layout->dim; k++)
        key[k] = kf_region_of(cells->keys[cell * layout->dim + k], layout->region);
}

/* The samples at which a region costs as much to spread and read as to walk a tree for. */
double kf_least_crowd(const kf_problem *p, const kf_layout *layout, const kf_cells *cells);
/* Marks the first cell of each region that has `least` samples, or is so near to one that its
 * samples would show there. */
void kf_choose_regions(const kf_problem *p, const kf_layout *layout, const kf_cells *cells,
                       double least, bool *chosen);

#endif
