/* An estimator: sources and a model, with the stages that its calls share. */
#ifndef KF_ESTIMATOR_H
#define KF_ESTIMATOR_H

#include "direct/whiten.h"

struct kf_estimator {
    kf_arena arena;
    kf_model model;
    kf_scale scale;
    double reuse;
    kf_terms terms[3]; /* for the sf, the density and the cdf */

    /* For densities, a source's weight is divided by its factor's d-th power; for tails it is not.
     * So the two share their stages only if there are no factors. */
    kf_points density_sources, tail_sources;
    kf_stages density_stages, tail_stages;

    kf_slot whitened; /* a kf_whitened */
    kf_stages whitened_stages;
};

/* How one source and one target make a term. `scale` is room for 2 dim numbers. */
kf_terms kf_terms_of(const kf_model *model, int dim, int side, double *scale);

#endif
