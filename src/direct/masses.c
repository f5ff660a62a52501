/* In 1-D a walk down the tree finds an interval's mass. Where a source's share of that is a smooth
 * function of its place across a whole node, the function is interpolated: the node's sources then
 * act as PROXIES sources at Chebyshev's points. */
#include "direct/masses.h"

#include "direct/tree.h"

#define PROXIES 16      /* exact for the polynomial kernels, and to rounding for the cosine */
#define SMOOTH_SPAN 3.0 /* a function whose logarithm changes by this is interpolated to 2e-14 */
#define GAUSSIAN_BEND 4 /* added to its slope, for the derivatives that remain at the peak */
#define NEGLIGIBLE 1e-17
#define WALK_COST 2e4    /* rough nanoseconds per interval */
#define SOURCE_COST 50.0 /* and per source and axis of a box */

const double kf_panel_nodes[] = {0.009219682876640378, 0.0479413718147626,  0.11504866290284765,
                                 0.20634102285669126,  0.31608425050090994, 0.43738329574426554,
                                 0.5626167042557344,   0.6839157494990901,  0.7936589771433087,
                                 0.8849513370971523,   0.9520586281852375,  0.9907803171233596};
const double kf_panel_weights[] = {0.023587668193255706, 0.05346966299765953, 0.08003916427167321,
                                   0.10158371336153287,  0.1167462682691773,  0.12457352290670134,
                                   0.12457352290670134,  0.1167462682691773,  0.10158371336153287,
                                   0.08003916427167321,  0.05346966299765953, 0.023587668193255706};

kf_unit_kernel kf_unit_kernel_of(const kf_model *model) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    return (kf_unit_kernel){kernel, kf_kernel_tail(kernel)};
}

/* The mass below u <= 0. */
static double lower_tail(const kf_unit_kernel *s, double u) {
    if (s->kernel->profile == KF_GAUSSIAN) return 0.5 * erfc(-u * sqrt(0.5));
    if (s->kernel->profile == KF_EXPONENTIAL) return 0.5 * exp(u);
    const double v = KF_MAX(1 + u / s->kernel->radius, 0);
    double sum = 0;
    for (int k = s->tail.degree; k >= 0; k--) sum = sum * v + s->tail.coefficients[k];
    return sum;
}

/* The mass in the `width` that ends at u <= 0. */
static double mass_before(const kf_unit_kernel *s, double u, double width) {
    if (s->kernel->profile == KF_EXPONENTIAL) return -0.5 * exp(u) * expm1(-width);
    if (width >= KF_PANEL_WIDTH) return lower_tail(s, u) - lower_tail(s, u - width);
    double sum = 0;
    if (s->kernel->profile == KF_GAUSSIAN) {
        for (int i = 0; i < KF_PANEL_NODES; i++) {
            const double node = u - width * kf_panel_nodes[i];
            sum += kf_panel_weights[i] * exp(-0.5 * node * node);
        }
        return sum * width / KF_SQRT_2PI;
    }
    /* Horner's rule twice gives (P(v) - P(v - step)) / step, without the subtraction. */
    const double v = KF_MAX(1 + u / s->kernel->radius, 0);
    const double step = KF_MIN(width / s->kernel->radius, v);
    double value = 0;
    for (int k = s->tail.degree; k > 0; k--) {
        value = value * v + s->tail.coefficients[k];
        sum = sum * (v - step) + value;
    }
    return sum * step;
}

/* One kernel's mass between u = low and u = high, which are `width` apart before rounding. */
static double kernel_mass(const kf_unit_kernel *s, double low, double high, double width) {
    if (low >= 0) return low < INFINITY ? mass_before(s, -low, width) : 0;
    if (high <= 0) return high > -INFINITY ? mass_before(s, high, width) : 0;
    if (width >= KF_PANEL_WIDTH) return 1 - lower_tail(s, low) - lower_tail(s, -high);
    return mass_before(s, 0, high) + mass_before(s, 0, width - high);
}

double kf_source_mass(const kf_unit_kernel *s, const kf_interval *interval, double x, double h) {
    return kernel_mass(s, (interval->low - x) / h, (interval->high - x) / h, interval->width / h);
}

typedef struct {
    double places[PROXIES]; /* as shares of a node's width */
    double *weights;        /* PROXIES for each node */
} proxies;

static int64_t last_node(const kf_tree *tree, int64_t node) {
    const int64_t first = tree->nodes[node].children;
    if (!first) return node;
    const int64_t one = last_node(tree, first), other = last_node(tree, first + 1);
    return KF_MAX(node, KF_MAX(one, other));
}

/* Adds `weight` times each Chebyshev polynomial at this share of the width. */
static void add_moments(double share, double weight, double *moments) {
    const double t = 2 * share - 1;
    double before = weight * t, value = weight;
    for (int k = 0; k < PROXIES; k++) {
        const double next = 2 * t * value - before;
        moments[k] += value;
        before = value;
        value = next;
    }
}

/* A leaf's proxies stand for its sources, and any other node's for its children's proxies. */
static void weigh_proxies(kf_run *run, const kf_tree *tree, const kf_node *node, proxies *stage) {
    const double *box = kf_node_box(tree, node), width = KF_MAX(box[1] - box[0], DBL_TRUE_MIN);
    double moments[PROXIES] = {0};
    if (kf_stopped(run)) return;
    if (node->tied) add_moments(0, node->mass, moments);
    for (int64_t i = node->begin; !node->children && !node->tied && i < node->end; i++)
        add_moments((tree->points.x[i] - box[0]) / width, tree->points.w ? tree->points.w[i] : 1,
                    moments);
    for (int64_t child = node->children; child && child < node->children + 2; child++) {
        const double *inner = kf_node_box(tree, tree->nodes + child);
        weigh_proxies(run, tree, tree->nodes + child, stage);
        for (int j = 0; j < PROXIES; j++)
            add_moments(
                (inner[0] - box[0]) / width + (inner[1] - inner[0]) / width * stage->places[j],
                stage->weights[child * PROXIES + j], moments);
    }
    for (int j = 0; j < PROXIES; j++) {
        double basis[PROXIES] = {0}, sum = -moments[0] / PROXIES;
        add_moments(stage->places[j], 2.0 / PROXIES, basis);
        for (int k = 0; k < PROXIES; k++) sum += basis[k] * moments[k];
        stage->weights[(node - tree->nodes) * PROXIES + j] = sum;
    }
}

static void build_proxies(kf_arena *arena, const void *context, void *room) {
    const kf_tree *tree = context;
    proxies *stage = room;
    for (int j = 0; j < PROXIES; j++) stage->places[j] = (1 + cos(KF_PI * (j + 0.5) / PROXIES)) / 2;
    stage->weights = KF_ZEROS(arena, (last_node(tree, 0) + 1) * PROXIES, double);
    if (stage->weights) weigh_proxies(arena->run, tree, tree->nodes, stage);
}

typedef struct {
    const kf_problem *problem;
    kf_unit_kernel shape;
    const kf_tree *tree;
    const proxies *proxies; /* NULL if the sources have factors */
    const kf_interval *intervals;
    const double *beside;
    const int64_t *rows;
    double *out;
    double reach; /* in bandwidths: a source this far inside an interval counts whole */
} walk_job;

typedef struct {
    kf_interval interval;
    double beside, sum, carry;
} walk;

/* How many of the node's widest bandwidths it lies outside the interval; negative if they meet. */
static double gap_to(const walk_job *job, const walk *w, const kf_node *node) {
    const double *box = kf_node_box(job->tree, node);
    const double gap = KF_MAX(w->interval.low - box[1], box[0] - w->interval.high);
    return gap / (job->problem->model->bandwidth[0] * node->factor);
}

/* Whether all the sources together could not show in the sum, were they as far as this gap. */
static bool is_negligible(const walk_job *job, const walk *w, double gap) {
    const kf_problem *p = job->problem;
    const kf_kernel *kernel = job->shape.kernel;
    if (!(gap > 0)) return false;
    if (kernel->profile == KF_POLYNOMIAL) return gap > kernel->radius;
    double most = exp(kernel->profile == KF_GAUSSIAN ? -0.5 * gap * gap : -gap);
    if (!p->sources.factor) most *= KF_MIN(w->interval.width / p->model->bandwidth[0], 1);
    return most * p->sources.mass <= p->model->tol * (w->sum + w->beside);
}

/* Whether the node, from u to u + span bandwidths past an interval's end, has no kink from it. */
static bool is_clear(const kf_kernel *kernel, double u, double span) {
    for (int side = -1; side <= 1; side++) {
        const double kink = side ? side * kernel->radius : 0;
        if (u < kink && kink < u + span) return false;
    }
    return true;
}

static bool is_smooth(const walk_job *job, const walk *w, const double *box, double gap) {
    const kf_kernel *kernel = job->shape.kernel;
    const double h = job->problem->model->bandwidth[0], span = (box[1] - box[0]) / h;
    if (kernel->profile == KF_GAUSSIAN)
        return span * (KF_MAX(gap, 0) + span + GAUSSIAN_BEND) <= SMOOTH_SPAN;
    return span <= SMOOTH_SPAN && is_clear(kernel, (box[0] - w->interval.low) / h, span) &&
           is_clear(kernel, (box[0] - w->interval.high) / h, span);
}

static double by_proxies(const walk_job *job, const walk *w, const kf_node *node) {
    const double *box = kf_node_box(job->tree, node);
    const double *weights = job->proxies->weights + (node - job->tree->nodes) * PROXIES;
    /* Measured from the node, the proxies' places lose no digits to an offset. */
    const kf_interval moved = {w->interval.low - box[0], w->interval.high - box[0],
                               w->interval.width};
    double sum = 0;
    for (int j = 0; j < PROXIES; j++)
        sum += weights[j] * kf_source_mass(&job->shape, &moved,
                                           (box[1] - box[0]) * job->proxies->places[j],
                                           job->problem->model->bandwidth[0]);
    return KF_MAX(sum, 0);
}

static double by_sources(const walk_job *job, const walk *w, const kf_node *node) {
    const kf_points *points = &job->tree->points;
    const double h = job->problem->model->bandwidth[0];
    if (node->tied)
        return node->mass *
               kf_source_mass(&job->shape, &w->interval, points->x[node->begin], h * node->factor);
    double sum = 0;
    for (int64_t i = node->begin; i < node->end; i++)
        sum += (points->w ? points->w[i] : 1) *
               kf_source_mass(&job->shape, &w->interval, points->x[i],
                              points->factor ? h * points->factor[i] : h);
    return sum;
}

static void descend(const walk_job *job, walk *w, const kf_node *node, double gap) {
    if (is_negligible(job, w, gap)) return;
    const double *box = kf_node_box(job->tree, node);
    const double depth = KF_MIN(box[0] - w->interval.low, w->interval.high - box[1]);
    const bool many = node->end - node->begin > PROXIES && !node->tied;
    if (depth > job->reach * job->problem->model->bandwidth[0] * node->factor) {
        kf_add(&w->sum, &w->carry, node->mass);
    } else if (job->proxies && many && is_smooth(job, w, box, gap)) {
        kf_add(&w->sum, &w->carry, by_proxies(job, w, node));
    } else if (!node->children) {
        kf_add(&w->sum, &w->carry, by_sources(job, w, node));
    } else if (node->end - node->begin < 16 * KF_BLOCK || !kf_stopped(job->problem->run)) {
        const kf_node *children = job->tree->nodes + node->children;
        const double gaps[2] = {gap_to(job, w, children), gap_to(job, w, children + 1)};
        const int nearer = gaps[1] < gaps[0];
        descend(job, w, children + nearer, gaps[nearer]);
        descend(job, w, children + !nearer, gaps[!nearer]);
    }
}

static void walk_task(void *context, kf_task *task) {
    const walk_job *job = context;
    const int64_t row = job->rows[task->index];
    const double total = job->problem->model->total;
    walk w = {job->intervals[row], job->beside ? job->beside[row] * total : 0, 0, 0};
    descend(job, &w, job->tree->nodes, gap_to(job, &w, job->tree->nodes));
    job->out[row] = w.sum / total;
}

void kf_walk_masses(const kf_problem *p, const kf_interval *intervals, const double *beside,
                    const int64_t *rows, int64_t count, double *out) {
    walk_job job = {p,
                    kf_unit_kernel_of(p->model),
                    kf_source_tree(p, false),
                    NULL,
                    intervals,
                    beside,
                    rows,
                    out,
                    0};
    if (!job.tree) return;
    job.reach = kf_reach(job.shape.kernel, NEGLIGIBLE);
    if (!p->sources.factor)
        job.proxies =
            kf_once(p->run, &p->stages->proxies, sizeof(proxies), build_proxies, job.tree);
    p->run->paths |= KF_PATH_TREE;
    kf_parallel(p->run, kf_workers(p->run, count, WALK_COST * (double)count), count, walk_task,
                &job);
}

typedef struct {
    const kf_model *model;
    kf_unit_kernel shape;
    kf_points sources;
    const kf_interval *boxes;
    const int64_t *parts;
    int64_t intervals; /* to a box */
    double *out;
} box_job;

static void box_task(void *context, kf_task *task) {
    const box_job *job = context;
    const kf_points *sources = &job->sources;
    double sum = 0, carry = 0;
    for (int64_t i = 0; i < sources->n && !kf_stopped_at(task->run, i); i++) {
        const double factor = sources->factor ? sources->factor[i] : 1;
        double mass = sources->w ? sources->w[i] : 1;
        const kf_interval *interval = job->boxes + task->index * job->intervals;
        for (int k = 0; k < sources->dim && mass != 0; k++) {
            const double x = kf_axis(sources, k)[i], h = job->model->bandwidth[k] * factor;
            double side = 0;
            for (int64_t part = 0; part < job->parts[k]; part++)
                side += kf_source_mass(&job->shape, interval++, x, h);
            mass *= side;
        }
        kf_add(&sum, &carry, mass);
    }
    job->out[task->index] = sum / job->model->total;
}

void kf_box_masses(kf_run *run, const kf_model *model, const kf_samples *sources, int64_t count,
                   const kf_interval *boxes, const int64_t *parts, double *out) {
    kf_arena arena = {run, NULL};
    box_job job = {model, kf_unit_kernel_of(model), {0}, boxes, parts, 0, out};
    for (int k = 0; k < sources->dim; k++) job.intervals += parts[k];
    const double cost = SOURCE_COST * (double)sources->n * (double)(job.intervals * count);
    if (kf_load(&arena, sources, &job.sources))
        kf_parallel(run, kf_workers(run, count, cost), count, box_task, &job);
    kf_release(&arena);
}
