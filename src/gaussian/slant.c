#include "gaussian/slant.h"

#define FARTHEST 40 /* deviations from the grid, of a source whose term can show */

typedef struct {
    kf_slant slant;
    kf_model model;
    kf_samples sources;
    kf_axes axes;
    double bandwidth[KF_GRID_DIM];
} slanted_parts;

/* The shear is the whitening with each row divided by its diagonal entry. */
static bool find_shear(const kf_grid_pass *pass, slanted_parts *parts) {
    const int dim = pass->sources->dim;
    kf_shear *shear = &parts->slant.shear;
    for (int k = 0; k < dim; k++) {
        const double *row = pass->model->whitening + k * dim;
        shear->origin[k] = pass->axes->nodes[k][0] + kf_grid_span(pass->axes, k) / 2;
        parts->bandwidth[k] = 1 / row[k];
        for (int j = 0; j < k; j++) {
            shear->factors[k][j] = row[j] / row[k];
            if (row[j] && !isnormal(shear->factors[k][j])) return false;
        }
        if (!isfinite(shear->origin[k]) || !isnormal(parts->bandwidth[k])) return false;
    }
    return true;
}

/* The most that an axis can be after the shear, if each is at most its size before. */
static double sheared_size(const kf_shear *shear, int k, const double *sizes) {
    double size = sizes[k];
    for (int j = 0; j < k; j++) size += fabs(shear->factors[k][j]) * sizes[j];
    return size;
}

/* A node and a source are each off by about 2 ulps of the numbers that were added up for them. */
static void measure(const kf_grid_pass *pass, const kf_stats *stats, slanted_parts *parts) {
    kf_slant *slant = &parts->slant;
    double halves[KF_GRID_DIM], narrowest = 1, widest = 1, square = 0;
    if (pass->sources->factors)
        kf_simd->extent(pass->sources->factors, pass->sources->n, &narrowest, &widest);
    for (int k = 0; k < pass->sources->dim; k++) {
        halves[k] = kf_grid_span(pass->axes, k) / 2;
        const double end = sheared_size(&slant->shear, k, halves);
        const double overhang = FARTHEST * sheared_size(&slant->shear, k, pass->model->bandwidth);
        const double size = (end / narrowest + overhang) / parts->bandwidth[k];
        slant->low[k] = KF_MIN(KF_MAX(stats[k].min, -end), end);
        slant->high[k] = KF_MIN(KF_MAX(stats[k].max, -end), end);
        square += size * size;
    }
    slant->rounding = 2 * DBL_EPSILON * sqrt(square);
}

bool kf_slant_pass(kf_arena *arena, const kf_grid_pass *pass, kf_grid_pass *slanted) {
    slanted_parts *parts = KF_ZEROS(arena, 1, slanted_parts);
    if (!parts || !find_shear(pass, parts)) return false;
    parts->sources = *pass->sources;
    parts->sources.shear = &parts->slant.shear;
    kf_stats stats[KF_GRID_DIM];
    kf_scan(pass->run, &parts->sources, false, stats);
    for (int k = 0; k < pass->sources->dim; k++) {
        const int64_t size = parts->axes.size[k] = pass->axes->size[k];
        double *nodes = KF_NEW(arena, size, double);
        if (kf_failed(pass->run) || stats[k].bad || !stats[k].count) return false;
        for (int64_t j = 0; j < size; j++)
            nodes[j] = pass->axes->nodes[k][j] - parts->slant.shear.origin[k];
        parts->axes.nodes[k] = nodes;
    }
    measure(pass, stats, parts);
    parts->model = *pass->model;
    parts->model.bandwidth = parts->bandwidth;
    parts->model.whitening = NULL;
    parts->model.tol *= 1 - KF_SHEAR_SHARE;
    *slanted = *pass;
    slanted->model = &parts->model;
    slanted->sources = &parts->sources;
    slanted->axes = &parts->axes;
    slanted->slant = &parts->slant;
    return true;
}
