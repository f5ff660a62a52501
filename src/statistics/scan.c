/* The fused pass (finite check, extremes, moments) and the rules of thumb built on it. */
#include "simd/simd.h"

#define CHUNK (64 * KF_BLOCK)

static const kf_stats NOTHING = {.min = INFINITY, .max = -INFINITY};

void kf_stats_merge(kf_stats *a, const kf_stats *b) {
    a->count += b->count, a->bad += b->bad;
    a->min = KF_MIN(a->min, b->min), a->max = KF_MAX(a->max, b->max);
    if (!(b->mass > 0)) return;
    const kf_stats big = a->mass >= b->mass ? *a : *b, small = a->mass >= b->mass ? *b : *a;
    a->mass = big.mass + small.mass;
    double f = big.mass / a->mass, g = small.mass / a->mass;
    double gap = g > 0 ? (small.mean - big.mean) + (small.mean_low - big.mean_low) : 0;
    a->concentration = f * f * big.concentration + g * g * small.concentration;
    a->deviation =
        big.deviation || small.deviation || gap
            ? hypot(hypot(sqrt(f) * big.deviation, sqrt(g) * small.deviation), sqrt(f * g) * gap)
            : 0;
    a->mean = big.mean, a->mean_low = big.mean_low;
    kf_add(&a->mean, &a->mean_low, g * gap);
}

/* About one of the block's values, or its mean if that value lies far out, and in units of its own
 * range: neither a large offset nor an extreme unit then costs digits. */
static void block_moments(const double *x, const double *w, kf_stats *s) {
    double range = s->max - s->min, w_scale = w ? 1 / s->mass : 1, mass = w ? 1 : s->mass, sums[2];
    s->mean = s->min;
    if (!(range > 0)) return;
    if (range > DBL_MAX) {
        s->deviation = INFINITY;
        return;
    }
    double unit = kf_power_of_two(KF_MAX(range, DBL_MIN));
    double residue;
    s->mean = KF_MAX(s->min, KF_MIN(x[0], s->max));
    for (int pass = 0;; pass++) {
        kf_simd->central_sums(x, w, (int64_t)s->count, s->mean, 1 / unit, w_scale, sums);
        residue = sums[0] / mass;
        if (pass || residue * residue < 0.8 * sums[1] / mass) break;
        s->mean += residue * unit;
    }
    kf_add(&s->mean, &s->mean_low, residue * unit);
    s->deviation = sqrt(KF_MAX(sums[1] / mass - residue * residue, 0)) * unit;
}

typedef struct {
    const kf_samples *samples;
    bool moments;
    double *space;
    kf_stats *partial, *stats;
} scan_job;

static void scan_chunk(void *context, kf_task *task) {
    const scan_job *job = context;
    const kf_samples *samples = job->samples;
    kf_stats *partial = job->partial + (int64_t)task->worker * (samples->dim + 1);
    int64_t end = KF_MIN((task->index + 1) * CHUNK, samples->n);
    for (int k = 0; k < samples->dim; k++) partial[k] = NOTHING;
    for (int64_t begin = task->index * CHUNK; begin < end; begin += KF_BLOCK) {
        kf_points p =
            kf_read(samples, begin, end, job->space + task->worker * kf_read_space(samples));
        kf_stats common = NOTHING;
        common.count = (double)p.n, common.mass = kf_mass(p.w, 0, p.n);
        bool weighty = common.mass >= DBL_MIN;
        double sums[2] = {0, p.n ? 1 / common.count : 0};
        if (p.w && weighty) kf_simd->central_sums(p.w, NULL, p.n, 0, 1 / common.mass, 1, sums);
        common.concentration = sums[1];
        for (int k = 0; k < p.dim; k++) {
            kf_stats block = common;
            block.bad = !kf_simd->extent(kf_axis(&p, k), p.n, &block.min, &block.max);
            if (job->moments && weighty && !block.bad) block_moments(kf_axis(&p, k), p.w, &block);
            kf_stats_merge(&partial[k], &block);
        }
    }
    if (!kf_take_turn(task)) return;
    for (int k = 0; k < samples->dim; k++) kf_stats_merge(&job->stats[k], &partial[k]);
}

void kf_scan(kf_run *run, const kf_samples *samples, bool moments, kf_stats *stats) {
    kf_arena arena = {run, NULL};
    int64_t chunks = kf_ceil_div(samples->n, CHUNK);
    int workers =
        kf_workers(run, chunks, (moments ? 0.6 : 0.3) * (double)samples->n * samples->dim);
    scan_job job = {samples, moments, KF_NEW(&arena, workers * kf_read_space(samples), double),
                    KF_NEW(&arena, (int64_t)workers * (samples->dim + 1), kf_stats), stats};
    for (int k = 0; k < samples->dim; k++) stats[k] = NOTHING;
    kf_parallel(run, workers, chunks, scan_chunk, &job);
    for (int k = 0; !samples->weights.data && k < samples->dim; k++)
        if (stats[k].count) stats[k].concentration = 1 / stats[k].count;
    kf_release(&arena);
}

void kf_resultants(kf_run *run, const kf_samples *samples, int axis, double low, double period,
                   int harmonic, const int64_t *starts, int64_t groups, double *out) {
    kf_arena arena = {run, NULL};
    double *space = KF_NEW(&arena, kf_read_space(samples), double);
    memset(out, 0, 2 * groups * 8);
    for (int64_t g = 0, blocks = 0; g < groups && !kf_failed(run); g++) {
        const int64_t end = starts[g + 1];
        for (int64_t begin = starts[g]; begin < end; begin += KF_BLOCK) {
            if (kf_stopped_at(run, blocks++)) break;
            const kf_points p = kf_read(samples, begin, end, space);
            kf_simd->phasors(kf_axis(&p, axis), p.w, p.n, low, period, harmonic, out + 2 * g);
        }
    }
    kf_release(&arena);
}

/* One weight outweighs the rest so far that 1 - concentration has no digits left. */
static bool is_one_sample(const kf_stats *stats) { return 1 - stats->concentration < 1e-13; }

/* Within two units in the last place, as 0.3 and 0.1 + 0.2 are. */
static bool is_identical(const kf_stats *stats) {
    return stats->max <= nextafter(nextafter(stats->min, INFINITY), DBL_MAX);
}

double kf_std(const kf_stats *stats) {
    return is_one_sample(stats) ? 0 : stats->deviation / sqrt(1 - stats->concentration);
}

double kf_robust_spread(const kf_stats *stats, double q1, double q3, double divisor) {
    double std = kf_std(stats), iqr = q3 - q1, size = KF_MAX(fabs(q1), fabs(q3));
    /* A few units in the last place are noise only if the rest of the data is far wider: at a
     * large offset they may be all the spread there is. */
    bool noise = iqr <= 0 || (iqr <= 16 * DBL_EPSILON * size && iqr < 1e-6 * std);
    return noise || stats->concentration > 0.6 ? std : KF_MIN(std, iqr / divisor);
}

double kf_rule(int rule, int dim, const kf_stats *stats, double q1, double q3, int *kind) {
    *kind = !stats->count          ? KF_EMPTY
            : is_one_sample(stats) ? KF_ONE_SAMPLE
            : is_identical(stats)  ? KF_IDENTICAL
                                   : KF_REGULAR;
    if (*kind == KF_EMPTY) return NAN;
    if (*kind == KF_ONE_SAMPLE) return 1;
    if (*kind == KF_IDENTICAL) return stats->min ? 0.1 * fabs(stats->min) : 1;
    double std = kf_std(stats),
           shrink = pow(stats->concentration, rule == KF_NRD ? 0.2 : 1.0 / (dim + 4));
    if (rule == KF_SCOTT) return std * shrink;
    return (rule == KF_NRD ? 1.06 : 0.9) * kf_robust_spread(stats, q1, q3, 1.34) * shrink;
}
