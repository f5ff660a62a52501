#include "plan/estimator.h"

/* How many calls a kept estimator expects to share a stage. A lattice in 3-D takes so long to
 * build that a first call at a few points should not wait for it. */
#define MANY_CALLS 4096
#define SOME_CALLS 24

kf_terms kf_terms_of(const kf_model *model, int dim, int side, double *scale) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    double *reach = scale + dim;
    kf_terms terms = {.kernel = side ? kf_kernel_tail(kernel) : *kernel,
                      .side = side,
                      .unit = true,
                      .metric = dim == 1 ? KF_PRODUCT : model->metric,
                      .scale = scale,
                      .reach = reach,
                      .whitening = model->whitening};
    if (terms.metric == KF_PRODUCT && !kf_is_compact(&terms))
        terms.metric = kernel->profile == KF_GAUSSIAN ? KF_EUCLIDEAN : KF_MANHATTAN;
    /* With equal bandwidths this radius makes each scale a power of two, so a source exactly on the
     * edge of the ball is seen to be. */
    double first = model->bandwidth[0] * kernel->radius;
    if (terms.metric != KF_PRODUCT && kf_is_compact(&terms))
        terms.radius = first / kf_power_of_two(first);
    for (int k = 0; k < dim; k++) {
        kf_window window = kf_window_of(kernel, model->bandwidth[k], 0, model->tol);
        scale[k] = terms.radius ? terms.radius / window.reach : window.scale;
        reach[k] = window.reach;
        /* Only the tree then uses it, and a correlation matrix has no eigenvalue above dim. */
        if (model->whitening) scale[k] /= sqrt(dim);
        terms.unit &= scale[k] == 1;
    }
    return terms;
}

kf_estimator *kf_estimator_new(kf_run *run, const kf_model *model, const kf_samples *sources,
                               bool kept) {
    kf_arena arena = {run, NULL};
    const int dim = sources->dim;
    kf_estimator *e = KF_ZEROS(&arena, 1, kf_estimator);
    double *scales = KF_NEW(&arena, 3 * 2LL * dim, double);
    if (!kf_failed(run) && kf_load(&arena, sources, &e->tail_sources)) {
        e->density_sources = e->tail_sources;
        if (sources->factors) kf_weigh_by_factors(&arena, &e->density_sources);
    }
    if (kf_failed(run)) {
        kf_release(&arena);
        return NULL;
    }
    e->arena = (kf_arena){NULL, arena.last};
    e->model = *model;
    e->scale = kf_normalisation(model, dim);
    e->reuse = !kept ? 1 : dim < 3 ? MANY_CALLS : SOME_CALLS;
    for (int side = dim == 1 ? -1 : 0; side <= (dim == 1); side++)
        e->terms[side + 1] = kf_terms_of(model, dim, side, scales + (side + 1) * 2 * dim);
    return e;
}

void kf_estimator_free(kf_estimator *e) {
    if (!e) return;
    kf_forget_stages(&e->density_stages);
    kf_forget_stages(&e->tail_stages);
    kf_forget_stages(&e->whitened_stages);
    kf_forget(&e->whitened);
    kf_arena arena = e->arena;
    kf_release(&arena);
}
