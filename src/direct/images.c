/* Reflecting and periodic bounds: the samples with their images, and sums that fold by axis. */
#include "simd/simd.h"

#define AXES_PER_PRODUCT 8 /* whose heights are multiplied before they might leave the range */
#define NEGLIGIBLE 64      /* -log2 of an image's share, from which on it is left out */
#define IMAGE_COST 1.5     /* nanoseconds, per source and image */

static double image_of(const kf_image *image, double x) {
    return image->pivot + (image->sign * (x - image->pivot) + image->shift);
}

/* ---- Padding ---------------------------------------------------------------------------- */

typedef struct {
    const kf_padding *request;
    int dim, columns; /* the axes, and then the weights and the factors if there are any */
    bool has_factors;
    int64_t count;
    double *table;
    double *squares; /* per row: its distance from the bounds, in its own bandwidths */
} padded_table;

static double *column(const padded_table *t, int c) { return t->table + c * t->request->capacity; }

static bool copy_samples(kf_arena *arena, const kf_samples *samples, padded_table *t) {
    double *space = KF_NEW(arena, kf_read_space(samples), double);
    for (int64_t begin = 0; begin < samples->n && !kf_stopped(arena->run); begin += KF_BLOCK) {
        const kf_points block = kf_read(samples, begin, samples->n, space);
        if (t->count + block.n > t->request->capacity) return false;
        for (int k = 0; k < t->dim; k++)
            memcpy(column(t, k) + t->count, kf_axis(&block, k), block.n * 8);
        if (block.w) memcpy(column(t, t->dim) + t->count, block.w, block.n * 8);
        if (block.factor) memcpy(column(t, t->columns - 1) + t->count, block.factor, block.n * 8);
        t->count += block.n;
    }
    return !kf_failed(arena->run);
}

/* Appends the images on axis k of some rows. Returns false if they do not fit or are not finite. */
static bool append_images(padded_table *t, int k, const kf_fold_axis *axis, const kf_image *image,
                          int64_t begin, const int32_t *rows, int64_t n) {
    const kf_padding *request = t->request;
    const double *factors = t->has_factors ? column(t, t->columns - 1) : NULL;
    const double inverse = 1 / request->bandwidth[k], most = request->radius * request->radius;
    double *x = column(t, k);
    int64_t kept[KF_BLOCK], count = 0;
    if (t->count + n > request->capacity) return false;
    for (int64_t i = 0; i < n; i++) {
        const int64_t row = begin + rows[i];
        const double moved = image_of(image, x[row]);
        double u = KF_MAX(KF_MAX(axis->low - moved, moved - axis->high), 0) * inverse;
        if (factors) u /= factors[row];
        const double square = u * u + (request->round ? t->squares[row] : 0);
        if (!isfinite(square)) return false;
        kept[count] = row;
        x[t->count + count] = moved;
        if (request->round) t->squares[t->count + count] = square;
        count += square <= most;
    }
    for (int c = 0; c < t->columns; c++) {
        double *values = column(t, c);
        for (int64_t i = 0; c != k && i < count; i++) values[t->count + i] = values[kept[i]];
    }
    t->count += count;
    return true;
}

static bool pad_axis(kf_run *run, padded_table *t, int k, const kf_fold_axis *axis) {
    const int64_t rows_before = t->count;
    const double size = KF_MAX(isfinite(axis->low) ? fabs(axis->low) : 0,
                               isfinite(axis->high) ? fabs(axis->high) : 0);
    const double reach =
        t->request->radius * t->request->bandwidth[k] * t->request->widest + 8 * DBL_EPSILON * size;
    for (const kf_image *image = axis->images + 1; image < axis->images + axis->count; image++) {
        /* The samples whose image lies at either bound */
        const double one = image->pivot + image->sign * (axis->low - image->pivot - image->shift);
        const double two = image->pivot + image->sign * (axis->high - image->pivot - image->shift);
        const double start = KF_MIN(one, two) - reach, stop = KF_MAX(one, two) + reach;
        if (start > axis->high || stop < axis->low) continue;
        for (int64_t begin = 0; begin < rows_before; begin += KF_BLOCK) {
            int32_t rows[KF_BLOCK];
            double unused;
            const int64_t n =
                kf_simd->sift(column(t, k) + begin, NULL, KF_MIN(KF_BLOCK, rows_before - begin),
                              start, stop, true, &unused, rows);
            if (kf_stopped(run) || !append_images(t, k, axis, image, begin, rows, n)) return false;
        }
    }
    return true;
}

int64_t kf_pad(kf_run *run, const kf_samples *samples, const kf_fold_axis *axes,
               const kf_padding *request, double *table) {
    kf_arena arena = {run, NULL};
    padded_table t = {.request = request,
                      .dim = samples->dim,
                      .columns = samples->dim + !!samples->weights.data + !!samples->factors,
                      .has_factors = samples->factors,
                      .table = table,
                      .squares = KF_NEW(&arena, request->round ? request->capacity : 0, double)};
    bool fits = copy_samples(&arena, samples, &t);
    if (fits && request->round) memset(t.squares, 0, t.count * 8);
    for (int k = 0; fits && k < t.dim; k++) fits = pad_axis(run, &t, k, axes + k);
    kf_release(&arena);
    return fits ? t.count : -1;
}

/* ---- Sums that fold by axis --------------------------------------------------------------- */

typedef struct {
    const kf_fold_axis *axes;
    kf_window *windows;
    kf_points sources, targets;
    kf_left_out left_out;
    const double *log_heights; /* of each source's kernel, with its weight */
    const double *widest;      /* of the factors in each block of sources */
    int64_t image_count;       /* on all axes together */
    double *images;            /* per worker */
    int64_t *counts;           /* per worker and axis */
    double *out;
} fold_job;

static double depth_at(const kf_window *window, double distance) {
    const double u = distance * window->scale;
    return window->kernel->profile == KF_GAUSSIAN ? u * u : u;
}

/* Lists the images of x that a source with a factor up to `widest` can feel, beside x itself, and
 * returns their number. */
static int64_t list_images(const fold_job *job, int k, double x, double widest, double *images) {
    const kf_fold_axis *axis = job->axes + k;
    const kf_window *window = job->windows + k;
    const double own = depth_at(window, KF_MAX(x - axis->low, axis->high - x) / widest);
    int64_t count = 1;
    images[0] = x;
    for (int64_t j = 1; j < axis->count; j++) {
        const double image = images[count] = image_of(axis->images + j, x);
        const double gap = KF_MAX(KF_MAX(axis->low - image, image - axis->high), 0) / widest;
        count += window->kernel->profile == KF_POLYNOMIAL
                     ? gap <= window->reach * (1 + 8 * DBL_EPSILON)
                     : !(depth_at(window, gap) - own > NEGLIGIBLE);
    }
    return count;
}

/* logs[i] += ln(heights[i]), and the heights start again at 1. */
static void take_logs(double *heights, int64_t n, double *logs) {
    for (int64_t i = 0; i < n; i++) logs[i] = heights[i] >= DBL_MIN ? logs[i] : -INFINITY;
    for (int64_t i = 0; i < n; i++) heights[i] = KF_MAX(heights[i], DBL_MIN);
    kf_simd->logarithm(heights, n, 0);
    for (int64_t i = 0; i < n; i++) logs[i] += heights[i];
    for (int64_t i = 0; i < n; i++) heights[i] = 1;
}

/* The logarithms of the terms of n sources, from `begin` on. */
static void log_terms(const fold_job *job, const double *images, const int64_t *counts,
                      int64_t begin, int64_t n, double *logs) {
    const kf_points *sources = &job->sources;
    double heights[KF_BLOCK], depths[KF_BLOCK] = {0};
    for (int64_t i = 0; i < KF_BLOCK; i++) heights[i] = 1;
    memcpy(logs, job->log_heights + begin, n * 8);
    for (int k = 0; k < sources->dim; images += counts[k++]) {
        const kf_points line = {.n = n,
                                .x = kf_axis(sources, k) + begin,
                                .factor = sources->factor ? sources->factor + begin : NULL,
                                .inverse = sources->factor ? sources->inverse + begin : NULL};
        kf_simd->fold_axis(job->windows + k, images, counts[k], &line, heights, depths);
        if ((k + 1) % AXES_PER_PRODUCT == 0 || k + 1 == sources->dim) take_logs(heights, n, logs);
    }
    for (int64_t i = 0; i < n; i++) logs[i] -= KF_LN2 * depths[i];
}

/* Axis after axis, with the number on each in `counts`. */
static void list_all_images(const fold_job *job, int64_t target, double widest, double *images,
                            int64_t *counts) {
    for (int k = 0; k < job->sources.dim; images += counts[k++])
        counts[k] = list_images(job, k, kf_axis(&job->targets, k)[target], widest, images);
}

static void fold_target(void *context, kf_task *task) {
    const fold_job *job = context;
    const int dim = job->sources.dim;
    double *images = job->images + task->worker * job->image_count;
    int64_t *counts = job->counts + (int64_t)task->worker * dim;
    const int64_t own = job->left_out.rows ? job->left_out.rows[task->index] : -1;
    const double remains = own >= 0 && job->left_out.remains ? job->left_out.remains[own] : 0;
    double top = -INFINITY, sum = 0; /* the total is sum * exp(top) */
    for (int64_t begin = 0; begin < job->sources.n && !kf_stopped(task->run); begin += KF_BLOCK) {
        const int64_t n = KF_MIN(KF_BLOCK, job->sources.n - begin);
        double logs[KF_BLOCK], highest = top;
        const double *widest = job->widest + begin / KF_BLOCK;
        if (!begin || widest[0] != widest[-1])
            list_all_images(job, task->index, *widest, images, counts);
        log_terms(job, images, counts, begin, n, logs);
        if (own >= begin && own < begin + n) logs[own - begin] += log(remains);
        for (int64_t i = 0; i < n; i++) highest = KF_MAX(highest, logs[i]);
        if (highest == -INFINITY) continue;
        for (int64_t i = 0; i < n; i++) logs[i] = highest - logs[i];
        kf_simd->decay(logs, n);
        sum = sum * exp(top - highest) + kf_simd->total(logs, n);
        top = highest;
    }
    job->out[task->index] = top + log(sum);
}

static const double *log_heights(kf_arena *arena, const kf_model *model, const kf_points *sources) {
    const double log_scale = kf_log_scale(kf_normalisation(model, sources->dim));
    double *logs = KF_NEW(arena, sources->n, double);
    for (int64_t i = 0; logs && i < sources->n; i++) {
        logs[i] = log_scale + (sources->w ? log(sources->w[i]) : 0);
        if (sources->factor) logs[i] -= sources->dim * log(sources->factor[i]);
    }
    return logs;
}

static const double *widest_by_block(kf_arena *arena, const kf_points *sources) {
    double *widest = KF_NEW(arena, kf_ceil_div(sources->n, KF_BLOCK), double);
    for (int64_t begin = 0; widest && begin < sources->n; begin += KF_BLOCK) {
        double least = 1, most = sources->factor ? 0 : 1;
        if (sources->factor)
            kf_simd->extent(sources->factor + begin, KF_MIN(KF_BLOCK, sources->n - begin), &least,
                            &most);
        widest[begin / KF_BLOCK] = most;
    }
    return widest;
}

void kf_folded_logs(kf_run *run, const kf_model *model, const kf_samples *sources,
                    const kf_fold_axis *axes, const kf_samples *targets, kf_left_out left_out,
                    double *out) {
    kf_arena arena = {run, NULL};
    const int dim = sources->dim;
    fold_job job = {
        .axes = axes, .windows = KF_NEW(&arena, dim, kf_window), .left_out = left_out, .out = out};
    if (kf_load(&arena, sources, &job.sources) && kf_load(&arena, targets, &job.targets)) {
        job.widest = widest_by_block(&arena, &job.sources);
        for (int k = 0; k < dim; k++) {
            job.windows[k] = kf_window_of(&kf_kernels[model->kernel], model->bandwidth[k], 0, 0);
            job.image_count += axes[k].count;
        }
        const double pairs = (double)job.sources.n * (double)job.targets.n;
        const int workers =
            kf_workers(run, job.targets.n, IMAGE_COST * pairs * (double)job.image_count);
        job.log_heights = log_heights(&arena, model, &job.sources);
        job.images = KF_NEW(&arena, workers * job.image_count, double);
        job.counts = KF_NEW(&arena, (int64_t)workers * dim, int64_t);
        run->paths |= KF_PATH_DIRECT;
        kf_parallel(run, workers, job.targets.n, fold_target, &job);
    }
    kf_release(&arena);
}
