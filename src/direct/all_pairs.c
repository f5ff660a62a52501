/* The direct sum: every target against every source, in tiles that stay in cache.
 *
 * A task is a group of targets and a span of tiles. For whitened Gaussians the group is packed into
 * panels, and a panel against a packed tile is a matrix product. */
#include "direct/sums.h"

#define TILE_BYTES (16 << 10)        /* of sources, kept in L1 while the targets pass over them */
#define PANEL_TILE_BYTES (128 << 10) /* a whole panel shares each load, so L2 will do */
#define SPAN_TILES 32                /* at most */
#define MOST_PANEL (KF_PANEL_VECTORS * KF_MOST_LANES)
#define MOST_TARGETS (8 * MOST_PANEL) /* to a group: enough to hide reading a tile from memory */
#define TASK_NANOSECONDS 2e7          /* at most, so that an interrupt is seen soon */
#define LEAST_TASKS 32                /* for the threads to share, */
#define SMALL_GROUP 8                 /* unless that makes the groups smaller than this */
#define LEAST_FILL 3                  /* a panel pays if one lane in this many has a target */
#define CACHE_LINE 8                  /* doubles */

typedef struct {
    const kf_problem *problem;
    int64_t width; /* of a panel; 0 if there are none */
    int64_t tile, span, spans, group;
    int64_t steps_size, panels_size, space_stride; /* of a thread's scratch space, in doubles */
    double *space, *out, *carry;
} direct_job;

typedef struct {
    int64_t first, count;
    double *points; /* row by row */
    double *panels;
    double *steps; /* room for a packed tile */
    /* 2^-|t|^2 is factor 2^-shift. The factor is 0 for a target that is left out of its panel. */
    double shifts[MOST_TARGETS], factors[MOST_TARGETS];
    double sums[MOST_TARGETS];
} target_group;

/* Spare lanes, and those of targets too far out to have their squares expanded, hold the origin. */
static void pack_panels(const direct_job *job, target_group *group) {
    const int64_t dim = job->problem->sources.dim;
    const int64_t lanes = kf_ceil_div(group->count, job->width) * job->width;
    for (int64_t j = 0; j < lanes; j++) {
        const double *point = group->points + j * dim;
        double square = 0;
        for (int k = 0; j < group->count && k < dim; k++) square += point[k] * point[k];
        bool packed = j < group->count && square <= job->problem->terms.expand_within;
        int64_t lane = j % job->width;
        double *panel = group->panels + (j - lane) * dim;
        for (int k = 0; k < dim; k++) panel[k * job->width + lane] = packed ? point[k] : 0;
        group->shifts[j] = packed ? floor(square) : 0;
        group->factors[j] = packed ? exp2(floor(square) - square) : 0;
    }
}

/* Read as columns, the sources would touch a page per axis at each step. The last few of a ragged
 * tile are left out. */
static kf_tile pack_tile(const kf_points *sources, int64_t begin, int64_t end, double *steps) {
    const int64_t n = (end - begin) / KF_PANEL_STEP * KF_PANEL_STEP;
    const int64_t columns = sources->dim + 1;
    for (int c = 0; c < columns; c++) {
        const double *from = (c ? kf_axis(sources, c - 1) : sources->half_squares) + begin;
        double *to = steps + c * KF_PANEL_STEP;
        for (int64_t i = 0; i < n; i += KF_PANEL_STEP)
            memcpy(to + i * columns, from + i, KF_PANEL_STEP * sizeof(double));
    }
    return (kf_tile){n, sources->dim, steps, sources->w ? sources->w + begin : NULL};
}

static bool leaves_out(const kf_problem *p, int64_t target, int64_t begin, int64_t end) {
    int64_t own = kf_own_row(p, target);
    return own >= begin && own < end;
}

/* Adds the sources in [begin, end) to target j of the group, by itself. */
static void add_singly(const kf_problem *p, target_group *group, int64_t j, int64_t begin,
                       int64_t end) {
    const double *target = group->points + j * p->sources.dim;
    if (leaves_out(p, group->first + j, begin, end)) {
        int64_t own = kf_own_row(p, group->first + j);
        group->sums[j] += kf_simd->sum(&p->terms, &p->sources, begin, own, target);
        const double remains = kf_own_remains(p, group->first + j);
        if (remains)
            group->sums[j] += remains * kf_simd->sum(&p->terms, &p->sources, own, own + 1, target);
        begin = own + 1;
    }
    if (begin < end) group->sums[j] += kf_simd->sum(&p->terms, &p->sources, begin, end, target);
}

/* Adds a tile to the `count` targets from `first` on, which are those of one panel. */
static void add_by_panel(const kf_problem *p, target_group *group, int64_t first, int64_t count,
                         const kf_tile *tile, int64_t begin, int64_t end) {
    const int64_t rest = begin + tile->n;
    double sums[MOST_PANEL];
    kf_simd->panel_sums(tile, group->panels + first * tile->dim, group->shifts + first, sums);
    for (int64_t j = first; j < first + count; j++) {
        bool usable = group->factors[j] && !leaves_out(p, group->first + j, begin, rest);
        if (usable) group->sums[j] += sums[j - first] * group->factors[j];
        add_singly(p, group, j, usable ? rest : begin, end);
    }
}

static void add_tile(const direct_job *job, target_group *group, int64_t begin, int64_t end) {
    const kf_problem *p = job->problem;
    /* The last target with which a panel may start. */
    const int64_t last = job->width ? group->count - job->width / LEAST_FILL : -1;
    int64_t j = 0;
    if (last >= 0) {
        const kf_tile tile = pack_tile(&p->sources, begin, end, group->steps);
        for (; j <= last; j += job->width)
            add_by_panel(p, group, j, KF_MIN(job->width, group->count - j), &tile, begin, end);
    }
    for (; j < group->count; j++) add_singly(p, group, j, begin, end);
}

static void direct_task(void *context, kf_task *task) {
    const direct_job *job = context;
    const kf_problem *p = job->problem;
    const int64_t dim = p->sources.dim;
    target_group group;
    group.first = task->index / job->spans * job->group;
    group.count = KF_MIN(job->group, p->targets.n - group.first);
    group.steps = job->space + task->worker * job->space_stride;
    group.panels = group.steps + job->steps_size;
    group.points = group.panels + job->panels_size;
    for (int64_t j = 0; j < group.count; j++) {
        kf_copy_point(&p->targets, group.first + j, group.points + j * dim);
        group.sums[j] = 0;
    }
    if (job->width) pack_panels(job, &group);

    int64_t begin = task->index % job->spans * job->span;
    int64_t end = KF_MIN(begin + job->span, p->sources.n);
    for (; begin < end; begin += job->tile)
        add_tile(job, &group, begin, KF_MIN(begin + job->tile, end));

    if (job->spans > 1 && !kf_take_turn(task)) return;
    double *out = job->out + group.first;
    for (int64_t j = 0; j < group.count; j++)
        if (job->carry)
            kf_add(out + j, job->carry + group.first + j, group.sums[j]);
        else
            out[j] += group.sums[j];
}

static int64_t round_up(int64_t n, int64_t step) { return kf_ceil_div(n, step) * step; }

static void divide_work(direct_job *job) {
    const kf_problem *p = job->problem;
    const int64_t n = p->sources.n;
    const int64_t m = p->targets.n;
    int64_t rows = (job->width ? PANEL_TILE_BYTES : TILE_BYTES) / sizeof(double) / p->sources.dim;
    job->tile = KF_MAX(1, KF_MIN(KF_BLOCK, rows) / KF_LEAST_STRIDE) * KF_LEAST_STRIDE;
    job->spans = kf_ceil_div(n, job->tile * SPAN_TILES);
    /* Tasks add their sums in turn, so a short one would only wait for a long one. */
    job->span = round_up(kf_ceil_div(n, job->spans), KF_LEAST_STRIDE);
    double per_target = kf_direct_pair_cost(p) * (double)job->span;
    double shared = (double)(m * job->spans) / LEAST_TASKS + SMALL_GROUP;
    double most = KF_MIN(TASK_NANOSECONDS / per_target, shared);
    job->group = kf_clamp(most, 1, MOST_TARGETS);
    if (job->width) job->group = round_up(job->group, job->width);
}

void kf_direct_sums(const kf_problem *p, double cost, double *out) {
    kf_arena arena = {p->run, NULL};
    direct_job job = {.problem = p, .out = out};
    const int64_t width = KF_PANEL_VECTORS * kf_simd->lanes;
    if (kf_may_expand(&p->terms, &p->sources) && p->targets.n >= width / LEAST_FILL)
        job.width = width;
    divide_work(&job);
    int64_t tasks = kf_ceil_div(p->targets.n, job.group) * job.spans;
    int workers = kf_workers(p->run, tasks, cost);
    const int64_t dim = p->sources.dim;
    if (job.width) {
        job.steps_size = job.tile * (dim + 1);
        job.panels_size = job.group * dim;
    }
    job.space_stride = round_up(job.steps_size + job.panels_size + job.group * dim, CACHE_LINE);
    job.space = KF_NEW(&arena, workers * job.space_stride, double);
    if (job.spans > 1) job.carry = KF_ZEROS(&arena, p->targets.n, double);
    p->run->paths |= KF_PATH_DIRECT;
    kf_parallel(p->run, workers, tasks, direct_task, &job);
    kf_release(&arena);
}
