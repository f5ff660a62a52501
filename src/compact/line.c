/* Builds the running sums over the sources' runs. */
#include "compact/line.h"

#define TASK_RUNS 512
#define MOMENT_COST 12.0 /* nanoseconds per run and order */

typedef struct {
    kf_line *line;
    double inverse; /* of the reach, or of the exponential's bandwidth */
    double *masses;
} line_job;

static void for_all_runs(kf_run *run, line_job *job, void (*body)(void *, kf_task *)) {
    const int64_t count = job->line->runs.count, tasks = kf_ceil_div(count, TASK_RUNS);
    const double cost = MOMENT_COST * (double)count * (job->line->order + 4);
    kf_parallel(run, kf_workers(run, tasks, cost), tasks, body, job);
}

static int64_t task_end(const kf_runs *runs, const kf_task *task) {
    return KF_MIN((task->index + 1) * TASK_RUNS, runs->count);
}

/* ---- Compact kernels --------------------------------------------------------------------- */

/* Returns how many there are, and lists them if the line has room for that. */
static int64_t form_blocks(kf_line *line, double reach) {
    const kf_runs *runs = &line->runs;
    int64_t count = 0;
    for (int64_t first = 0, end; first < runs->count; first = end, count++) {
        const double low = runs->lows[first];
        for (end = first + 1; end < runs->count && runs->highs[end] - low <= reach / 2;) end++;
        if (!line->blocks) continue;
        const double high = runs->highs[end - 1], origin = low + (high - low) / 2;
        const double radius = KF_MAX(high - origin, origin - low) / reach;
        line->blocks[count] = (kf_block){first, end, origin, radius};
        for (int64_t r = first; r < end; r++) line->block_of[r] = count;
    }
    return count;
}

/* Leaves each run's own moments in `downward`. Those of a run that is wider than the reach may
 * overflow, but no support holds such a run. */
static void moments_task(void *context, kf_task *task) {
    const line_job *job = context;
    const kf_line *line = job->line;
    const kf_points *p = &line->runs.points;
    for (int64_t r = task->index * TASK_RUNS; r < task_end(&line->runs, task); r++) {
        const int64_t begin = r * KF_RUN, end = kf_run_begin(&line->runs, r + 1);
        double *moments = line->downward + r * line->order;
        kf_simd->run_moments(p->x + begin, p->w ? p->w + begin : NULL, end - begin,
                             line->blocks[line->block_of[r]].origin, job->inverse, line->order,
                             moments);
        for (int k = 0; k < line->order; k++) moments[k] *= line->tail.inverse_factorials[k];
        job->masses[r] = moments[0];
    }
}

static void run_through(const kf_line *line, const kf_block *block, int direction, double *out) {
    double sums[KF_MOST_TERMS] = {0}, carries[KF_MOST_TERMS] = {0};
    int64_t r = direction > 0 ? block->first : block->end - 1;
    for (; r >= block->first && r < block->end; r += direction) {
        const double *own = line->downward + r * line->order;
        for (int k = 0; k < line->order; k++) kf_add(sums + k, carries + k, own[k]);
        memcpy(out + r * line->order, sums, line->order * 8);
    }
}

static void running_task(void *context, kf_task *task) {
    const kf_line *line = ((const line_job *)context)->line;
    for (int64_t r = task->index * TASK_RUNS; r < task_end(&line->runs, task); r++) {
        const kf_block *block = line->blocks + line->block_of[r];
        if (block->first != r) continue;
        run_through(line, block, 1, line->upward);
        run_through(line, block, -1, line->downward);
    }
}

static void sum_moments(kf_arena *arena, line_job *job, const kf_kernel *kernel, double reach) {
    kf_line *line = job->line;
    const kf_kernel tail = kf_kernel_tail(kernel);
    kf_line_polynomial_of(kernel, &line->density);
    kf_line_polynomial_of(&tail, &line->tail);
    line->blocks = KF_NEW(arena, form_blocks(line, reach), kf_block);
    line->block_of = KF_NEW(arena, line->runs.count, int64_t);
    if (kf_failed(arena->run)) return;
    form_blocks(line, reach);
    for_all_runs(arena->run, job, moments_task);
    for_all_runs(arena->run, job, running_task);
}

/* ---- The exponential --------------------------------------------------------------------- */

static void decays_task(void *context, kf_task *task) {
    const line_job *job = context;
    const kf_runs *runs = &job->line->runs;
    const kf_points *p = &runs->points;
    for (int64_t r = task->index * TASK_RUNS; r < task_end(runs, task); r++) {
        const int64_t begin = r * KF_RUN, n = kf_run_begin(runs, r + 1) - begin;
        double decays[2 * KF_RUN];
        for (int64_t i = 0; i < n; i++) {
            decays[i] = (runs->highs[r] - p->x[begin + i]) * job->inverse;
            decays[n + i] = (p->x[begin + i] - runs->lows[r]) * job->inverse;
        }
        kf_simd->decay(decays, 2 * n);
        for (int64_t i = 0; p->w && i < n; i++) {
            decays[i] *= p->w[begin + i];
            decays[n + i] *= p->w[begin + i];
        }
        job->line->upward[r] = kf_simd->total(decays, n);
        job->line->downward[r] = kf_simd->total(decays + n, n);
        job->masses[r] = kf_mass(p->w, begin, begin + n);
    }
}

/* Adds to each run's sum what reaches it from behind. The running sum is held at an anchor that
 * moves only once per bandwidth, so rounding does not grow with the runs. */
static void carry_task(void *context, kf_task *task) {
    const line_job *job = context;
    const kf_runs *runs = &job->line->runs;
    const bool up = task->index == 0;
    const double *ends = up ? runs->highs : runs->lows;
    double *sums = up ? job->line->upward : job->line->downward;
    double anchor = ends[up ? 0 : runs->count - 1], sum = 0, carry = 0;
    for (int64_t i = 0; i < runs->count && !kf_stopped_at(task->run, i); i++) {
        const int64_t r = up ? i : runs->count - 1 - i;
        const double distance = fabs(ends[r] - anchor) * job->inverse;
        double decay = exp(-distance);
        if (distance > 1) {
            sum *= decay;
            carry *= decay;
            anchor = ends[r];
            decay = 1;
        }
        kf_add(&sum, &carry, sums[r] / decay);
        sums[r] = sum * decay;
    }
}

/* ---- Both -------------------------------------------------------------------------------- */

/* out[i] = the sum of the masses before border i, or after it. */
static void running_mass(const double *masses, int64_t count, int direction, double *out) {
    double sum = 0, carry = 0;
    out[direction > 0 ? 0 : count] = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t r = direction > 0 ? i : count - 1 - i;
        kf_add(&sum, &carry, masses[r]);
        out[r + (direction > 0)] = sum;
    }
}

static void build_line(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    const kf_kernel *kernel = &kf_kernels[p->model->kernel];
    const bool compact = kernel->profile == KF_POLYNOMIAL;
    const double width = compact ? p->terms.reach[0] : p->model->bandwidth[0];
    kf_line *line = stage;
    if (!kf_sort_into_runs(arena, &p->sources, &line->runs)) return;
    kf_terms density = p->terms; /* whichever quantity was asked for first */
    density.kernel = *kernel;
    density.side = 0;
    kf_shape_of(&density, 1, &line->shape);

    const int64_t count = line->runs.count;
    kf_arena scratch = {arena->run, NULL};
    line_job job = {line, 1 / width, KF_NEW(&scratch, count, double)};
    line->order = compact ? kernel->degree + 2 : 1;
    line->upward = KF_NEW(arena, count * line->order, double);
    line->downward = KF_NEW(arena, count * line->order, double);
    line->before = KF_NEW(arena, count + 1, double);
    line->after = KF_NEW(arena, count + 1, double);
    if (compact) {
        sum_moments(arena, &job, kernel, width);
    } else {
        for_all_runs(arena->run, &job, decays_task);
        kf_parallel(arena->run, kf_workers(arena->run, 2, (double)p->sources.n), 2, carry_task,
                    &job);
    }
    if (!kf_failed(arena->run)) {
        running_mass(job.masses, count, 1, line->before);
        running_mass(job.masses, count, -1, line->after);
    }
    kf_release(&scratch);
}

const kf_line *kf_source_line(const kf_problem *p) {
    return kf_once(p->run, &p->stages->line, sizeof(kf_line), build_line, p);
}
