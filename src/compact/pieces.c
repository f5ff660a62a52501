#include "compact/pieces.h"

double kf_pieces_cost(const kf_kernel *kernel, double n, double m) {
    if (kernel->profile == KF_EXPONENTIAL) return 2e3 + 12 * n + 50 * m;
    return 2e3 + (m > 2e4 ? 50 : 5 + 0.3 * kernel->degree) * n +
           (200 + 20 * kernel->degree + 1.5 * kernel->degree * kernel->degree) * m;
}

double kf_pieces_grid(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_axes *axes, double *out) {
    kf_arena arena = {run, NULL};
    const int64_t count = axes->size[0];
    const kf_sweep s = {run, model, axes->nodes[0], count, out, KF_NEW(&arena, count, double)};
    const bool compact = kf_kernels[model->kernel].profile == KF_POLYNOMIAL;
    double least = 0, error = 0;
    if (s.errors) (compact ? kf_sweep_polynomial : kf_sweep_exponential)(&s, sources);
    if (!kf_failed(run)) kf_simd->extent(s.errors, count, &least, &error);
    run->paths |= KF_PATH_PIECES;
    kf_release(&arena);
    return error;
}
