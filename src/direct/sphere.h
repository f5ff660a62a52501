/* Sums over the true samples on the unit sphere, of a kernel in the chord or in the arc. Distances
 * come from differences of angles, so they keep their digits however short they are. */
#ifndef KF_SPHERE_H
#define KF_SPHERE_H

#include "kdefast.h"
#include "simd/arcs.h"

typedef struct kf_sphere kf_sphere;

/* Sources and targets are finite (longitude, latitude), within 2^19 turns and between the poles.
 * Factors are 1 or more. The model gives the kernel, one bandwidth and tol, which settle whether
 * the globe is `coarse`. There must be a source; nothing is borrowed. */
kf_sphere *kf_sphere_new(kf_run *run, const kf_globe *globe, const kf_model *model,
                         const kf_samples *sources);
void kf_sphere_free(kf_sphere *sphere);

/* At each target, ln of the sum of w K(distance / (h factor)), with K(0) = 1. Unless `own` is NULL,
 * the weight of source own[j] counts at target j only with the share remains[j]. */
void kf_sphere_logs(kf_run *run, const kf_sphere *sphere, const kf_samples *targets,
                    const int64_t *own, const double *remains, double *out);

#endif
