/* The whole cost model. Costs were measured with AVX2 on an AMD EPYC by the sweep in
 * benchmarks/cliffs.py, which times every path beside the planner's choice. Only their ratios
 * matter, and a path must promise a clear gain to displace the direct sum, because a wrong guess
 * (cells that turn out too many, targets that must be redone) is paid on top of it. */
#include "plan/plan.h"

#include "base/search.h"
#include "direct/tree.h"
#include "gaussian/lattice.h"

#define PROBES 256
/* A grid this cheap is summed directly, which gives its small values their digits too. */
#define TRIFLE 1.5e4

/* Vector work scales with the lanes, though not fully on the widest. */
static double vector_cost(double nanoseconds) {
    return nanoseconds * (kf_simd->lanes == 2 ? 2 : kf_simd->lanes == 4 ? 1 : 0.7);
}

static double kernel_cost(const kf_kernel *kernel) {
    return kernel->profile == KF_POLYNOMIAL ? 0.5 + 0.12 * kernel->degree : 1.2;
}

double kf_pair_cost(const kf_terms *terms, int dim) {
    double kernel = kernel_cost(&terms->kernel);
    if (terms->side) return vector_cost(terms->kernel.profile == KF_GAUSSIAN ? 6 : kernel + 1);
    if (terms->metric == KF_PRODUCT) return vector_cost(dim * kernel + 0.2);
    bool root = (terms->metric == KF_EUCLIDEAN) != (terms->kernel.profile == KF_GAUSSIAN);
    return vector_cost(kernel + root + 0.22 * dim * (terms->whitening ? (dim + 1) / 2.0 : 1));
}

double kf_window_cost(const kf_kernel *kernel, int dim, const double *counts) {
    double nodes = 0, cells = 1;
    for (int k = 0; k < dim; k++) nodes += counts[k] + 2, cells *= counts[k];
    return 8 * dim + vector_cost(nodes * (kernel_cost(kernel) + 0.2) + (dim > 1) * 0.15 * cells);
}

double kf_comb_cost(double count) { return 8 + vector_cost(6 + 0.15 * count); }

static double median_of_three(double a, double b, double c) {
    return KF_MAX(KF_MIN(a, b), KF_MIN(KF_MAX(a, b), c));
}

/* The share of pairs that a tree would not prune, from a sample of them. A leaf's box brings its
 * sources nearer by about its own width. */
static double near_share(const kf_problem *problem) {
    const kf_points *s = &problem->sources, *t = &problem->targets;
    double shrink = 1.5 * pow(KF_LEAF / (double)s->n, 1.0 / s->dim), norms[PROBES] = {0};
    int64_t source[PROBES], target[PROBES];
    for (int i = 0; i < PROBES; i++) /* squaring the index keeps the two sequences unrelated */
        source[i] = kf_probe(i, s->n), target[i] = kf_probe(i * i + 7, t->n);
    for (int k = 0; k < s->dim; k++) {
        double d[PROBES], middles[3];
        for (int i = 0; i < PROBES; i++)
            d[i] = fabs(kf_axis(s, k)[source[i]] - kf_axis(t, k)[target[i]]);
        for (int i = 0; i < 3; i++)
            middles[i] = median_of_three(d[3 * i], d[3 * i + 1], d[3 * i + 2]);
        double leaf = shrink * median_of_three(middles[0], middles[1], middles[2]);
        for (int i = 0; i < PROBES; i++)
            norms[i] = kf_norm_add(problem->terms.metric, norms[i],
                                   KF_MAX(d[i] - leaf, 0) * problem->terms.scale[k]);
    }
    double limit = kf_is_compact(&problem->terms) ? 1 : 8 - log2(problem->model->tol), near = 0.25;
    for (int i = 0; i < PROBES; i++)
        near += kf_gap(&problem->terms, norms[i], s->factor ? s->factor[source[i]] : 1) <= limit;
    /* Tied sources make one term in a tree. */
    int ties = 0;
    for (int i = 1; i < PROBES; i++) {
        int k = 0;
        while (k < s->dim && kf_axis(s, k)[source[i]] == kf_axis(s, k)[source[i - 1]]) k++;
        ties += k == s->dim && source[i] != source[i - 1];
    }
    return near / PROBES * (ties > 2 && !s->factor ? 0.45 : 1);
}

bool kf_plan_tree(const kf_problem *problem, double *cost) {
    const kf_points *s = &problem->sources;
    double n = (double)s->n, m = (double)problem->targets.n;
    double pair = kf_pair_cost(&problem->terms, s->dim), direct = m * (n * pair + 20);
    int method = problem->model->method;
    *cost = direct;
    if (method != KF_AUTO) return method != KF_DIRECT;
    if (n < 4 * KF_LEAF || direct < 3e4) return false;
    double levels = log2(n / KF_LEAF) + 1,
           build = n * levels * (3 + 1.5 * (s->dim + (s->w != NULL)));
    if (problem->tree->nodes)
        build = 0;
    else if (s->dim == 1 && kf_is_sorted(s->x, s->n))
        build = 2 * n;
    double tree = build + m * (levels * (20 + 8 * s->dim) + 2 * KF_LEAF * pair);
    if (tree < 0.7 * direct) tree += 1.3 * direct * near_share(problem);
    *cost = KF_MIN(direct, tree);
    return tree < 0.7 * direct;
}

static kf_plan plan_line(double n, double m, double rival, int otherwise) {
    if (rival < 2 * (3e4 + vector_cost(1) * n + n + 8 * m))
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
    if (method == KF_AUTO) kf_plan_tree(problem, &rival);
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
    double direct = m * (n * vector_cost(0.6 * (kernel_cost(kernel) + 0.25 * dim)) + 30);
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
                  vector_cost(0.2 * order * order);
    double cell = 600 + vector_cost((0.15 * order * order + 20) * counts[1]);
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
           (kf_plan_points(problem).path == KF_PATH_DIRECT && !kf_plan_tree(problem, &cost));
}
