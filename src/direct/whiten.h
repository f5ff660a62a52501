/* A change of coordinates that makes a Gaussian kernel round, with a scale of exactly 1. Scaling
 * before subtracting costs digits far from the centre, so each target's loss is accounted for. */
#ifndef KF_WHITEN_H
#define KF_WHITEN_H

#include "direct/problem.h"

/* Replaces the points and the model's bandwidth. Returns, per target, the size in bandwidths of
 * the numbers that were rounded for it; or NULL on failure or overflow. */
double *kf_whiten(kf_arena *arena, kf_model *model, kf_points *sources, kf_points *targets);
/* The largest |target|^2 at which |target - source|^2 may be multiplied out. */
double kf_expansion_limit(double tol, int dim);
/* Given the results, makes those sizes negative where the rounding may break the tolerance. */
void kf_whitening_margins(const kf_problem *problem, int quantity, double log_scale,
                          const double *results, double *sizes);

#endif
