/* Sources go down a tree of the targets. At each node, those that reach no point of its box are
 * dropped, and those that reach all of it become one polynomial there. Only the rest, which lie on
 * the rim of some target's support, go on to the children, and at a leaf they are summed pair by
 * pair. A target with N samples in reach thus meets about sqrt(N) of them in 2-D. For a product
 * kernel, every few levels also take the rim's straight edges away (edges.c), and leave its
 * corners.
 *
 * Nothing is ever subtracted from a sum, and each polynomial is centred on its own box, so the
 * rounding is a fixed share of the weight that a target meets. */
#include "compact/descent.h"

#include "base/sort.h"
#include "compact/edges.h"
#include "direct/tree.h"

#define MOST_LEVELS 16               /* below a tile; a node that deep is treated as a leaf */
#define LARGEST_TILE KF_EDGE_TARGETS /* targets in one task */
#define LEAST_TILES 64
#define PLAIN_ADDITIONS 64 /* in a row, within one batch */
#define SAFE_MARGIN 20     /* between an expansion's rounding and `tol`, or none is made */

#define SWEEP_SPACING 3    /* the targets of a node that sweeps its edges, over those of the next */
#define LEAST_TO_SWEEP 160 /* targets */
#define LEAST_EDGE_SHARE 1.0 /* sources on the edges, per target */

/* Nanoseconds; those of vector work are for four lanes. */
#define ENTRY_COST 0.09  /* per entry of an expansion's tensor, and per source or target */
#define FEATURE_COST 0.3 /* per feature, likewise */
#define TREE_COST 7.0    /* per point and level of a tree */
#define TARGET_COST 100.0
#define SIFTING_SHARE 1.4 /* of the pairs' cost, with the sifting that leads to them */
#define PROBES 256
#define LEAF_REACH 1.8 /* a leaf's half width, in its targets' typical spacing */

typedef struct {
    double *lists; /* the rim at each level, and then the sources inside */
    double *tensor, *space;
    kf_edge_space *edges;
} scratch;

typedef struct {
    const kf_problem *problem;
    kf_shape shape;
    kf_shape endless[KF_GRID_DIM];    /* for sifting: with no end to the reach on one axis */
    double term_sizes[KF_MOST_TERMS]; /* bounds on the coefficients of Taylor's series */
    double rounding;                  /* of an expansion, as a share of its sources' weight */
    const kf_tree *sources, *targets;
    int64_t *tiles, tile_count; /* nodes of the targets' tree */
    scratch *scratches;
    double *sums, *errors; /* in the tree's order */
    double *out;
} descent_job;

/* One tile's progress. */
typedef struct {
    const descent_job *job;
    const scratch *scratch;
    const kf_node *node;
    kf_list batch; /* sources that go down the tree together */
    int64_t batches;
} tile;

static kf_list list_at(const tile *t, int level) {
    const int64_t size = (t->job->shape.dim + 1) * (int64_t)KF_LIST_STRIDE;
    return (kf_list){0, KF_LIST_STRIDE, t->scratch->lists + level * size};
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

static void add_pairs(const descent_job *job, const kf_node *node, const kf_list *list) {
    const kf_points targets = targets_of(job, node);
    kf_simd->add_pairs(&job->shape, list, &targets, job->sums + node->begin);
    if (job->shape.form != KF_BOX) add_error(job, node, list, KF_PAIR_ROUNDING);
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

/* The terms of Taylor's series that show within `radius` reaches of its centre. */
static int terms_needed(const descent_job *job, double radius) {
    if (job->shape.form == KF_SERIES) return 2; /* the cosine and the sine */
    int terms = 1;
    double power = 1;
    for (int j = 1; j <= job->shape.degree; j++) {
        power *= radius;
        if (job->term_sizes[j] * power > DBL_EPSILON / 4) terms = j + 1;
    }
    return terms;
}

/* Returns the nanoseconds that the expansion takes for a source, and as many for a target. */
static double plan_expansion(const tile *t, const double *box, kf_expansion *e) {
    const kf_shape *shape = &t->job->shape;
    *e = (kf_expansion){.factors = shape->radial ? shape->power : shape->dim,
                        .features = {1, 1, 1},
                        .tensor = t->scratch->tensor,
                        .space = t->scratch->space};
    for (int k = 0; k < shape->dim; k++) {
        const double half = (box[2 * k + 1] - box[2 * k]) / 2;
        if (!(half <= shape->reach[k])) return INFINITY;
        e->low[k] = box[2 * k];
        e->centre[k] = box[2 * k] + half;
        const double radius = KF_MAX(box[2 * k + 1] - e->centre[k], e->centre[k] - box[2 * k]);
        if (!shape->radial)
            e->features[KF_GRID_DIM - shape->dim + k] =
                terms_needed(t->job, radius * shape->inverse[k]);
    }
    for (int f = KF_GRID_DIM - e->factors; shape->radial && f < KF_GRID_DIM; f++)
        e->features[f] = shape->dim + 2;
    if (SAFE_MARGIN * t->job->rounding > t->job->problem->model->tol) return INFINITY;
    const int *count = e->features;
    return kf_vector_cost(ENTRY_COST * count[0] * count[1] * count[2] +
                          FEATURE_COST * (count[0] + count[1] + count[2]));
}

static void add_inside(const descent_job *job, const kf_node *node, const kf_list *inside,
                       const kf_expansion *e) {
    const kf_points targets = targets_of(job, node);
    if (e->factors) {
        kf_simd->expand(&job->shape, e, inside);
    } else {
        e->tensor[0] = kf_mass(kf_column(inside, job->shape.dim), 0, inside->n);
    }
    kf_simd->add_expansion(&job->shape, e, &targets, job->sums + node->begin);
    add_error(job, node, inside, job->rounding);
}

static bool may_sweep(const descent_job *job, const kf_node *node, const kf_list *rim,
                      double most) {
    const double *box = kf_node_box(job->targets, node), count = (double)(node->end - node->begin);
    if (job->shape.radial || count < LEAST_TO_SWEEP || count > most) return false;
    for (int k = 0; k < job->shape.dim; k++)
        if (box[2 * k + 1] - box[2 * k] > job->shape.reach[k]) return false;
    return (double)rim->n >= LEAST_EDGE_SHARE * count;
}

/* Takes from the rim the sources that are on it along one axis only. They are those that would be
 * inside if that axis had no ends and no kink. */
static void sweep_edges(const tile *t, const kf_node *node, const kf_expansion *e, kf_list *rim) {
    const descent_job *job = t->job;
    const int dim = job->shape.dim;
    const kf_edge_box own = {.shape = &job->shape,
                             .box = kf_node_box(job->targets, node),
                             .targets = targets_of(job, node),
                             .expansion = *e,
                             .tolerance = job->problem->model->tol / SAFE_MARGIN,
                             .sums = job->sums + node->begin,
                             .errors = job->errors + node->begin,
                             .space = t->scratch->edges};
    for (int axis = 0; axis < dim; axis++) {
        double flat[2 * KF_GRID_DIM];
        memcpy(flat, own.box, 2 * dim * sizeof *flat);
        flat[2 * axis + 1] = flat[2 * axis];
        kf_list edges = list_at(t, MOST_LEVELS + 1);
        kf_simd->sift_by_box(job->endless + axis, flat, rim, &edges, rim);
        const bool enough = (double)edges.n >= LEAST_EDGE_SHARE * (double)own.targets.n;
        if (enough && kf_add_edges(&own, axis, &edges)) continue;
        for (int k = 0; k <= dim; k++)
            memcpy(kf_column(rim, k) + rim->n, kf_column(&edges, k), edges.n * 8);
        rim->n += edges.n;
    }
}

/* A node sweeps its edges only if it has at most `most_to_sweep` targets. */
static void descend(const tile *t, const kf_node *node, const kf_list *list, int level,
                    double most_to_sweep) {
    const descent_job *job = t->job;
    const double *box = kf_node_box(job->targets, node);
    if (node->tied) {
        add_to_tie(job, node, list);
        return;
    }
    kf_expansion expansion;
    kf_list rim = list_at(t, level), inside = list_at(t, MOST_LEVELS + 1);
    const double count = (double)(node->end - node->begin);
    const double expanding = plan_expansion(t, box, &expansion);
    const double pairing = count * kf_form_cost(job->shape.form, job->shape.dim);
    kf_simd->sift_by_box(&job->shape, box, list, &inside, &rim);
    if (inside.n && ((double)inside.n + count) * expanding < (double)inside.n * pairing)
        add_inside(job, node, &inside, &expansion);
    else if (inside.n)
        add_pairs(job, node, &inside);
    if (expanding < INFINITY && may_sweep(job, node, &rim, most_to_sweep)) {
        sweep_edges(t, node, &expansion, &rim);
        most_to_sweep = count / SWEEP_SPACING;
    }
    if (!rim.n) return;
    if (!node->children || level == MOST_LEVELS) {
        add_pairs(job, node, &rim);
        return;
    }
    for (int i = 0; i < 2; i++)
        descend(t, job->targets->nodes + node->children + i, &rim, level + 1, most_to_sweep);
}

static void send_batch(tile *t) {
    if (t->batch.n && !kf_stopped(t->job->problem->run))
        descend(t, t->node, &t->batch, 1, KF_EDGE_TARGETS);
    t->batch.n = 0;
    t->batches++;
}

/* Identical sources make one. */
static void take_leaf(tile *t, const kf_node *leaf) {
    const kf_points *p = &t->job->sources->points;
    const int64_t n = leaf->tied ? 1 : leaf->end - leaf->begin;
    if (t->batch.n + n > KF_LIST_ROWS) send_batch(t);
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
        const double sum = whole - kf_own_weight(p, row);
        const bool trusted = error <= 0.5 * p->model->tol * sum || (whole == 0 && !p->leave_out);
        job->out[row] = trusted ? sum : KF_REDO;
    }
}

static void tile_task(void *context, kf_task *task) {
    const descent_job *job = context;
    tile t = {.job = job,
              .scratch = job->scratches + task->worker,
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

/* Within a box that a source reaches, the magnitudes of a factor's terms add up to at most those
 * of the kernel's coefficients. */
static void bound_terms(descent_job *job) {
    const kf_shape *shape = &job->shape;
    for (int j = 0; j <= shape->degree; j++)
        for (int k = j; k <= shape->degree; k++) job->term_sizes[j] += fabs(shape->taylor[j][k]);
    const double size = pow(job->term_sizes[0], shape->radial ? 1 : shape->dim);
    job->rounding = (4 * size + PLAIN_ADDITIONS / 2) * DBL_EPSILON;
}

void kf_descent_sums(const kf_problem *p, double *out) {
    kf_arena arena = {p->run, NULL};
    const int dim = p->sources.dim;
    const int64_t m = p->targets.n;
    descent_job job = {.problem = p, .out = out};
    kf_shape_of(&p->terms, dim, &job.shape);
    bound_terms(&job);
    for (int k = 0; k < dim; k++) {
        job.endless[k] = job.shape;
        job.endless[k].reach[k] = INFINITY;
    }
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
    job.scratches = KF_NEW(&arena, workers, scratch);
    for (int i = 0; job.scratches && i < workers; i++)
        job.scratches[i] =
            (scratch){KF_NEW(&arena, (MOST_LEVELS + 2LL) * (dim + 1) * KF_LIST_STRIDE, double),
                      KF_NEW(&arena, KF_MOST_TERMS * KF_MOST_TERMS * KF_MOST_TERMS, double),
                      KF_ZEROS(&arena, KF_FEATURE_SPACE, double),
                      job.shape.radial ? NULL : kf_new_edge_space(&arena)};
    kf_parallel(p->run, workers, job.tile_count, tile_task, &job);
    p->run->paths |= KF_PATH_DESCENT;
    kf_release(&arena);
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
    const double setup = tree_cost(n) / p->reuse + (p->at_sources ? 0 : tree_cost(m)) +
                         TARGET_COST * m + KF_FEATURE_SPACE;
    if (setup > rival) return setup;
    const kf_form form = kf_form_of(&p->terms, p->sources.dim);
    if (form == KF_NO_FORM) return INFINITY;
    return setup + SIFTING_SHARE * kf_form_cost(form, p->sources.dim) * n * m * share_in_reach(p);
}
