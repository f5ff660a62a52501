/* Exact quantiles: of a copy for small data, and by passes that narrow a bracket for large. */
#include "base/sort.h"

#define CHUNK (64 * KF_BLOCK)
#define LEAST_WINDOW 1e-13 /* of the weight: rounding would hide one sample among more counts */

/* Moves the values below the pivot (with `ties`, up to it) to the front, without branches. */
static int64_t partition(double *x, int64_t n, double pivot, bool ties) {
    int64_t front = 0;
    for (int64_t i = 0; i < n; i++) {
        double value = x[i];
        x[i] = x[front], x[front] = value;
        front += ties ? !(value > pivot) : value < pivot;
    }
    return front;
}

/* Reorders x so that x[k] has rank k, with nothing smaller after it. */
static void select_rank(kf_run *run, double *x, int64_t n, int64_t k) {
    for (int64_t draw = 0; n > 1 && !(n > CHUNK && kf_stopped(run)); draw += 3) {
        double a = x[kf_probe(draw, n)], b = x[kf_probe(draw + 1, n)], c = x[kf_probe(draw + 2, n)];
        double pivot = KF_MAX(KF_MIN(a, b), KF_MIN(KF_MAX(a, b), c));
        int64_t front = partition(x, n, pivot, false);
        if (!front && k < (front = partition(x, n, pivot, true))) return;
        if (k < front)
            n = front;
        else
            x += front, n -= front, k -= front;
    }
}

static double plain_quantile(kf_run *run, double *x, int64_t n, double level) {
    double place = level * (double)(n - 1), next = INFINITY, unused = 0;
    int64_t k = kf_clamp(place, 0, n - 1);
    select_rank(run, x, n, k);
    kf_simd->extent(x + k + 1, n - k - 1, &next, &unused);
    return place > (double)k ? x[k] + (place - (double)k) * (next - x[k]) : x[k];
}

static double weighted_quantile(const double *x, const double *w, const int64_t *order, int64_t n,
                                const kf_stats *stats, double level) {
    double window = KF_MAX(stats->concentration, LEAST_WINDOW);
    double span = window * stats->mass, from = level * (stats->mass - span);
    double passed = 0, carry = 0, base = x[order[n - 1]], sum = 0, covered = 0;
    for (int64_t i = 0; i < n && passed < from + span; i++) {
        double before = passed;
        kf_add(&passed, &carry, w[order[i]]);
        double share = (KF_MIN(passed, from + span) - KF_MAX(before, from)) / span;
        /* A share within the rounding of the running weight is none, or a far outlier would show.
         */
        if (share <= 8 * DBL_EPSILON / window) continue;
        if (!covered) base = x[order[i]];
        sum += share * (x[order[i]] - base), covered += share;
    }
    return covered ? base + sum / covered : base;
}

void kf_quantiles(kf_run *run, const kf_samples *samples, int axis, const kf_stats *stats,
                  int count, const double *levels, double *out) {
    kf_arena arena = {run, NULL};
    kf_samples column = *samples;
    if (!samples->omit && !samples->log_origin) /* rows are kept or dropped by all their axes */
        column.x.data += axis * column.x.axis_stride, column.dim = 1, axis = 0;
    double *x = KF_NEW(&arena, column.n * column.dim, double);
    double *w = column.weights.data ? KF_NEW(&arena, column.n, double) : NULL;
    int64_t n = kf_failed(run) ? 0 : kf_gather(run, &column, x, w);
    const int64_t *order = n && w ? kf_sort_order(&arena, x + axis * column.n, n) : NULL;
    for (int i = 0; i < count; i++)
        out[i] = !n || kf_failed(run) ? NAN
                 : w ? weighted_quantile(x + axis * column.n, w, order, n, stats, levels[i])
                     : plain_quantile(run, x + axis * column.n, n, levels[i]);
    kf_release(&arena);
}

typedef struct {
    const kf_samples *samples;
    int axis;
    double low, high, step, until_next;
    int64_t capacity;
    double *values, *weights, *space, sums[4], carries[4];
    kf_bracket *bracket;
} bracket_job;

static int64_t bracket_space(const kf_samples *samples) {
    return kf_read_space(samples) + 2 * CHUNK;
}

static void keep_inside(bracket_job *job, const double *x, const double *w, int64_t n) {
    kf_bracket *b = job->bracket;
    double sums[2];
    kf_simd->extent(x, n, &b->min, &b->max);
    double mass = kf_mass(w, 0, n);
    b->count += (double)n, b->mass += mass;
    if (mass >= DBL_MIN) {
        kf_simd->central_sums(x, w, n, job->low, 1, 1 / mass, sums);
        b->excess += (sums[0] - b->excess) * (mass / b->mass);
    }
    if (!(job->step > 0)) {
        n = KF_MIN(n, job->capacity - b->kept);
        memcpy(job->values + b->kept, x, n * 8);
        if (job->weights) memcpy(job->weights + b->kept, w, n * 8);
        b->kept += n;
        return;
    }
    /* Systematic sampling, in proportion to weight */
    for (int64_t i = 0; i < n && b->kept < job->capacity; i++) {
        if ((job->until_next -= w[i]) > 0) continue;
        double weight = (floor(-job->until_next / job->step) + 1) * job->step;
        job->until_next += weight;
        job->values[b->kept] = x[i], job->weights[b->kept++] = weight;
    }
}

static void bracket_chunk(void *context, kf_task *task) {
    bracket_job *job = context;
    double *x = job->space + task->worker * bracket_space(job->samples), *w = x + CHUNK,
           sums[4] = {0};
    int64_t n = 0, end = KF_MIN((task->index + 1) * CHUNK, job->samples->n);
    for (int64_t begin = task->index * CHUNK; begin < end; begin += KF_BLOCK) {
        kf_points p = kf_read(job->samples, begin, end, w + CHUNK);
        const double *column = kf_axis(&p, job->axis);
        int32_t inside[KF_BLOCK];
        double below, at_low = 0, between = 0, at_high = 0;
        int64_t count = kf_simd->sift(column, p.w, p.n, job->low, job->high, true, &below, inside);
        for (int64_t i = 0; i < count; i++) {
            double value = x[n] = column[inside[i]], weight = w[n] = p.w ? p.w[inside[i]] : 1;
            int low = value == job->low, high = value == job->high, neither = !(low | high);
            at_low += low * weight, at_high += high * weight, between += neither * weight,
                n += neither;
        }
        double below_high = job->low < job->high ? below + at_low + between : below;
        sums[0] += below, sums[1] += below + at_low, sums[2] += below_high,
            sums[3] += below_high + at_high;
    }
    if (!kf_take_turn(task)) return;
    for (int k = 0; k < 4; k++) kf_add(&job->sums[k], &job->carries[k], sums[k]);
    keep_inside(job, x, w, n);
}

void kf_scan_bracket(kf_run *run, const kf_samples *samples, int axis, double low, double high,
                     double step, int64_t capacity, double *values, double *weights,
                     kf_bracket *bracket) {
    kf_arena arena = {run, NULL};
    int64_t chunks = kf_ceil_div(samples->n, CHUNK);
    int workers = kf_workers(run, KF_MIN(chunks, 16), 0.6 * (double)samples->n);
    bracket_job job = {samples,  axis,
                       low,      high,
                       step,     step / 2,
                       capacity, values,
                       weights,  KF_NEW(&arena, workers * bracket_space(samples), double),
                       {0},      {0},
                       bracket};
    *bracket = (kf_bracket){.min = INFINITY, .max = -INFINITY};
    kf_parallel(run, workers, chunks, bracket_chunk, &job);
    bracket->below = job.sums[0], bracket->to_low = job.sums[1];
    bracket->below_high = job.sums[2], bracket->to_high = job.sums[3];
    kf_release(&arena);
}
