/* The direct sum: every target against every source, in tiles that stay in cache. */
#include "direct/sums.h"

#define TILE_BYTES 16384       /* of sources, kept in L1 while the targets pass over them */
#define TEAM_TILE_BYTES 131072 /* a team shares each load, so L2 will do */
#define DIRECT_TARGETS 64      /* to a task */
#define DIRECT_TILES 32        /* to a task, at most */

typedef struct {
    const kf_problem *problem;
    bool teams;
    int64_t tile, group, span, spans;
    double *targets, *out, *carry;
} direct_job;

static double sum_around(const kf_terms *terms, const kf_points *sources, int64_t begin,
                         int64_t end, int64_t own, const double *target) {
    if (own < begin || own >= end) return kf_simd->sum(terms, sources, begin, end, target);
    return kf_simd->sum(terms, sources, begin, own, target) +
           kf_simd->sum(terms, sources, own + 1, end, target);
}

/* Adds a tile to the sums of up to KF_TEAM targets, from number `first` on. */
static void add_tile(const direct_job *job, int64_t begin, int64_t end, int64_t first,
                     int64_t count, const double *targets, double *sums) {
    const kf_problem *p = job->problem;
    bool together = job->teams && count == KF_TEAM;
    for (int64_t j = first; j < first + count; j++)
        together &= kf_own_row(p, j) < begin || kf_own_row(p, j) >= end;
    if (together) begin = kf_simd->team_sums(&p->terms, &p->sources, begin, end, targets, sums);
    for (int64_t j = 0; j < count && begin < end; j++)
        sums[j] += sum_around(&p->terms, &p->sources, begin, end, kf_own_row(p, first + j),
                              targets + j * p->sources.dim);
}

static void direct_task(void *context, kf_task *task) {
    const direct_job *job = context;
    const kf_problem *p = job->problem;
    int64_t dim = p->sources.dim, first = task->index / job->spans * job->group;
    int64_t count = KF_MIN(job->group, p->targets.n - first);
    int64_t begin = task->index % job->spans * job->span;
    int64_t end = KF_MIN(begin + job->span, p->sources.n);
    double *targets = job->targets + task->worker * (job->group * dim + 8),
           sums[DIRECT_TARGETS] = {0};
    for (int64_t j = 0; j < count; j++) kf_copy_point(&p->targets, first + j, targets + j * dim);
    for (; begin < end; begin += job->tile)
        for (int64_t j = 0; j < count; j += KF_TEAM)
            add_tile(job, begin, KF_MIN(begin + job->tile, end), first + j,
                     KF_MIN(KF_TEAM, count - j), targets + j * dim, sums + j);
    if (job->spans > 1 && !kf_take_turn(task)) return;
    for (int64_t j = 0; j < count; j++)
        if (job->carry)
            kf_add(&job->out[first + j], &job->carry[first + j], sums[j]);
        else
            job->out[first + j] += sums[j];
}

void kf_direct_sums(const kf_problem *p, double cost, double *out) {
    kf_arena arena = {p->run, NULL};
    int64_t dim = p->sources.dim, m = p->targets.n;
    direct_job job = {.problem = p, .out = out};
    job.teams = dim > 1 && kf_may_expand(&p->terms, &p->sources);
    int64_t rows = (job.teams ? TEAM_TILE_BYTES : TILE_BYTES) / 8 / dim;
    job.tile = KF_MAX(1, KF_MIN(KF_BLOCK, rows) / KF_LEAST_STRIDE) * KF_LEAST_STRIDE;
    job.spans = kf_ceil_div(p->sources.n, job.tile * DIRECT_TILES);
    /* Tasks add their sums in turn, so a short span would only wait for a long one. */
    job.span = kf_ceil_div(p->sources.n, job.spans * KF_LEAST_STRIDE) * KF_LEAST_STRIDE;
    double per_target = kf_pair_cost(&p->terms, (int)dim) * (double)job.tile * DIRECT_TILES;
    job.group = kf_clamp(KF_MIN(2e7 / per_target, (double)m / 4 + 8), 1, DIRECT_TARGETS);
    if (job.teams) job.group = kf_ceil_div(job.group, KF_TEAM) * KF_TEAM;
    int64_t tasks = kf_ceil_div(m, job.group) * job.spans;
    int workers = kf_workers(p->run, tasks, cost);
    job.targets = KF_NEW(&arena, workers * (job.group * dim + 8), double);
    if (job.spans > 1) job.carry = KF_ZEROS(&arena, m, double);
    p->run->paths |= KF_PATH_DIRECT;
    kf_parallel(p->run, workers, tasks, direct_task, &job);
    kf_release(&arena);
}
