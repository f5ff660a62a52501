/* Sources go down a tree of the targets. At each node, those that reach no point of its box are
 * dropped, and those that reach all of it become one polynomial there. Only the rest, which lie on
 * the rim of some target's support, go on to the children, and at a leaf they are summed pair by
 * pair. A target with N samples in reach thus meets about sqrt(N) of them in 2-D. This is for
 * radial kernels: a product kernel's rim is straight, which prisms.c makes use of.
 *
 * Nothing is ever subtracted from a sum, and each polynomial is centred on its own box, so the
 * rounding is a fixed share of the weight that a target meets. */
#include "compact/descent.h"

#include "base/sort.h"
#include "compact/prisms.h"
#include "compact/shape.h"
#include "direct/tree.h"

#define MOST_LEVELS 16    /* below a tile; a node that deep is treated as a leaf */
#define LARGEST_TILE 4096 /* targets in one task */
#define LEAST_TILES 64
#define BATCH_ROWS 8192                              /* sources that go down together */
#define LIST_STRIDE (BATCH_ROWS + 5 * KF_MOST_LANES) /* it spreads cache sets */
#define PLAIN_ADDITIONS 64                           /* in a row, within one batch */
#define NEAR_ROUNDING (64 * DBL_EPSILON) /* about a box's centre, as a share of the weight */
#define SAFE_MARGIN 20                   /* between that and `tol`, or all goes by plain pairs */

/* Nanoseconds */
#define SETUP_COST 2e4
#define TREE_COST 7.0 /* per point and level of a tree */
#define TARGET_COST 100.0
#define SIFTING_SHARE 1.4 /* of the pairs' cost, with the sifting that leads to them */
#define PROBES 256
#define LEAF_REACH 1.8 /* a leaf's half width, in its targets' typical spacing */

typedef struct {
    const kf_problem *problem;
    kf_shape shape;
    const kf_tree *sources, *targets;
    int64_t *tiles, tile_count; /* nodes of the targets' tree */
    double **lists;             /* per worker: the rim at each level, and then the sources inside */
    double *sums, *errors;      /* in the tree's order */
    double *out;
} descent_job;

/* One tile's progress. */
typedef struct {
    const descent_job *job;
    double *lists;
    const kf_node *node;
    kf_list batch; /* sources that go down the tree together */
    int64_t batches;
} tile;

static kf_list list_at(const tile *t, int level) {
    const int64_t size = (t->job->shape.dim + 1) * (int64_t)LIST_STRIDE;
    return (kf_list){0, LIST_STRIDE, t->lists + level * size};
}

static kf_points targets_of(const descent_job *job, const kf_node *node) {
    kf_points targets = job->targets->points;
    targets.x += node->begin;
    targets.n = node->end - node->begin;
    return targets;
}

static void add_error(const descent_job *job, const kf_node *node, const kf_list *list,
                      double share) {
    const double error = share * kf_simd->total(kf_column(list, job->shape.dim), list->n);
    for (int64_t j = node->begin; j < node->end; j++) job->errors[j] += error;
}

/* Targets that are all alike have one sum, which is kept with the first. */
static void add_to_tie(const descent_job *job, const kf_node *node, const kf_list *list) {
    const int dim = job->shape.dim;
    const kf_points sources = {.n = list->n,
                               .stride = list->stride,
                               .readable = list->stride,
                               .dim = dim,
                               .x = list->columns,
                               .w = kf_column(list, dim)};
    double target[KF_GRID_DIM];
    kf_copy_point(&job->targets->points, node->begin, target);
    for (int64_t begin = 0; begin < list->n; begin += KF_BLOCK)
        job->sums[node->begin] += kf_simd->sum(&job->problem->terms, &sources, begin,
                                               KF_MIN(begin + KF_BLOCK, list->n), target);
}

/* Finds a box's centre, and returns the square of its corners' distance from that, in reaches. */
static double find_centre(const kf_shape *shape, const double *box, double *centre) {
    double square = 0;
    for (int k = 0; k < shape->dim; k++) {
        centre[k] = box[2 * k] + (box[2 * k + 1] - box[2 * k]) / 2;
        const double radius = KF_MAX(box[2 * k + 1] - centre[k], centre[k] - box[2 * k]);
        square += (radius * shape->inverse[k]) * (radius * shape->inverse[k]);
    }
    return square;
}

/* Adds sources by the quickest way that keeps the digits. The uniform kernel's edge is a step, so
 * only the differences themselves can decide there. */
static void add_list(const descent_job *job, const kf_node *node, const kf_list *list,
                     bool inside) {
    const kf_shape *shape = &job->shape;
    const kf_points targets = targets_of(job, node);
    double centre[KF_GRID_DIM], *sums = job->sums + node->begin;
    const double square = find_centre(shape, kf_node_box(job->targets, node), centre);
    const bool near = SAFE_MARGIN * NEAR_ROUNDING <= job->problem->model->tol &&
                      (inside ? square <= 1 : square <= 0.25 && shape->power);
    if (near)
        (inside ? kf_simd->add_ball_inside : kf_simd->add_ball_rim)(shape, centre, list, &targets,
                                                                    sums);
    else
        kf_simd->add_pairs(shape, list, &targets, sums);
    if (shape->power) add_error(job, node, list, near ? NEAR_ROUNDING : KF_PAIR_ROUNDING);
}

static void descend(const tile *t, const kf_node *node, const kf_list *list, int level) {
    const descent_job *job = t->job;
    const double *box = kf_node_box(job->targets, node);
    if (node->tied) {
        add_to_tie(job, node, list);
        return;
    }
    kf_list rim = list_at(t, level), inside = list_at(t, MOST_LEVELS + 1);
    kf_simd->sift_by_box(&job->shape, box, list, &inside, &rim);
    if (inside.n) add_list(job, node, &inside, true);
    if (!rim.n) return;
    if (!node->children || level == MOST_LEVELS) {
        add_list(job, node, &rim, false);
        return;
    }
    for (int i = 0; i < 2; i++)
        descend(t, job->targets->nodes + node->children + i, &rim, level + 1);
}

static void send_batch(tile *t) {
    if (t->batch.n && !kf_stopped(t->job->problem->run)) descend(t, t->node, &t->batch, 1);
    t->batch.n = 0;
    t->batches++;
}

/* Identical sources make one. */
static void take_leaf(tile *t, const kf_node *leaf) {
    const kf_points *p = &t->job->sources->points;
    const int64_t n = leaf->tied ? 1 : leaf->end - leaf->begin;
    if (t->batch.n + n > BATCH_ROWS) send_batch(t);
    for (int k = 0; k < p->dim; k++)
        memcpy(kf_column(&t->batch, k) + t->batch.n, kf_axis(p, k) + leaf->begin, n * 8);
    double *w = kf_column(&t->batch, p->dim) + t->batch.n;
    for (int64_t i = 0; i < n; i++) w[i] = p->w ? p->w[leaf->begin + i] : 1;
    if (leaf->tied) w[0] = leaf->mass;
    t->batch.n += n;
}

static void take_sources(tile *t, const kf_node *node) {
    const descent_job *job = t->job;
    const double *own = kf_node_box(job->targets, t->node), *box = kf_node_box(job->sources, node);
    for (int k = 0; k < job->shape.dim; k++) {
        const double gap = KF_MAX(box[2 * k] - own[2 * k + 1], own[2 * k] - box[2 * k + 1]);
        if (gap > kf_widen(job->shape.reach[k])) return;
    }
    if (!node->children) take_leaf(t, node);
    for (int i = 0; node->children && i < 2 && !kf_failed(job->problem->run); i++)
        take_sources(t, job->sources->nodes + node->children + i);
}

/* Hands out the sums whose error is small enough. */
static void finish(const tile *t, const kf_node *node) {
    const descent_job *job = t->job;
    const kf_problem *p = job->problem;
    if (node->children) {
        for (int i = 0; i < 2; i++) finish(t, job->targets->nodes + node->children + i);
        return;
    }
    const double adding = (double)(PLAIN_ADDITIONS + t->batches) * DBL_EPSILON / 2;
    for (int64_t j = node->begin; j < node->end; j++) {
        const int64_t row = job->targets->order[j], at = node->tied ? node->begin : j;
        const double whole = job->sums[at], error = job->errors[at] + adding * whole;
        job->out[row] = kf_checked_sum(p, row, whole, error);
    }
}

static void tile_task(void *context, kf_task *task) {
    const descent_job *job = context;
    tile t = {.job = job,
              .lists = job->lists[task->worker],
              .node = job->targets->nodes + job->tiles[task->index]};
    memset(job->sums + t.node->begin, 0, (t.node->end - t.node->begin) * 8);
    memset(job->errors + t.node->begin, 0, (t.node->end - t.node->begin) * 8);
    t.batch = list_at(&t, 0);
    take_sources(&t, job->sources->nodes);
    send_batch(&t);
    finish(&t, t.node);
}

static void list_tiles(descent_job *job, int64_t index, int64_t most) {
    const kf_node *node = job->targets->nodes + index;
    if (node->children && node->end - node->begin > most) {
        for (int i = 0; i < 2; i++) list_tiles(job, node->children + i, most);
        return;
    }
    if (job->tiles) job->tiles[job->tile_count] = index;
    job->tile_count++;
}

static void sum_balls(const kf_problem *p, double *out) {
    kf_arena arena = {p->run, NULL};
    const int dim = p->sources.dim;
    const int64_t m = p->targets.n;
    descent_job job = {.problem = p, .out = out};
    kf_shape_of(&p->terms, dim, &job.shape);
    kf_tree own_tree;
    job.sources = kf_source_tree(p, true);
    job.targets = p->at_sources ? job.sources : &own_tree;
    if (job.sources && !p->at_sources)
        kf_tree_build(&arena, &p->targets, p->terms.scale, true, &own_tree);
    if (!kf_failed(p->run)) {
        const int64_t most = kf_clamp((double)m / LEAST_TILES, 4 * KF_LEAF, LARGEST_TILE);
        list_tiles(&job, 0, most);
        job.tiles = KF_NEW(&arena, job.tile_count, int64_t);
        job.tile_count = 0;
        list_tiles(&job, 0, most);
    }
    const double cost = (double)m * (TARGET_COST + sqrt((double)p->sources.n));
    const int workers = kf_workers(p->run, job.tile_count, cost);
    job.sums = KF_NEW(&arena, m, double);
    job.errors = KF_NEW(&arena, m, double);
    job.lists = KF_NEW(&arena, workers, double *);
    for (int i = 0; job.lists && i < workers; i++)
        job.lists[i] = KF_NEW(&arena, (MOST_LEVELS + 2LL) * (dim + 1) * LIST_STRIDE, double);
    kf_parallel(p->run, workers, job.tile_count, tile_task, &job);
    kf_release(&arena);
}

void kf_descent_sums(const kf_problem *p, double *out) {
    (p->terms.metric == KF_PRODUCT ? kf_prism_sums : sum_balls)(p, out);
    p->run->paths |= KF_PATH_DESCENT;
}

/* The share of pairs whose source reaches the leaf of their target, judged from a few. */
static double share_in_reach(const kf_problem *p) {
    const int dim = p->sources.dim;
    const double leaf_share = LEAF_REACH * pow(KF_LEAF / (double)p->targets.n, 1.0 / dim);
    bool apart[PROBES] = {false};
    for (int k = 0; k < dim; k++) {
        const double *x = kf_axis(&p->sources, k), *t = kf_axis(&p->targets, k);
        double spreads[PROBES];
        for (int i = 0; i < PROBES; i++)
            spreads[i] = fabs(t[kf_probe(i, p->targets.n)] - t[kf_probe(i * i + 7, p->targets.n)]);
        const double reach = p->terms.reach[k] + leaf_share * kf_rough_median(spreads, PROBES);
        for (int i = 0; i < PROBES; i++)
            apart[i] |=
                fabs(x[kf_probe(i, p->sources.n)] - t[kf_probe(i * i + 7, p->targets.n)]) > reach;
    }
    int near = 0;
    for (int i = 0; i < PROBES; i++) near += !apart[i];
    return near / (double)PROBES;
}

static double tree_cost(double n) { return TREE_COST * n * KF_MAX(log2(n / KF_LEAF), 1); }

double kf_descent_cost(const kf_problem *p, double rival) {
    const double n = (double)p->sources.n, m = (double)p->targets.n;
    const double setup =
        tree_cost(n) / p->reuse + (p->at_sources ? 0 : tree_cost(m)) + TARGET_COST * m + SETUP_COST;
    if (setup > rival) return setup;
    const kf_form form = kf_form_of(&p->terms, p->sources.dim);
    if (form == KF_NO_FORM) return INFINITY;
    return setup + SIFTING_SHARE * kf_form_cost(form, p->sources.dim) * n * m * share_in_reach(p);
}
