#include "direct/problem.h"

void kf_forget_stages(kf_stages *stages) {
    for (kf_slot *slot = (kf_slot *)stages; slot < (kf_slot *)(stages + 1); slot++) kf_forget(slot);
}

/* Counts the keys under `below`, and lists their rows if there is room for that. */
static int64_t rows_below(const double *keys, int64_t n, double below, int64_t *rows,
                          int64_t room) {
    int64_t count = 0;
    for (int64_t begin = 0; begin < n; begin += KF_BLOCK) {
        int32_t found[KF_BLOCK];
        double unused;
        int64_t more = kf_simd->sift(keys + begin, NULL, KF_MIN(KF_BLOCK, n - begin), below,
                                     INFINITY, false, &unused, found);
        for (int64_t i = 0; i < more && count + i < room; i++) rows[count + i] = begin + found[i];
        count += more;
    }
    return count;
}

#define SEARCH_CHUNK (32 * KF_BLOCK)
#define SEARCH_COST 0.6 /* nanoseconds per key */

typedef struct {
    const double *keys;
    int64_t n;
    double below;
    _Atomic bool found;
} search_job;

static void search_chunk(void *context, kf_task *task) {
    search_job *job = context;
    const int64_t begin = task->index * SEARCH_CHUNK, n = KF_MIN(SEARCH_CHUNK, job->n - begin);
    if (!job->found && rows_below(job->keys + begin, n, job->below, NULL, 0)) job->found = true;
}

/* Usually there is none, which all threads can establish together. */
static bool may_have_keys_below(kf_run *run, const double *keys, int64_t n, double below) {
    search_job job = {keys, n, below, false};
    const int64_t chunks = kf_ceil_div(n, SEARCH_CHUNK);
    const int workers = kf_workers(run, chunks, SEARCH_COST * (double)n);
    if (workers > 1) kf_parallel(run, workers, chunks, search_chunk, &job);
    return workers == 1 || job.found;
}

bool kf_select_targets(kf_arena *arena, const kf_problem *p, const double *keys, double below,
                       kf_selection *s) {
    if (!may_have_keys_below(p->run, keys, p->targets.n, below) || kf_failed(p->run)) return false;
    int64_t few[KF_BLOCK], count = rows_below(keys, p->targets.n, below, few, KF_BLOCK);
    if (!count) return false;
    *s =
        (kf_selection){*p, KF_NEW(arena, count, int64_t), KF_ZEROS(arena, count, double), p->pulls};
    if (p->pulls) s->problem.pulls = KF_ZEROS(arena, count * p->targets.dim, double);
    int64_t *own = p->leave_out ? KF_NEW(arena, count, int64_t) : NULL;
    if (kf_failed(p->run)) return false;
    if (count <= KF_BLOCK)
        memcpy(s->rows, few, count * 8);
    else
        rows_below(keys, p->targets.n, below, s->rows, count);
    for (int64_t i = 0; own && i < count; i++) own[i] = kf_own_row(p, s->rows[i]);
    s->problem.own = own;
    s->problem.at_sources = false;
    return kf_subset(arena, &p->targets, s->rows, count, &s->problem.targets);
}

#define LEAST_TO_MERGE 64       /* targets */
#define MOST_DISTINCT 0.9       /* of them, */
#define LARGEST_TABLE (1 << 20) /* and in all, to bound the memory */

const int64_t *kf_select_distinct(kf_arena *arena, const kf_problem *p, kf_selection *s) {
    const int64_t m = p->targets.n;
    if (m < LEAST_TO_MERGE || p->targets.dim > KF_GRID_DIM || p->leave_out || p->pulls) return NULL;
    int64_t *places = KF_NEW(arena, m, int64_t);
    double *marks = KF_NEW(arena, m, double);
    kf_table seen = {.dim = p->targets.dim};
    const int64_t most = KF_MIN((int64_t)(MOST_DISTINCT * (double)m), LARGEST_TABLE);
    for (int64_t j = 0; j < m && seen.count <= most && !kf_stopped_at(p->run, j); j++) {
        const int64_t before = seen.count;
        double point[KF_GRID_DIM];
        kf_copy_point(&p->targets, j, point);
        places[j] = kf_table_insert(p->run, &seen, point);
        marks[j] = seen.count > before ? KF_REDO : 0;
    }
    const bool pays = seen.count <= most && !kf_failed(p->run);
    kf_table_free(&seen);
    return pays && kf_select_targets(arena, p, marks, 0, s) ? places : NULL;
}

void kf_put_back(const kf_selection *s, double *out) {
    for (int64_t i = 0; i < s->problem.targets.n; i++) out[s->rows[i]] = s->values[i];
    const int dim = s->problem.targets.dim;
    for (int64_t i = 0; s->all_pulls && i < s->problem.targets.n; i++)
        memcpy(s->all_pulls + s->rows[i] * dim, s->problem.pulls + i * dim, dim * sizeof(double));
}

double kf_own_term(const kf_problem *p, int64_t j) {
    const int64_t row = kf_own_row(p, j);
    double target[KF_GRID_DIM];
    kf_copy_point(&p->targets, j, target);
    return kf_simd->sum(&p->terms, &p->sources, row, row + 1, target);
}

#define OWN_COST 1.0        /* nanoseconds per target, */
#define OWN_APART_COST 30.0 /* and if its term must be computed */

typedef struct {
    const kf_problem *problem;
    double *sums;
} own_job;

static void take_own_chunk(void *context, kf_task *task) {
    const own_job *job = context;
    const kf_problem *p = job->problem;
    const int64_t end = KF_MIN((task->index + 1) * SEARCH_CHUNK, p->targets.n);
    for (int64_t j = task->index * SEARCH_CHUNK; j < end; j++) {
        const double own = kf_own_weight(p, j), sum = job->sums[j];
        job->sums[j] = sum >= 2 * own ? sum - own : KF_REDO;
    }
}

void kf_take_own_terms(const kf_problem *p, double *sums) {
    if (!p->leave_out) return;
    const int64_t chunks = kf_ceil_div(p->targets.n, SEARCH_CHUNK);
    const double cost = (p->apart ? OWN_APART_COST : OWN_COST) * (double)p->targets.n;
    kf_parallel(p->run, kf_workers(p->run, chunks, cost), chunks, take_own_chunk,
                &(own_job){p, sums});
}
