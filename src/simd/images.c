/* One axis of a product kernel, added up over a target's images. */
#include "simd/vector.h"

/* -log2 of an unbounded kernel. */
INLINE vec depth_at(const kf_window *window, vec difference, vec inverse) {
    const vec u = magnitude(difference) * window->scale * inverse;
    return window->kernel->profile == KF_GAUSSIAN ? u * u : u;
}

static void fold_axis(const kf_window *window, const double *images, int64_t count,
                      const kf_points *sources, double *heights, double *depths) {
    const kf_kernel *kernel = window->kernel;
    for (int64_t i = 0; i < sources->n; i += LANES) {
        const int64_t left = sources->n - i;
        const vec x = load_some(sources->x + i, left, 0);
        const vec factor = sources->factor ? load_some(sources->factor + i, left, 1) : splat(1);
        const vec inverse = sources->factor ? load_some(sources->inverse + i, left, 1) : splat(1);
        vec sum = splat(0), nearest = splat(0);
        if (kernel->profile == KF_POLYNOMIAL) {
            const vec scale = inverse * window->scale;
            for (int64_t j = 0; j < count; j++) {
                vec room = factor * window->reach - magnitude(images[j] - x);
                compact(kernel, kernel->degree, &room, &scale, 1);
                sum += room;
            }
        } else {
            nearest = depth_at(window, images[0] - x, inverse);
            for (int64_t j = 1; j < count; j++)
                nearest = smaller(depth_at(window, images[j] - x, inverse), nearest);
            for (int64_t j = 0; j < count; j++) {
                vec excess = larger(depth_at(window, images[j] - x, inverse) - nearest, splat(0));
                half_to_the(&excess, 1, true);
                sum += excess;
            }
        }
        store(heights + i, load(heights + i) * sum);
        store(depths + i, load(depths + i) + nearest);
    }
}

void KF_LOOPS(images, SET)(kf_simd_table *table) { table->fold_axis = fold_axis; }
