/* Sums by a walk down the tree, nearer child first, that stops when what is left cannot show. */
#include "direct/pulls.h"
#include "direct/sums.h"
#include "direct/tree.h"

#define WHOLE_RUN 512 /* a node up to this size that lies in reach is summed unopened */
#define PULL_BITS 5   /* a term that is left out may pull 2^5 times as hard as it adds */
#define GAP_ROUNDING (16 * DBL_EPSILON)
#define DEAR_TARGET 2000 /* nanoseconds, beside which a look for ties costs nothing */
#define CACHE_LINE 8     /* doubles between the threads' scratch spaces */

typedef struct {
    const kf_problem *problem;
    const kf_tree *tree;
    const int64_t *order; /* of the targets, or NULL */
    int64_t group, space_stride;
    double *spaces, *out;
    bool in_logs;
    const double *log_w;
    double floor, headroom, farthest;
} walk_job;

/* One target's total: sum + carry, or in logs sum 2^shift. */
typedef struct {
    const double *target;
    int64_t own, unpolled;
    double remains; /* the share of its own source's term that counts */
    double sum, carry, shift;
    double limit;    /* nodes with a larger gap cannot change the total by tol / 4, all together */
    double *pulls;   /* or NULL */
    kf_far_pull far; /* finds them in logs, and else lends its space */
} walk;

static void update_limit(const walk_job *job, walk *w) {
    if (kf_is_compact(&job->problem->terms)) {
        w->limit = 1 + 1e-12;
    } else if (job->in_logs) {
        w->limit = job->headroom - w->shift;
        if (w->pulls) w->limit += GAP_ROUNDING * fabs(w->shift);
    } else {
        uint64_t raw;
        memcpy(&raw, &w->sum, 8);
        w->limit = KF_MIN(job->headroom - (double)((int64_t)(raw >> 52) - 1023), job->farthest);
    }
}

static double node_gap(const walk_job *job, const kf_node *node, const double *target,
                       bool farthest) {
    const kf_terms *terms = &job->problem->terms;
    const double *box = kf_node_box(job->tree, node);
    double norm = 0;
    for (int k = 0; k < job->tree->points.dim; k++) {
        double below = box[2 * k] - target[k], above = target[k] - box[2 * k + 1];
        double d = farthest ? -KF_MIN(below, above) : KF_MAX(below, above);
        norm = kf_norm_add(terms->metric, norm, KF_MAX(d, 0) * terms->scale[k]);
    }
    return kf_gap(terms, norm, node->factor);
}

static void add_run(const walk_job *job, walk *w, int64_t begin, int64_t end) {
    const kf_terms *terms = &job->problem->terms;
    const kf_points *points = &job->tree->points;
    for (int64_t stop; begin < end; begin = stop) {
        stop = KF_MIN(begin + KF_BLOCK, end);
        if (job->in_logs) {
            kf_simd->log_sum(terms, points, job->log_w, begin, stop, w->target, &w->shift, &w->sum);
            for (int64_t i = begin; w->pulls && i < stop; i++)
                kf_add_far_pull(terms, points, i, job->log_w ? job->log_w[i] : 0, w->target,
                                &w->far);
        } else if (w->pulls) {
            kf_add(&w->sum, &w->carry,
                   kf_simd->pull(terms, points, begin, stop, w->target, w->pulls));
        } else {
            kf_add(&w->sum, &w->carry, kf_simd->sum(terms, points, begin, stop, w->target));
        }
        if ((w->unpolled += (stop - begin) * points->dim) < 1 << 16) continue;
        w->unpolled = 0;
        if (kf_stopped(job->problem->run)) return;
    }
}

/* Identical sources make one term. */
static void add_tie(const walk_job *job, walk *w, int64_t row, double mass) {
    const kf_terms *terms = &job->problem->terms;
    kf_points bare = job->tree->points;
    bare.w = NULL;
    if (job->in_logs) {
        double shift = w->shift - log2(mass), before = shift;
        kf_simd->log_sum(terms, &bare, NULL, row, row + 1, w->target, &shift, &w->sum);
        if (shift != before) w->shift = shift + log2(mass);
        if (w->pulls) kf_add_far_pull(terms, &bare, row, log2(mass), w->target, &w->far);
    } else if (w->pulls) {
        double *of_one = memset(w->far.space, 0, bare.dim * sizeof(double));
        const double term = kf_simd->pull(terms, &bare, row, row + 1, w->target, of_one);
        kf_add(&w->sum, &w->carry, mass * term);
        for (int k = 0; k < bare.dim; k++) w->pulls[k] += mass * of_one[k];
    } else {
        kf_add(&w->sum, &w->carry, mass * kf_simd->sum(terms, &bare, row, row + 1, w->target));
    }
}

static void add_node(const walk_job *job, walk *w, const kf_node *node) {
    bool has_own = w->own >= node->begin && w->own < node->end;
    double own = !has_own ? 0 : job->tree->points.w ? job->tree->points.w[w->own] : 1;
    const double remains = own * w->remains;
    if (node->tied && 2 * own < node->mass) {
        add_tie(job, w, node->begin, node->mass - own + remains);
    } else {
        add_run(job, w, node->begin, has_own ? w->own : node->end);
        if (has_own) add_run(job, w, w->own + 1, node->end);
        if (remains > 0) add_tie(job, w, w->own, remains);
    }
    update_limit(job, w);
}

static void descend(const walk_job *job, walk *w, const kf_node *node, double gap) {
    int side = job->problem->terms.side;
    if (gap > w->limit) {
        if (side && (w->target[0] - kf_node_box(job->tree, node)[0]) * side > 0)
            kf_add(&w->sum, &w->carry, node->mass), update_limit(job, w);
    } else if (!node->children || (node->end - node->begin <= WHOLE_RUN &&
                                   node_gap(job, node, w->target, true) <= KF_MIN(w->limit, 64))) {
        add_node(job, w, node);
    } else if (!kf_failed(job->problem->run)) {
        const kf_node *children = job->tree->nodes + node->children;
        double gaps[2] = {node_gap(job, children, w->target, false),
                          node_gap(job, children + 1, w->target, false)};
        int first = side ? side < 0 : gaps[1] < gaps[0]; /* a cdf's mass lies on one side */
        descend(job, w, children + first, gaps[first]);
        descend(job, w, children + !first, gaps[!first]);
    }
}

static void walk_task(void *context, kf_task *task) {
    const walk_job *job = context;
    const kf_problem *p = job->problem;
    double *target = job->spaces + task->worker * job->space_stride;
    for (int64_t i = task->index * job->group;
         i < KF_MIN((task->index + 1) * job->group, p->targets.n); i++) {
        int64_t j = job->order ? job->order[i] : i;
        walk w = {.target = target,
                  .own = kf_own_row(p, j),
                  .remains = kf_own_remains(p, j),
                  .shift = job->floor};
        if (w.own >= 0 && job->tree->places) w.own = job->tree->places[w.own];
        if (!job->in_logs) w.sum = job->out[j];
        if (p->pulls) w.pulls = p->pulls + j * p->targets.dim;
        w.far = (kf_far_pull){.mean = w.pulls, .space = target + p->targets.dim};
        kf_copy_point(&p->targets, j, target);
        update_limit(job, &w);
        descend(job, &w, job->tree->nodes, 0);
        job->out[j] = job->in_logs ? (w.shift + log2(w.sum)) * KF_LN2 : w.sum;
    }
}

/* Without `indexed`, the "tree" is a single leaf: the direct sum. */
static void walk_all(walk_job *job, bool indexed, double cost) {
    const kf_problem *p = job->problem;
    kf_arena arena = {p->run, NULL};
    kf_node root = {.end = p->sources.n, .mass = p->sources.mass, .factor = 1};
    kf_tree leaf = {.points = p->sources, .nodes = &root};
    job->tree = indexed ? kf_source_tree(p, p->leave_out) : &leaf;
    if (!job->tree) return;
    if (indexed && p->targets.n >= 4096 && p->sources.n >= 4096)
        job->order = kf_spatial_order(&arena, &p->targets, p->terms.scale);
    if (job->in_logs && p->sources.w && !kf_failed(p->run)) {
        const kf_points *points = &job->tree->points;
        double *log_w = KF_ZEROS(&arena, points->readable, double);
        for (int64_t i = 0; log_w && i < points->n; i++) {
            if (i % (1 << 20) == 0 && kf_stopped(p->run)) break;
            log_w[i] = log2(points->w[i]);
        }
        job->log_w = log_w;
    }
    job->headroom = log2(p->sources.mass) + log2(4 / p->model->tol) + (p->pulls ? PULL_BITS : 0);
    job->farthest = KF_MIN(log2(p->sources.mass / p->model->total) - log2(p->model->slack),
                           p->terms.side ? KF_FADED : 1020);
    job->group = kf_clamp((double)p->targets.n / 64, 1, 64);
    int64_t tasks = kf_ceil_div(p->targets.n, job->group);
    int workers = kf_workers(p->run, tasks, cost);
    job->space_stride = (1LL + KF_FAR_SPACE) * p->targets.dim + CACHE_LINE;
    job->spaces = KF_NEW(&arena, workers * job->space_stride, double);
    p->run->paths |= (indexed ? KF_PATH_TREE : KF_PATH_DIRECT) | (job->in_logs ? KF_PATH_LOG : 0);
    kf_parallel(p->run, workers, tasks, walk_task, job);
    kf_release(&arena);
}

static void sum_each(const kf_problem *problem, bool indexed, double cost, double *out) {
    if (indexed || problem->pulls)
        walk_all(&(walk_job){.problem = problem, .out = out}, indexed, cost);
    else
        kf_direct_sums(problem, cost, out);
}

/* Rounded data repeats its points, and a point's sum is found once. */
static bool sum_distinct(const kf_problem *problem, double *out) {
    kf_arena arena = {problem->run, NULL};
    kf_selection distinct;
    const int64_t *places = kf_select_distinct(&arena, problem, &distinct);
    if (places) {
        double cost;
        const bool indexed = kf_tree_pays(&distinct.problem, &cost);
        for (int64_t i = 0; i < distinct.problem.targets.n; i++)
            distinct.values[i] = out[distinct.rows[i]];
        sum_each(&distinct.problem, indexed, cost, distinct.values);
        for (int64_t j = 0; j < problem->targets.n; j++) out[j] = distinct.values[places[j]];
    }
    kf_release(&arena);
    return places || kf_failed(problem->run);
}

void kf_exact_sums(const kf_problem *problem, double *out) {
    double cost;
    if (!problem->sources.n || !problem->targets.n) return;
    const bool indexed = kf_tree_pays(problem, &cost);
    const bool dear = cost > DEAR_TARGET * (double)problem->targets.n;
    if (!(dear && sum_distinct(problem, out))) sum_each(problem, indexed, cost, out);
}

void kf_exact_logs(const kf_problem *problem, double floor, double *out) {
    double cost;
    bool indexed = kf_tree_pays(problem, &cost);
    walk_all(&(walk_job){.problem = problem, .out = out, .in_logs = true, .floor = floor}, indexed,
             cost);
}
