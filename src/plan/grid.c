/* Densities on grids. A pass aims at the largest value that the grid probably has, and is checked
 * against the one that it found: a grid that misses the data's peak gets a stricter pass, and at
 * last the treatment of scattered targets. */
#include "gaussian/grid.h"
#include "base/sort.h"
#include "compact/pieces.h"
#include "compact/rims.h"
#include "gaussian/bands.h"
#include "gaussian/slant.h"

#define MESH_POINTS (1 << 18) /* nodes, and as many sources, at a time as scattered points */
#define SLACK_SHARE 0.2       /* of the tolerance, that spares far nodes their exact sums */
#define SPARSE_STEP 3.0       /* bandwidths between nodes */
#define MANY_NODES 1024       /* that repay a tree */
#define FINEST_COMPRESSION 1e-14
#define CLEAR_GAIN 1.2 /* that a method which may prove too rough must promise */
/* A grid of fewer nanoseconds is summed directly, which gives its small values their digits too. */
#define TRIFLE 1.5e4

static bool is_sparse(const kf_grid_pass *pass, int axis) {
    const double span = kf_grid_span(pass->axes, axis) / pass->model->bandwidth[axis];
    return span > SPARSE_STEP * (double)pass->axes->size[axis];
}

/* Few nodes of a sparse grid are near any one sample, so they cannot repay a lattice. */
static int method_at_nodes(const kf_grid_pass *pass) {
    bool by_tree = pass->model->method == KF_AUTO && !pass->sources->factors &&
                   kf_kernels[pass->model->kernel].profile == KF_GAUSSIAN;
    for (int k = 0; k < pass->sources->dim; k++) by_tree &= is_sparse(pass, k);
    return by_tree && pass->cells >= MANY_NODES ? KF_WINDOWED : pass->model->method;
}

/* Each node may be off by `slack`, as a share of all the kernels on one spot. */
static void sum_with_slack(const kf_grid_pass *pass, double slack, double *out) {
    kf_arena arena = {pass->run, NULL};
    int dim = pass->sources->dim;
    int64_t stride = KF_MIN(pass->cells, MESH_POINTS), chunk = MESH_POINTS;
    kf_model model = *pass->model;
    model.slack = slack / (double)kf_ceil_div(pass->sources->n, chunk);
    model.tol *= 1 - SLACK_SHARE;
    model.method = method_at_nodes(pass);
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
            kf_evaluate_once(pass->run, &model, &sources, &targets, KF_PDF, values);
            for (int64_t j = 0; j < mesh.n; j++)
                if (isfinite(out[first + j])) kf_add(out + first + j, carries + j, values[j]);
        }
    }
    kf_release(&arena);
}

static double direct_cost(const kf_grid_pass *pass) {
    const double node_overhead = 30, axis_cost = 0.25, tile_gain = 0.6;
    double pair = kf_kernel_cost(&kf_kernels[pass->model->kernel]) + axis_cost * pass->sources->dim;
    return (double)pass->cells *
           ((double)pass->sources->n * kf_vector_cost(tile_gain * pair) + node_overhead);
}

/* Sums by moments if that takes less than `rival`, and bounds the error within reach. */
static bool sum_compressed(const kf_grid_pass *pass, double tol, double rival, double *out,
                           double *error) {
    const kf_kernel *kernel = &kf_kernels[pass->model->kernel];
    if (pass->model->method == KF_WINDOWED || tol < FINEST_COMPRESSION) return false;
    if (pass->model->method == KF_COMPRESSED) rival = INFINITY;
    if (pass->sources->factors)
        return kernel->profile == KF_GAUSSIAN && CLEAR_GAIN * kf_bands_grid_cost(pass) < rival &&
               kf_bands_grid(pass, out, error);
    if (kernel->profile == KF_GAUSSIAN) {
        if (rival < TRIFLE) return false;
        const kf_layout layout = kf_grid_layout(pass, tol, 0);
        return CLEAR_GAIN * kf_gaussian_grid_cost(pass, &layout) < rival &&
               kf_gaussian_grid(pass, &layout, rival / 2, out, error);
    }
    if (pass->sources->dim > 1 ||
        CLEAR_GAIN * kf_pieces_cost(kernel, (double)pass->sources->n, (double)pass->cells) > rival)
        return false;
    *error = kf_pieces_grid(pass->run, pass->model, pass->sources, pass->axes, out);
    return true;
}

/* The share of the total weight that the largest sum has at least, if the grid covers the data:
 * the mean over its nodes. Nodes that lie far apart may see only the kernels' flanks. */
static double likely_share(const kf_grid_pass *pass) {
    double share = 1;
    for (int k = 0; k < pass->sources->dim; k++) {
        double span = kf_grid_span(pass->axes, k) / pass->model->bandwidth[k];
        share *= is_sparse(pass, k) ? 0 : 1 / (1 + span);
    }
    return KF_MAX(share, 1e-3 / (double)pass->sources->n);
}

static double log_peak(const kf_model *model, int dim) {
    return kf_log_scale(kf_normalisation(model, dim)) + log(model->total);
}

/* A guess at the largest value's share of the peak: from some of the sources, at the nodes next to
 * a few of them. Those sources' own terms are taken off. */
static double probed_share(const kf_grid_pass *pass) {
    enum { PROBES = 16, PROBED_SOURCES = KF_BLOCK };
    kf_arena arena = {pass->run, NULL};
    kf_samples some = *pass->sources;
    const int64_t step = kf_ceil_div(some.n, PROBED_SOURCES);
    some.n /= step, some.x.row_stride *= step, some.weights.row_stride *= step;
    some.factors = NULL;
    double x[KF_GRID_DIM * PROBES], logs[PROBES], share = 0;
    kf_points points;
    if (kf_load(&arena, &some, &points) && points.n) {
        for (int k = 0; k < some.dim; k++)
            for (int i = 0; i < PROBES; i++) {
                const double *nodes = pass->axes->nodes[k];
                const double place = kf_axis(&points, k)[i * points.n / PROBES];
                x[k * PROBES + i] = nodes[kf_count_below(nodes, pass->axes->size[k] - 1, place)];
            }
        const kf_samples targets =
            kf_as_samples(&(kf_points){.n = PROBES, .stride = PROBES, .dim = some.dim, .x = x});
        kf_model model = *pass->model;
        model.total = points.mass;
        kf_evaluate_once(pass->run, &model, &some, &targets, KF_LOGPDF, logs);
        for (int i = 0; i < PROBES && !kf_failed(pass->run); i++)
            share =
                KF_MAX(share, exp(logs[i] - log_peak(&model, some.dim)) - 2.0 / (double)points.n);
    }
    kf_release(&arena);
    return share;
}

/* The slack follows the largest value: first a guess at it, and then what that pass found. */
static void sum_as_points(const kf_grid_pass *pass, double *out) {
    const kf_model *model = pass->model;
    const double allowed = SLACK_SHARE * model->tol;
    const bool exact = model->method == KF_DIRECT || direct_cost(pass) < 100 * TRIFLE ||
                       kf_kernels[model->kernel].profile == KF_POLYNOMIAL;
    const double probed = exact || pass->sources->factors ? 0 : probed_share(pass);
    const double slack = exact ? 0 : allowed * KF_MAX(likely_share(pass) / 8, probed / 3);
    sum_with_slack(pass, slack, out);
    if (!(slack > 0) || kf_failed(pass->run)) return;
    const double most = kf_clip_at_zero(out, pass->cells);
    const double share =
        isfinite(most) ? exp(log(most) - log_peak(model, pass->sources->dim)) - slack : 0;
    if (slack > allowed * share) sum_with_slack(pass, allowed * KF_MAX(share, 0), out);
}

/* Returns whether `out` holds sums within the tolerance. */
static bool sum_in_reach(kf_grid_pass *pass, double *out) {
    const kf_model *model = pass->model;
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int dim = pass->sources->dim;
    const bool compact = kernel->profile == KF_POLYNOMIAL;
    const bool has_windows = !pass->sources->factors && !pass->slant;
    double narrowest = 1, widest = 1; /* of the factors on the bandwidth */
    if (pass->sources->factors)
        kf_simd->extent(pass->sources->factors, pass->sources->n, &narrowest, &widest);
    const double peak = pow(narrowest, -dim);
    const double height = model->total * peak;                /* of all the kernels on one spot */
    double lost = model->tol / 8 * likely_share(pass) / peak; /* the share that is out of reach */
    double aim = model->tol;                                  /* of compression */
    for (int attempt = 0; attempt < 4; attempt++) {
        pass->reach = kf_reach(kernel, lost);
        for (int k = 0; k < dim; k++) {
            double covered = 2 * pass->reach * model->bandwidth[k] / kf_grid_span(pass->axes, k);
            pass->counts[k] = (double)pass->axes->size[k] * KF_MIN(covered, 1) + 1;
        }
        pass->comb = kf_suits_comb(pass);
        const bool by_rims = dim > 1 && kernel->profile != KF_GAUSSIAN && !pass->sources->factors;
        const kf_rim_plan rims = by_rims ? kf_plan_rims(pass) : (kf_rim_plan){0};
        double windows = by_rims ? rims.cost : (double)pass->sources->n * kf_windows_cost(pass);
        if (!has_windows) windows = INFINITY;
        const double direct = direct_cost(pass);
        double error = 0;
        const bool compressed = sum_compressed(pass, aim, KF_MIN(windows, direct), out, &error);
        if (!compressed && pass->unchecked) return false;
        if (!compressed && !kf_failed(pass->run)) {
            bool pays = windows < direct && (pass->comb || direct > TRIFLE);
            if ((model->method == KF_AUTO && !pays) || !has_windows) return false;
            error = 0;
            if (by_rims)
                kf_rims_grid(pass, &rims, out);
            else
                kf_windows_grid(pass, out);
        }
        if (kf_failed(pass->run)) return true;
        double most = kf_clip_at_zero(out, pass->cells), allowed = 0.4 * model->tol * most;
        if (compact || (compressed && kernel->profile == KF_EXPONENTIAL)) lost = 1e-300;
        bool near_enough = error <= allowed, far_enough = compact || lost * height <= allowed;
        if (near_enough && far_enough) return compact || most > 1e-280;
        if (!far_enough && lost <= 1e-300) return false;
        if (!far_enough) lost = KF_MAX(allowed / 2 / height, 1e-300);
        if (!near_enough) aim *= compact || attempt ? 0 : allowed / error / 4;
    }
    return false;
}

static bool sum_slanted(const kf_grid_pass *pass, double *out) {
    kf_arena arena = {pass->run, NULL};
    kf_grid_pass slanted;
    const bool done = kf_slant_pass(&arena, pass, &slanted) && sum_in_reach(&slanted, out);
    kf_release(&arena);
    return done;
}

void kf_grid(kf_run *run, const kf_model *model, const kf_samples *sources, const kf_axes *axes,
             double *out) {
    kf_grid_pass pass = {.run = run,
                         .model = model,
                         .sources = sources,
                         .axes = axes,
                         .cells = kf_node_count(axes, sources->dim)};
    bool usual_metric =
        sources->dim == 1 || model->metric == KF_PRODUCT || model->metric == KF_EUCLIDEAN;
    if (usual_metric && model->method != KF_DIRECT &&
        (model->whitening ? sum_slanted(&pass, out) : sum_in_reach(&pass, out))) {
        if (!kf_failed(run)) kf_apply_scale(kf_normalisation(model, sources->dim), out, pass.cells);
    } else {
        sum_as_points(&pass, out);
    }
}

bool kf_grid_unchecked(kf_run *run, const kf_model *model, const kf_samples *sources,
                       const kf_axes *axes, double *out) {
    kf_grid_pass pass = {.run = run,
                         .model = model,
                         .sources = sources,
                         .axes = axes,
                         .cells = kf_node_count(axes, sources->dim),
                         .unchecked = true};
    if (kf_kernels[model->kernel].profile != KF_GAUSSIAN || model->method != KF_AUTO ||
        model->whitening || sources->factors || !sum_in_reach(&pass, out) || kf_failed(run))
        return false;
    kf_apply_scale(kf_normalisation(model, sources->dim), out, pass.cells);
    return true;
}
