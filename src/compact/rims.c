/* How wide the cells are, and which of them use moments. Wider cells are fewer, but have thicker
 * rims. */
#include "compact/rims.h"

#define PROBES 32
#define PROBE_GROWTH 1.4 /* from the probes' range to that which the occupied cells fill */
#define NARROWEST 2.0    /* cell, in steps of the grid */
#define WIDENING 1.4     /* from one width that is tried to the next */
#define MOST_WIDTHS 24
#define FINEST_SHARE (1.0 / 4096) /* of the widest cell, that stands in for a finer step */
#define SORT_COST 12.0            /* nanoseconds for a source */
#define WORTH_PROBING 256         /* sources; fewer are taken to have a cell each */

int kf_parabola_power(const kf_kernel *kernel) {
    /* (1 - u^2)^p = v^p (2 - v)^p */
    const int p = kernel->degree / 2;
    if (kernel->profile != KF_POLYNOMIAL || kernel->degree % 2) return -1;
    double expected = (double)(1 << p);
    for (int k = 0; k <= kernel->degree; k++) {
        if (kernel->coefficients[k] != (k < p ? 0 : expected)) return -1;
        if (k >= p) expected = expected * (k - 2 * p) / (2 * (k - p + 1));
    }
    return p;
}

static double total_cost(kf_rim_cost cost, double sources) {
    return cost.cell + sources * cost.source;
}

bool kf_moments_pay(const kf_rim_method *method, const kf_model *model, const kf_patch *patch) {
    if (model->method != KF_AUTO) return model->method == KF_COMPRESSED;
    const double n = (double)(patch->end - patch->begin);
    if (n < 3) return false;
    const kf_canvas *canvas = patch->canvas;
    const kf_kernel *kernel = canvas->windows[0].kernel;
    kf_cell_shape shape = {.dim = canvas->dim};
    for (int k = 0; k < shape.dim; k++) {
        const kf_span reached = patch->reached[k];
        const double *nodes = canvas->nodes[k].edges;
        const double span = nodes[reached.end - 1] - nodes[reached.first];
        const double share = (patch->high[k] - patch->low[k]) / span;
        shape.reached[k] = (double)kf_length(reached);
        shape.across[k] = (shape.reached[k] - 1) * (share < 1 ? share : 1);
    }
    return total_cost(method->cost(kernel, &shape, true), n) <
           total_cost(method->cost(kernel, &shape, false), n);
}

double kf_best_distance(const kf_patch *patch, int axis) {
    const kf_locator *nodes = patch->canvas->nodes + axis;
    const int64_t above = kf_locate(nodes, kf_patch_centre(patch, axis));
    double best = INFINITY;
    for (int64_t j = KF_MAX(above - 1, 0); j <= KF_MIN(above, nodes->count - 1); j++) {
        const double node = nodes->edges[j];
        best = fmin(best, fmax(node - patch->low[axis], patch->high[axis] - node));
    }
    return best / patch->canvas->windows[axis].reach;
}

/* Per axis, about how far the sources in reach of the grid extend, judged from a few of them. */
static void probe_extents(const kf_grid_pass *pass, const double *reach, double *extents) {
    const kf_samples *sources = pass->sources;
    double space[(KF_GRID_DIM + 1) * KF_BLOCK], low[KF_GRID_DIM], high[KF_GRID_DIM];
    for (int k = 0; k < sources->dim; k++) {
        low[k] = INFINITY;
        high[k] = -INFINITY;
    }
    for (int i = 0; i < PROBES && sources->n > WORTH_PROBING; i++) {
        const int64_t row = kf_probe(i, sources->n);
        const kf_points one = kf_read(sources, row, row + 1, space);
        for (int k = 0; one.n && k < sources->dim; k++) {
            low[k] = KF_MIN(low[k], kf_axis(&one, k)[0]);
            high[k] = KF_MAX(high[k], kf_axis(&one, k)[0]);
        }
    }
    for (int k = 0; k < sources->dim; k++) {
        const double whole = kf_grid_span(pass->axes, k) + 2 * reach[k];
        extents[k] = low[k] <= high[k] ? fmin(PROBE_GROWTH * (high[k] - low[k]), whole) : whole;
    }
}

static const kf_rim_method *method_of(const kf_model *model) {
    return model->metric == KF_PRODUCT ? &kf_product_rims : &kf_radial_rims;
}

/* The plan with cells of so many steps, or of the widest that suit the kernel. */
static kf_rim_plan plan_with(const kf_grid_pass *pass, const double *reach, const double *extents,
                             double steps, bool *widest) {
    const kf_kernel *kernel = &kf_kernels[pass->model->kernel];
    const kf_rim_method *method = method_of(pass->model);
    const double n = (double)pass->sources->n;
    kf_rim_plan plan = {0};
    kf_cell_shape shape = {.dim = pass->sources->dim};
    double cells = 1;
    *widest = true;
    for (int k = 0; k < shape.dim; k++) {
        const double size = (double)pass->axes->size[k];
        const double step = fmin(kf_grid_span(pass->axes, k) / size, KF_WIDEST_CELL);
        const double most = fmin(fmax(reach[k] / 2, NARROWEST * step), KF_WIDEST_CELL);
        /* A grid may have one node, or be a speck beside the kernel. */
        const double least = fmax(most * FINEST_SHARE * steps, DBL_MIN);
        const double width = step > 0 ? fmin(fmax(steps * step, least), most) : most;
        *widest &= width == most;
        plan.spreader.width[k] = width;
        shape.across[k] = fmin(width / step, size);
        shape.reached[k] = fmin(pass->counts[k] + shape.across[k], size);
        cells *= extents[k] / width + 1;
    }
    cells = n / (1 + n / cells); /* that are occupied */
    kf_rim_cost cost = method->cost(kernel, &shape, false);
    const kf_rim_cost by_moments = method->cost(kernel, &shape, true);
    if (total_cost(by_moments, n / cells) < total_cost(cost, n / cells)) cost = by_moments;
    plan.spreader.source_cost = cost.source;
    plan.spreader.cell_cost = cost.cell;
    plan.cost = n * (SORT_COST + cost.source) + cells * cost.cell;
    return plan;
}

kf_rim_plan kf_plan_rims(const kf_grid_pass *pass) {
    double reach[KF_GRID_DIM], extents[KF_GRID_DIM], steps = NARROWEST;
    for (int k = 0; k < pass->sources->dim; k++) reach[k] = pass->reach * pass->model->bandwidth[k];
    probe_extents(pass, reach, extents);
    bool widest;
    kf_rim_plan best = plan_with(pass, reach, extents, steps, &widest);
    for (int i = 0; i < MOST_WIDTHS && !widest; i++) {
        steps *= WIDENING;
        const kf_rim_plan plan = plan_with(pass, reach, extents, steps, &widest);
        if (plan.cost < best.cost) best = plan;
    }
    /* A grid that misses the peaks of an unbounded kernel gets a second pass, of a longer reach. */
    if (kf_kernels[pass->model->kernel].profile == KF_EXPONENTIAL) best.cost *= 2;
    return best;
}

void kf_rims_grid(const kf_grid_pass *pass, const kf_rim_plan *plan, double *out) {
    pass->run->paths |= KF_PATH_WINDOWS;
    method_of(pass->model)->spread(pass, plan->spreader, out);
}
