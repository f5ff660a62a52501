/* A prism is a box on the cross axes, which are all but the last, and has no ends on the last. The
 * targets are halved into ever thinner prisms, and the sources go down with them. Those that reach
 * no part of a prism's box are dropped. For those whose kernel is one polynomial across it, the sum
 * is a 1-D problem along the last axis (along.c). Only the rest, which are the rim, go on to its
 * halves. Every list stays in the order of the last axis, so there is just one sort. */
#include "compact/prisms.h"

#include "base/sort.h"
#include "compact/along.h"
#include "compact/distinct.h"

#define MOST_LEVELS 20     /* below a tile; a prism that deep is not halved */
#define TILE_GROWTH 16     /* a task's targets, over the root of their number */
#define LEAST_BATCH 4096   /* sources that go down together */
#define BATCH_TILES 8      /* a batch's sources, over a tile's targets */
#define STACK_LISTS 8      /* a stack's rows, over those of its first list */
#define PIECE_SHARE 4      /* a list takes at most this fraction of the stack that is left */
#define LEAST_TO_HALVE 16  /* targets */
#define LOOK_AHEAD 16      /* targets, whose results lie all over memory */
#define PLAIN_ADDITIONS 64 /* to a target's sum, within one batch */

/* Nanoseconds */
#define SIFT_COST 1.0     /* per source */
#define HALVING_COST 40.0 /* per target */
#define PRISM_COST 1500.0
#define TARGET_COST 500.0

/* A worker's memory. The two stacks hold the lists of all levels, one behind the other. */
typedef struct {
    kf_list sources, targets, inside;
    kf_along_space *along;
} scratch;

typedef struct {
    const kf_problem *problem;
    kf_product_shape shape;
    const kf_distinct *sources, *places;
    kf_list targets; /* tile by tile; in place of its weight, each has its number among `places` */
    int64_t *tiles, tile_count; /* where each tile ends */
    int64_t tile_rows, batch_rows;
    scratch *scratches;
    double *out;
} prism_job;

/* One tile's progress. Its targets are numbered from 0. */
typedef struct {
    const prism_job *job;
    const scratch *scratch;
    double *sums, *errors;
} tile;

/* What is free of the stacks at some level. */
typedef struct {
    int level;
    int64_t sources, targets; /* the rows that are in use */
} stack_top;

static int64_t whole_vectors(int64_t rows) {
    return kf_ceil_div(rows, KF_MOST_LANES) * KF_MOST_LANES;
}

static void measure(int dim, const kf_list *list, double *box) {
    for (int k = 0; k < dim - 1; k++) {
        box[2 * k] = box[2 * k + 1] = kf_column(list, k)[0];
        kf_simd->extent(kf_column(list, k), list->n, box + 2 * k, box + 2 * k + 1);
    }
}

/* Cuts a box across its widest axis, near the targets' median, and leaves its lower part. Returns
 * false if the box is a point. */
static bool cut(const kf_shape *shape, const kf_list *targets, double *box) {
    int axis = -1;
    double widest = -1;
    for (int k = 0; k < shape->dim - 1; k++) {
        const double width = (box[2 * k + 1] - box[2 * k]) * shape->inverse[k];
        if (box[2 * k] < box[2 * k + 1] && width > widest) widest = width, axis = k;
    }
    if (axis < 0) return false;
    const double median = kf_rough_median(kf_column(targets, axis), targets->n);
    double *high = box + 2 * axis + 1;
    *high = median < *high ? median : nextafter(*high, -INFINITY);
    return true;
}

/* The part of a list that may reach another on the last axis. */
static kf_list in_reach(const kf_shape *shape, const kf_list *list, const kf_list *other) {
    const int last = shape->dim - 1;
    const double *x = kf_column(list, last), *ends = kf_column(other, last);
    const double reach = kf_widen(shape->reach[last]);
    const int64_t begin = kf_count_below(x, list->n, ends[0] - reach);
    const int64_t end = kf_count_to(x, list->n, ends[other->n - 1] + reach);
    return kf_rows(list, begin, KF_MAX(begin, end));
}

/* Halving a prism takes a share of its rim's pairs away, which is larger in 2-D. */
static bool halving_pays(const kf_shape *shape, const kf_list *rim, const kf_list *targets,
                         double pairs) {
    const double share = shape->dim == 2 ? 0.4 : 0.2;
    const double cost = 2 * SIFT_COST * (double)rim->n + HALVING_COST * (double)targets->n;
    return targets->n >= LEAST_TO_HALVE &&
           share * pairs * kf_form_cost(shape->form, shape->dim) > cost + 2 * PRISM_COST;
}

static void descend(const tile *t, const kf_list *targets, const kf_list *sources, stack_top top);

static void descend_to_halves(const tile *t, const kf_list *targets, const double *lower,
                              const kf_list *rim, stack_top top) {
    for (int upper = 0; upper < 2; upper++) {
        kf_list half = kf_rows(&t->scratch->targets, top.targets, top.targets);
        kf_simd->select_by_box(t->job->shape.pairs.dim, lower, upper, targets, &half);
        const stack_top below = {top.level + 1, top.sources + whole_vectors(rim->n),
                                 top.targets + whole_vectors(half.n)};
        if (half.n) descend(t, &half, rim, below);
    }
}

static void visit(const tile *t, const kf_list *targets, const kf_list *sources, stack_top top) {
    const kf_shape *shape = &t->job->shape.pairs;
    kf_prism prism = {.run = t->job->problem->run,
                      .shape = &t->job->shape,
                      .targets = *targets,
                      .sums = t->sums,
                      .errors = t->errors,
                      .space = t->scratch->along};
    measure(shape->dim, targets, prism.box);
    kf_list inside = t->scratch->inside;
    kf_list rim = kf_rows(&t->scratch->sources, top.sources, top.sources);
    kf_simd->sift_by_box(shape, prism.box, sources, &inside, &rim);
    if (inside.n) kf_add_along(&prism, &inside, true);
    if (!rim.n) return;
    const bool has_room =
        top.level < MOST_LEVELS && top.targets + targets->n <= t->scratch->targets.n;
    if (has_room && halving_pays(shape, &rim, targets, kf_pairs_along(&prism, &rim)) &&
        cut(shape, targets, prism.box))
        descend_to_halves(t, targets, prism.box, &rim, top);
    else
        kf_add_along(&prism, &rim, false);
}

/* The sum is linear in the sources, so they may go in pieces for which the stack has room. */
static void descend(const tile *t, const kf_list *targets, const kf_list *sources, stack_top top) {
    const kf_shape *shape = &t->job->shape.pairs;
    const kf_list near = in_reach(shape, sources, targets);
    const int64_t most = (t->scratch->sources.n - top.sources) / PIECE_SHARE;
    for (int64_t begin = 0; begin < near.n && !kf_stopped(t->job->problem->run); begin += most) {
        const kf_list piece = kf_rows(&near, begin, KF_MIN(begin + most, near.n));
        const kf_list reached = in_reach(shape, targets, &piece);
        if (reached.n) visit(t, &reached, &piece, top);
    }
}

/* Sends down the sources that reach the tile, a batch at a time. Returns how many batches. */
static int64_t send_sources(const tile *t, const kf_list *targets) {
    const prism_job *job = t->job;
    const kf_shape *shape = &job->shape.pairs;
    const kf_list near = in_reach(shape, &job->sources->list, targets);
    double box[2 * KF_GRID_DIM];
    measure(shape->dim, targets, box);
    for (int k = 0; k < shape->dim - 1; k++) {
        box[2 * k] -= kf_widen(shape->reach[k]);
        box[2 * k + 1] += kf_widen(shape->reach[k]);
    }
    int64_t batches = 0;
    for (int64_t begin = 0; begin < near.n && !kf_stopped(job->problem->run); batches++) {
        kf_list batch = kf_rows(&t->scratch->sources, 0, 0);
        for (; begin < near.n && batch.n + KF_BLOCK <= job->batch_rows; begin += KF_BLOCK) {
            const kf_list block = kf_rows(&near, begin, KF_MIN(begin + KF_BLOCK, near.n));
            kf_simd->select_by_box(shape->dim, box, false, &block, &batch);
        }
        descend(t, targets, &batch,
                (stack_top){0, whole_vectors(batch.n), whole_vectors(targets->n)});
    }
    return batches;
}

/* Hands out the sums whose error is small enough. */
static void finish(const tile *t, const kf_list *targets, int64_t batches) {
    const kf_problem *p = t->job->problem;
    const kf_distinct *places = t->job->places;
    const double adding = (double)(PLAIN_ADDITIONS + batches) * DBL_EPSILON / 2;
    const double *numbers = kf_column(targets, p->targets.dim);
    for (int64_t j = 0; j < targets->n; j++) {
        const int64_t place = (int64_t)numbers[j];
        const int64_t later = (int64_t)numbers[KF_MIN(j + LOOK_AHEAD, targets->n - 1)];
        __builtin_prefetch(t->job->out + places->rows[places->starts[later]], 1);
        const double error = t->errors[j] + adding * t->sums[j];
        for (int64_t i = places->starts[place]; i < places->starts[place + 1]; i++)
            t->job->out[places->rows[i]] = kf_checked_sum(p, places->rows[i], t->sums[j], error);
    }
}

static void copy_rows(int dim, const kf_list *from, const kf_list *to) {
    for (int k = 0; k <= dim; k++) memcpy(kf_column(to, k), kf_column(from, k), from->n * 8);
}

static void number_rows(int dim, const kf_list *list) {
    for (int64_t j = 0; j < list->n; j++) kf_column(list, dim)[j] = (double)j;
}

static void tile_task(void *context, kf_task *task) {
    const prism_job *job = context;
    const int dim = job->shape.pairs.dim;
    const int64_t *ends = job->tiles + task->index;
    const kf_list targets = kf_rows(&job->targets, task->index ? ends[-1] : 0, ends[0]);
    kf_arena arena = {task->run, NULL};
    const tile t = {job, job->scratches + task->worker, KF_ZEROS(&arena, targets.n, double),
                    KF_ZEROS(&arena, targets.n, double)};
    if (!kf_failed(task->run)) {
        const kf_list own = kf_rows(&t.scratch->targets, 0, targets.n);
        copy_rows(dim, &targets, &own);
        number_rows(dim, &own);
        finish(&t, &targets, send_sources(&t, &own));
    }
    kf_release(&arena);
}

/* Halves the targets from `begin` to `end` in place. Those that are still too many when that ends
 * go into tiles by the last axis. */
static void cut_tiles(prism_job *job, const kf_list *spare, int64_t begin, int64_t end, int level) {
    const kf_shape *shape = &job->shape.pairs;
    const kf_list targets = kf_rows(&job->targets, begin, end);
    double box[2 * KF_GRID_DIM];
    if (kf_stopped(job->problem->run) || begin == end) return;
    measure(shape->dim, &targets, box);
    if (targets.n <= job->tile_rows || level == MOST_LEVELS || !cut(shape, &targets, box)) {
        for (; begin < end; begin += job->tile_rows)
            job->tiles[job->tile_count++] = KF_MIN(begin + job->tile_rows, end);
        return;
    }
    kf_list halves = kf_rows(spare, 0, 0);
    kf_simd->select_by_box(shape->dim, box, false, &targets, &halves);
    const int64_t middle = begin + halves.n;
    kf_simd->select_by_box(shape->dim, box, true, &targets, &halves);
    copy_rows(shape->dim, &halves, &targets);
    cut_tiles(job, spare, begin, middle, level + 1);
    cut_tiles(job, spare, middle, end, level + 1);
}

static void make_tiles(kf_arena *arena, prism_job *job) {
    const int dim = job->shape.pairs.dim;
    const int64_t m = job->places->list.n;
    kf_arena own = {arena->run, NULL};
    job->tile_rows = (int64_t)(TILE_GROWTH * sqrt((double)m));
    job->tiles = KF_NEW(arena, (2 * MOST_LEVELS + 1) * kf_ceil_div(m, job->tile_rows), int64_t);
    job->targets = kf_new_list(arena, dim, m);
    const kf_list spare = kf_new_list(&own, dim, m);
    if (!kf_failed(arena->run)) {
        copy_rows(dim, &job->places->list, &job->targets);
        number_rows(dim, &job->targets);
        cut_tiles(job, &spare, 0, m, 0);
    }
    kf_release(&own);
}

static void sum_tiles(kf_arena *arena, prism_job *job) {
    const int dim = job->shape.pairs.dim;
    const double cost = TARGET_COST * (double)job->targets.n + (double)job->sources->list.n;
    const int workers = kf_workers(arena->run, job->tile_count, cost);
    const int64_t wanted = KF_MIN(BATCH_TILES * job->tile_rows, job->sources->list.n + KF_BLOCK);
    job->batch_rows = KF_MAX(wanted, LEAST_BATCH);
    job->scratches = KF_NEW(arena, workers, scratch);
    for (int i = 0; job->scratches && i < workers; i++)
        job->scratches[i] = (scratch){kf_new_list(arena, dim, STACK_LISTS * job->batch_rows),
                                      kf_new_list(arena, dim, STACK_LISTS * job->tile_rows),
                                      kf_new_list(arena, dim, job->batch_rows),
                                      kf_new_along_space(arena, job->batch_rows)};
    kf_parallel(arena->run, workers, job->tile_count, tile_task, job);
}

static void sort_sources(kf_arena *arena, const void *context, void *stage) {
    kf_sort_distinct(arena, context, stage);
}

void kf_prism_sums(const kf_problem *p, double *out) {
    kf_arena arena = {p->run, NULL};
    prism_job job = {.problem = p, .out = out};
    kf_product_shape_of(&p->terms, p->sources.dim, p->model->tol, &job.shape);
    kf_distinct own_places;
    /* In 2-D and 3-D, the sources in order take the place of the line. */
    job.sources = kf_once(p->run, &p->stages->line, sizeof(kf_distinct), sort_sources, &p->sources);
    job.places = p->at_sources ? job.sources : &own_places;
    if (job.sources && (p->at_sources || kf_sort_distinct(&arena, &p->targets, &own_places)))
        make_tiles(&arena, &job);
    if (!kf_failed(p->run)) sum_tiles(&arena, &job);
    kf_release(&arena);
}
