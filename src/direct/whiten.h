/* A change of coordinates that makes a Gaussian kernel round, with a scale of exactly 1. Scaling
 * before subtracting costs digits far from the centre, so each target's loss is accounted for. */
#ifndef KF_WHITEN_H
#define KF_WHITEN_H

#include "direct/problem.h"

/* A point's size is that of the numbers that were rounded for it, in bandwidths. */
typedef struct {
    kf_points sources;
    const double *centre, *bandwidth, *sizes;
} kf_whitened;

/* These give NULL or false on failure or overflow. */
const kf_whitened *kf_whiten_sources(const kf_problem *problem, kf_slot *slot);
bool kf_whiten_targets(kf_arena *arena, const kf_whitened *whitened, const kf_problem *problem,
                       kf_points *targets, double *sizes);

/* The largest |target|^2 at which |target - source|^2 may be multiplied out. */
double kf_expansion_limit(double tol, int dim);
/* Given the results, makes those sizes negative where the rounding may break the tolerance. */
void kf_whitening_margins(const kf_problem *problem, int quantity, double log_scale,
                          const double *results, double *sizes);

#endif
