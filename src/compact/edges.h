/* Along an edge of a product kernel's support, one coordinate decides which targets a source
 * reaches. Such sources are summed for a whole box of targets by two sweeps along that axis. */
#ifndef KF_EDGES_H
#define KF_EDGES_H

#include "compact/shape.h"

#define KF_EDGE_TARGETS 4096 /* in a box, at most */

typedef struct kf_edge_space kf_edge_space;

/* A box of targets that is at most one reach wide. */
typedef struct {
    const kf_shape *shape;
    const double *box; /* each axis's low and high */
    kf_points targets;
    kf_expansion expansion; /* about the box's centre */
    double tolerance;       /* the largest rounding to accept, as a share of the sources' weight */
    double *sums, *errors;  /* per target */
    kf_edge_space *space;
} kf_edge_box;

/* One worker's memory. */
kf_edge_space *kf_new_edge_space(kf_arena *arena);

/* Adds sources that reach the box, and whose kernel is one polynomial on it along every axis but
 * `axis`. Returns false, and adds nothing, if that would be slow or cost too many digits. */
bool kf_add_edges(const kf_edge_box *box, int axis, const kf_list *sources);

#endif
