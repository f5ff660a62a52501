/* The Gaussian at scattered targets in 2-D and 3-D, in O(n + m). */
#ifndef KF_LATTICE_H
#define KF_LATTICE_H

#include "direct/sums.h"

typedef struct {
    double width;            /* of a cell: a power of two */
    int64_t per_cell, count; /* nodes in a cell, and in a cell's patch */
} kf_lattice_spacing;

kf_lattice_spacing kf_lattice_axis(const kf_problem *problem, int axis);
/* Sets each target's sum, or KF_REDO. */
void kf_lattice_sums(const kf_problem *problem, double *out);

#endif
