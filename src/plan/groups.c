/* The loop over groups. A large group gets all threads to itself; the small ones share them.
 *
 * Groups whose rows lie apart, as the columns of a table stored by rows do, are copied a batch at
 * a time. Neighbouring groups share cache lines, so each line is then fetched once. */
#include "base/samples.h"

#define LARGE 65536         /* rows */
#define BATCH 16            /* groups: a cache line of float32, or two of float64 */
#define FREE_COPY (1 << 18) /* rows that a batch may always copy */
#define COPIED_PARTS 4      /* beyond those, it copies at most one in this many groups */
#define ROWS_AHEAD 16       /* that are prefetched */
#define LINE 64             /* bytes in a cache line */
#define GROUP_COST 2000.0   /* nanoseconds, however few its rows */

enum { VALUES, WEIGHTS, MEMBERS }; /* the two offsets of a start */

typedef struct groups_job {
    const kf_groups *groups;
    void (*visit)(const struct groups_job *job, kf_run *run, int64_t group,
                  const kf_samples *samples);
    const void *context;
    int64_t batch; /* groups to a task */
    bool copied;
} groups_job;

static kf_samples in_place(const kf_groups *groups, int64_t g) {
    kf_samples samples = groups->first;
    samples.n = groups->rows[g];
    samples.x.data += groups->starts[MEMBERS * g + VALUES];
    if (samples.weights.data) samples.weights.data += groups->starts[MEMBERS * g + WEIGHTS];
    return samples;
}

/* Row by row, from `count` columns to as many that lie `pitch` bytes apart. */
static inline __attribute__((always_inline)) void copy_rows(const char *const *columns,
                                                            int64_t count, int64_t rows,
                                                            int64_t stride, int size, char *to,
                                                            int64_t pitch) {
    for (int64_t i = 0; i < rows; i++) {
        int64_t ahead = KF_MIN(i + ROWS_AHEAD, rows - 1) * stride;
        __builtin_prefetch(columns[0] + ahead);
        __builtin_prefetch(columns[count / 2] + ahead);
        __builtin_prefetch(columns[count - 1] + ahead);
        for (int64_t u = 0; u < count; u++)
            memcpy(to + u * pitch + i * size, columns[u] + i * stride, size);
    }
}

/* Points one member of the batch's samples at a contiguous copy of all its runs, of the same type.
 */
static void copy_member(kf_arena *arena, const kf_groups *groups, int member, kf_samples *batch,
                        int64_t count) {
    const kf_array stored = member == VALUES ? batch->x : batch->weights;
    const int64_t rows = groups->rows[0], stride = stored.row_stride;
    const int size = stored.size;
    /* An odd number of lines apart, the copies do not compete for the same cache sets. */
    const int64_t pitch = (kf_ceil_div(groups->runs * rows * size, LINE) | 1) * LINE;
    char *copy = KF_NEW(arena, count * pitch, char);
    const char *columns[BATCH];
    for (int64_t r = 0; r < groups->runs; r++) {
        for (int64_t begin = 0; begin < rows; begin += LARGE) {
            if (kf_stopped(arena->run)) return;
            int64_t skip = groups->run_starts[MEMBERS * r + member] + begin * stride;
            for (int64_t u = 0; u < count; u++)
                columns[u] = (member == VALUES ? batch[u].x : batch[u].weights).data + skip;
            int64_t some = KF_MIN(rows - begin, LARGE);
            char *to = copy + (r * rows + begin) * size;
            if (size == 8)
                copy_rows(columns, count, some, stride, 8, to, pitch);
            else if (size == 4)
                copy_rows(columns, count, some, stride, 4, to, pitch);
            else
                copy_rows(columns, count, some, stride, size, to, pitch);
        }
    }
    for (int64_t u = 0; u < count; u++) {
        kf_array *array = member == VALUES ? &batch[u].x : &batch[u].weights;
        array->data = copy + u * pitch, array->row_stride = size;
        batch[u].n = groups->runs * rows;
    }
}

static bool lies_apart(const kf_groups *groups, const kf_array *array) {
    return array->data && (groups->runs > 1 || llabs(array->row_stride) > array->size);
}

/* Visits the large groups of one batch, or else its small ones. */
static void visit_batch(const groups_job *job, kf_run *run, int64_t index, bool large) {
    const kf_groups *groups = job->groups;
    kf_samples batch[BATCH];
    int64_t numbers[BATCH], count = 0;
    for (int64_t g = index * job->batch; g < KF_MIN((index + 1) * job->batch, groups->count); g++) {
        if ((groups->runs * groups->rows[g] >= LARGE) != large) continue;
        numbers[count] = g;
        batch[count++] = in_place(groups, g);
    }
    kf_arena arena = {run, NULL};
    if (count && job->copied && lies_apart(groups, &batch->x))
        copy_member(&arena, groups, VALUES, batch, count);
    if (count && job->copied && lies_apart(groups, &batch->weights))
        copy_member(&arena, groups, WEIGHTS, batch, count);
    for (int64_t u = 0; u < count && !kf_failed(run); u++)
        job->visit(job, run, numbers[u], batch + u);
    kf_release(&arena);
}

static void small_groups(void *context, kf_task *task) {
    visit_batch(context, task->run, task->index, false);
}

static void visit_all(kf_run *run, groups_job *job, double row_cost) {
    const kf_groups *groups = job->groups;
    double rows = 0;
    bool alike = groups->first.dim == 1; /* only columns of one length are copied */
    for (int64_t g = 0; g < groups->count; g++) {
        rows += (double)(groups->runs * groups->rows[g]);
        alike &= groups->rows[g] == groups->rows[0];
    }
    double copies = (double)groups->count * KF_MAX(FREE_COPY / rows, 1.0 / COPIED_PARTS);
    double shares = (double)kf_ceil_div(groups->count, run->threads);
    job->batch = kf_clamp(KF_MIN(copies, shares), 1, BATCH);
    job->copied = groups->runs > 1 || (alike && job->batch > 1);
    int64_t tasks = kf_ceil_div(groups->count, job->batch);
    for (int64_t index = 0; index < tasks; index++) visit_batch(job, run, index, true);
    double cost = row_cost * rows + GROUP_COST * (double)groups->count;
    kf_parallel(run, kf_workers(run, tasks, cost), tasks, small_groups, job);
}

typedef struct {
    int rule;
    kf_stats *stats;
    double *bandwidths;
    int *kinds;
} description;

static void describe(const groups_job *job, kf_run *run, int64_t g, const kf_samples *samples) {
    const description *d = job->context;
    const int dim = samples->dim;
    kf_scan(run, samples, d->rule >= 0, d->stats + g * dim);
    for (int k = 0; d->rule >= 0 && k < dim && !kf_failed(run); k++) {
        const int64_t at = g * dim + k;
        double box[2] = {0};
        if (d->rule != KF_SCOTT && !d->stats[at].bad)
            kf_quantiles(run, samples, k, d->stats + at, 2, (double[]){0.25, 0.75}, box);
        d->bandwidths[at] = kf_rule(d->rule, dim, d->stats + at, box[0], box[1], d->kinds + at);
    }
}

void kf_describe_groups(kf_run *run, const kf_groups *groups, int rule, kf_stats *stats,
                        double *bandwidths, int *kinds) {
    description d = {rule, stats, bandwidths, kinds};
    visit_all(run, &(groups_job){.groups = groups, .visit = describe, .context = &d}, 10);
}

typedef struct {
    const kf_model *model;
    const double *bandwidths, *totals;
    const kf_axes *axes;
    bool own_nodes;
    double *out;
} grids;

static void draw(const groups_job *job, kf_run *run, int64_t g, const kf_samples *samples) {
    const grids *c = job->context;
    kf_model model = *c->model;
    model.bandwidth = c->bandwidths + g * samples->dim, model.total = c->totals[g];
    kf_axes axes = *c->axes;
    int64_t cells = 1;
    for (int k = 0; k < samples->dim; k++) {
        cells *= axes.size[k];
        if (c->own_nodes) axes.nodes[k] += g * axes.size[k];
    }
    if (model.total > 0)
        kf_grid(run, &model, samples, &axes, c->out + g * cells);
    else
        kf_fill(run, c->out + g * cells, cells, NAN);
}

void kf_grid_groups(kf_run *run, const kf_model *model, const kf_groups *groups,
                    const double *bandwidths, const double *totals, const kf_axes *axes,
                    bool own_nodes, double *out) {
    grids c = {model, bandwidths, totals, axes, own_nodes, out};
    visit_all(run, &(groups_job){.groups = groups, .visit = draw, .context = &c}, 100);
}
