/* Densities on grids. A pass aims at the largest value that the grid probably has, and is checked
 * against the one that it found: a grid that misses the data's peak gets a stricter pass, and at
 * last the treatment of scattered targets. */
#include "compact/pieces.h"
#include "gaussian/line.h"
#include "gaussian/plane.h"
#include "plan/windows.h"

#define MESH_POINTS (1 << 18) /* nodes, and as many sources, at a time as scattered points */
#define FINEST_COMPRESSION 1e-14

static int64_t cell_count(const kf_axes *axes, int dim) {
    int64_t cells = 1;
    for (int k = 0; k < dim; k++) cells *= axes->size[k];
    return cells;
}

static double span_of(const kf_axes *axes, int k) {
    return axes->nodes[k][axes->size[k] - 1] - axes->nodes[k][0];
}

static void sum_as_points(const kf_grid_pass *pass, const kf_model *model, double *out) {
    kf_arena arena = {pass->run, NULL};
    int dim = pass->sources->dim;
    int64_t stride = KF_MIN(pass->cells, MESH_POINTS), chunk = 2 * MESH_POINTS / (dim + 1);
    double *x = KF_NEW(&arena, (dim + 2) * stride, double);
    for (int64_t first = 0; first < pass->cells && !kf_failed(pass->run); first += stride) {
        kf_points mesh = {
            .n = KF_MIN(stride, pass->cells - first), .stride = stride, .dim = dim, .x = x};
        double *values = x + dim * stride, *carries = values + stride;
        for (int64_t j = 0; j < mesh.n; j++) {
            for (int64_t k = dim - 1, rest = first + j; k >= 0; rest /= pass->axes->size[k--])
                x[k * stride + j] = pass->axes->nodes[k][rest % pass->axes->size[k]];
            out[first + j] = carries[j] = 0;
        }
        kf_samples targets = kf_as_samples(&mesh);
        for (int64_t begin = 0; begin < pass->sources->n && !kf_failed(pass->run); begin += chunk) {
            kf_samples sources = kf_slice(pass->sources, begin, begin + chunk);
            kf_evaluate(pass->run, model, &sources, &targets, KF_PDF, values);
            for (int64_t j = 0; j < mesh.n; j++)
                if (isfinite(out[first + j])) kf_add(out + first + j, carries + j, values[j]);
        }
    }
    kf_release(&arena);
}

static bool sum_by_line(const kf_grid_pass *pass, kf_cell_limits limits, double *out,
                        double *error) {
    const double h = pass->model->bandwidth[0], *nodes = pass->axes->nodes[0];
    double width = kf_line_width(2.3 * h, pass->tol), far = pass->reach * h + width;
    if (KF_MIN((double)pass->cells, span_of(pass->axes, 0) / width) > limits.targets) return false;
    kf_table table;
    kf_table_start(&table, 1, KF_LINE_ORDER, &width);
    bool done =
        kf_line_compress(pass->run, &table, pass->sources, nodes[0] - far,
                         nodes[pass->cells - 1] + far, limits.sources, pass->model->tol) &&
        kf_line_grid(pass->run, &table, h, pass->reach,
                     kf_line_rounding(pass->sources->n, pass->model->tol), pass->axes, out, error);
    kf_table_free(&table);
    return done;
}

/* Returns a bound on the error within reach. */
static double sum_by_plan(const kf_grid_pass *pass, kf_plan plan, double *out) {
    double error;
    if (plan.path == KF_PATH_PIECES)
        return kf_pieces_grid(pass->run, pass->model, pass->sources, pass->axes, out);
    bool moments = plan.path == KF_PATH_MOMENTS;
    if (moments && pass->sources->dim == 1 && sum_by_line(pass, plan.limits, out, &error))
        return error;
    return kf_failed(pass->run) ? 0 : kf_windows_grid(pass, moments, out);
}

/* Rounding can leave a value just below 0. Returns the largest. */
static double clip(double *values, int64_t count) {
    double least = 0, most = 0;
    kf_simd->extent(values, count, &least, &most);
    for (int64_t i = 0; least < 0 && i < count; i++) values[i] = KF_MAX(values[i], 0);
    return most;
}

/* The share of the total weight that the largest sum has at least, if the grid covers the data:
 * the mean over its nodes. Nodes that lie far apart may see only the kernels' flanks. */
static double likely_share(const kf_grid_pass *pass) {
    double share = 1;
    for (int k = 0; k < pass->sources->dim; k++) {
        double span = span_of(pass->axes, k) / pass->model->bandwidth[k];
        share *= span > 3.0 * (double)pass->axes->size[k] ? 0 : 1 / (1 + span);
    }
    return KF_MAX(share, 1e-3 / (double)pass->sources->n);
}

/* Returns whether `out` holds sums within the tolerance. */
static bool sum_separably(kf_grid_pass *pass, double *out) {
    const kf_model *model = pass->model;
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int dim = pass->sources->dim;
    const bool compact = kernel->profile == KF_POLYNOMIAL;
    double largest = 1;
    if (pass->sources->factors)
        kf_simd->extent(pass->sources->factors, pass->sources->n, &pass->least_factor, &largest);
    const double height = model->total / pass->least_factor; /* of all the kernels on one spot */
    double lost = model->tol / 8 * likely_share(pass) *
                  pass->least_factor; /* the share of weight that is out of reach */
    for (int attempt = 0; attempt < 4; attempt++) {
        pass->reach = kf_reach(kernel, lost);
        for (int k = 0; k < dim; k++) {
            double covered = 2 * pass->reach * model->bandwidth[k] / span_of(pass->axes, k);
            pass->counts[k] = (double)pass->axes->size[k] * KF_MIN(covered, 1) + 1;
        }
        pass->comb = kf_suits_comb(pass);
        kf_plan plan =
            kf_plan_grid(model, pass->sources->n, dim, pass->axes, pass->counts, pass->comb);
        if (plan.path == KF_PATH_DIRECT || (pass->sources->factors && !pass->comb)) return false;
        if (pass->tol < FINEST_COMPRESSION || pass->sources->factors) plan.path = KF_PATH_WINDOWS;
        double error = sum_by_plan(pass, plan, out);
        if (kf_failed(pass->run)) return true;
        double most = clip(out, pass->cells), allowed = 0.4 * model->tol * most;
        if (compact || plan.path == KF_PATH_PIECES) lost = 1e-300;
        bool near_enough = error <= allowed, far_enough = compact || lost * height <= allowed;
        if (near_enough && far_enough) return compact || most > 1e-280;
        if (!far_enough && lost <= 1e-300) return false;
        if (!far_enough) lost = KF_MAX(allowed / 2 / height, 1e-300);
        if (!near_enough) pass->tol *= compact || attempt ? 0 : allowed / error / 4;
    }
    return false;
}

void kf_grid(kf_run *run, const kf_model *model, const kf_samples *sources, const kf_axes *axes,
             double *out) {
    kf_grid_pass pass = {.run = run,
                         .model = model,
                         .sources = sources,
                         .axes = axes,
                         .cells = cell_count(axes, sources->dim),
                         .tol = model->tol,
                         .least_factor = 1};
    bool gaussian = kf_kernels[model->kernel].profile == KF_GAUSSIAN;
    bool separable = sources->dim == 1 || model->metric == KF_PRODUCT ||
                     (gaussian && model->metric == KF_EUCLIDEAN);
    if (separable && model->method != KF_DIRECT && !model->whitening && sum_separably(&pass, out)) {
        if (!kf_failed(run)) kf_apply_scale(kf_normalisation(model, sources->dim), out, pass.cells);
    } else {
        sum_as_points(&pass, model, out);
    }
}

void kf_table_grid(kf_run *run, const kf_model *model, const kf_table *table, const kf_axes *axes,
                   double *out) {
    const double reach = 9.5; /* 2e-20 of the weight lies beyond */
    double h = model->bandwidth[0], error;
    int64_t cells = cell_count(axes, table->dim);
    memset(out, 0, cells * 8);
    if (table->dim == 2) {
        kf_plane_grid(run, table, model->bandwidth, reach, axes, out);
    } else {
        double width = kf_line_width(h, model->tol);
        kf_table coarse = {0};
        if (width > table->width[0]) kf_table_coarsen(run, table, width, &coarse);
        kf_line_grid(run, coarse.dim ? &coarse : table, h, reach, 0, axes, out, &error);
        kf_table_free(&coarse);
    }
    clip(out, cells);
    kf_apply_scale(kf_normalisation(model, table->dim), out, cells);
}
