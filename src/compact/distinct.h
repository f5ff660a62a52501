/* The distinct places among some points, in ascending order of the last axis. */
#ifndef KF_DISTINCT_H
#define KF_DISTINCT_H

#include "simd/simd.h"

typedef struct {
    kf_list list;    /* each place with the weight of all its points */
    int64_t *rows;   /* the points' old rows, place by place */
    int64_t *starts; /* list.n + 1 positions among those */
} kf_distinct;

/* Where only a few points share their last coordinate, a place may be listed more than once.
 * Returns false on failure. */
bool kf_sort_distinct(kf_arena *arena, const kf_points *points, kf_distinct *distinct);

#endif
