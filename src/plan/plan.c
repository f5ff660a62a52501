/* The whole cost model. Costs were measured with AVX2 on an AMD EPYC by the sweep in
 * benchmarks/cliffs.py, which times every path beside the planner's choice. Only their ratios
 * matter, and a path must promise a clear gain to displace the direct sum, because a wrong guess
 * (cells that turn out too many, targets that must be redone) is paid on top of it. */
#include "plan/plan.h"

#include "base/sort.h"
#include "direct/patches.h"
#include "direct/sums.h"
#include "gaussian/lattice.h"

/* A grid this cheap is summed directly, which gives its small values their digits too. */
#define TRIFLE 1.5e4

double kf_comb_cost(double count) { return 8 + kf_vector_cost(6 + 0.15 * count); }

static kf_plan plan_line(double n, double m, double rival, int otherwise) {
    if (rival < 2 * (3e4 + kf_vector_cost(1) * n + n + 8 * m))
        return (kf_plan){otherwise, KF_NO_LIMITS};
    return (kf_plan){KF_PATH_MOMENTS, {rival / 600, rival / 2000}};
}

static double pieces_cost(const kf_kernel *kernel, double n, double m) {
    if (kernel->profile == KF_EXPONENTIAL) return 2e3 + 12 * n + 50 * m;
    return 2e3 + (m > 2e4 ? 50 : 5 + 0.3 * kernel->degree) * n +
           (200 + 20 * kernel->degree + 1.5 * kernel->degree * kernel->degree) * m;
}

kf_plan kf_plan_points(const kf_problem *problem) {
    const kf_points *s = &problem->sources;
    const kf_kernel *kernel = &kf_kernels[problem->model->kernel];
    double n = (double)s->n, m = (double)problem->targets.n, rival = INFINITY;
    const kf_plan exact = {KF_PATH_DIRECT, KF_NO_LIMITS};
    int method = problem->model->method;
    bool gaussian = kernel->profile == KF_GAUSSIAN && problem->terms.metric == KF_EUCLIDEAN;
    if (method == KF_DIRECT || method == KF_WINDOWED || s->factor || problem->terms.whitening ||
        s->dim > (gaussian ? KF_GRID_DIM : 1))
        return exact;
    if (method == KF_AUTO) kf_tree_pays(problem, &rival);
    if (problem->far) /* its table of operators is large, and each cell meets many others */
        return rival > 1.5e7 ? (kf_plan){KF_PATH_MOMENTS, {rival / 600, rival / 8000}} : exact;
    if (s->dim == 1 && gaussian) return plan_line(n, m, rival, KF_PATH_DIRECT);
    if (s->dim == 1)
        return 1.6 * pieces_cost(kernel, n, m) < rival ? (kf_plan){KF_PATH_PIECES, KF_NO_LIMITS}
                                                       : exact;
    if (rival < 1e6) return exact;
    double counts[KF_GRID_DIM];
    for (int k = 0; k < s->dim; k++) counts[k] = (double)kf_lattice_axis(problem, k).count;
    /* A cell's first sample pays for bringing the window into cache: count some of those. */
    double lattice =
        (n + m + 3 * KF_MIN(n + m, 2000)) * (kf_window_cost(kernel, s->dim, counts) + 40);
    return 1.5 * lattice < rival ? (kf_plan){KF_PATH_LATTICE, KF_NO_LIMITS} : exact;
}

kf_plan kf_plan_grid(const kf_model *model, int64_t rows, int dim, const kf_axes *axes,
                     const double *counts, bool comb) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    bool gaussian = kernel->profile == KF_GAUSSIAN;
    int compressed = gaussian ? (dim < 3 ? KF_PATH_MOMENTS : KF_PATH_WINDOWS)
                              : (dim < 2 ? KF_PATH_PIECES : KF_PATH_WINDOWS);
    if (model->method != KF_AUTO)
        return (kf_plan){model->method == KF_WINDOWED ? KF_PATH_WINDOWS : compressed, KF_NO_LIMITS};
    double n = (double)rows, m = 1;
    for (int k = 0; k < dim; k++) m *= (double)axes->size[k];
    double windows = n * (comb ? kf_comb_cost(counts[0]) : kf_window_cost(kernel, dim, counts));
    double direct = m * (n * kf_vector_cost(0.6 * (kf_kernel_cost(kernel) + 0.25 * dim)) + 30);
    int plain = windows < direct && (comb || direct > TRIFLE) ? KF_PATH_WINDOWS : KF_PATH_DIRECT;
    double rival = KF_MIN(windows, direct);
    if (dim > 1)
        return (kf_plan){gaussian && direct > KF_MAX(200 * n, TRIFLE) ? compressed : plain,
                         KF_NO_LIMITS};
    if (!gaussian)
        return (kf_plan){1.3 * pieces_cost(kernel, n, m) < rival ? compressed : plain,
                         KF_NO_LIMITS};
    kf_plan plan = plan_line(n, 0, rival, plain);
    plan.limits.targets = rival / 500;
    plan.limits.sources = KF_MIN(rival / 200, 1e5 + m); /* the second bounds the memory */
    return plan;
}

double kf_plan_plane(const kf_model *model, int order, const double *counts) {
    if (model->method == KF_COMPRESSED) return 2;
    double gain = kf_window_cost(&kf_kernels[model->kernel], 2, counts) - 16 -
                  kf_vector_cost(0.2 * order * order);
    double cell = 600 + kf_vector_cost((0.15 * order * order + 20) * counts[1]);
    return gain > 0 ? cell / gain : INFINITY;
}

/* Scaling the points once saves two of the three steps per pair and axis. */
bool kf_plan_whitening(const kf_problem *problem) {
    const kf_points *s = &problem->sources;
    double n = (double)s->n, m = (double)problem->targets.n;
    if (problem->terms.kernel.profile != KF_GAUSSIAN || problem->terms.metric != KF_EUCLIDEAN ||
        problem->terms.side)
        return false;
    if (problem->model->whitening) return m >= 8 && n * m * s->dim * s->dim >= 1e5;
    double cost;
    if (n < 512 || m < 128) return false;
    return s->dim > KF_GRID_DIM ||
           (kf_plan_points(problem).path == KF_PATH_DIRECT && !kf_tree_pays(problem, &cost));
}
