/* From 1-D samples to a table of moments, in one pass and with no sort. */
#include "line.h"
#include "stream.h"

#define ORDER KF_LINE_ORDER
#define MOST_WORKERS 16 /* each has a table of its own; more would only wait on memory */

/* Interpolation errs by (width / h)^ORDER, and by 1e-10 at h / 8 some five bandwidths out. */
double kf_line_width(double h, double tol) {
    return kf_power_of_two(h * KF_MIN(0.25, 0.125 * pow(tol / 1e-10, 1.0 / ORDER)));
}

void kf_front_clear(kf_front *front) {
    for (int i = 0; i < KF_FRONT; i++) front[i].key = INT64_MIN;
}

bool kf_line_visit(const kf_line_pass *pass, void *context, const double *x, int64_t n) {
    int64_t keys[KF_BLOCK];
    double offsets[KF_BLOCK];
    bool quick = kf_simd->quantize(x, n, pass->inverse_width, keys, offsets);
    for (int64_t i = quick ? pass->step(context, keys, offsets, 0, n) : 0; i < n;) {
        double place = x[i] * pass->inverse_width, key = quick ? (double)keys[i] : kf_key(place);
        if (!quick) keys[i] = INT64_MAX, offsets[i] = place - key; /* huge keys share one entry */
        int64_t row = pass->row_of(context, key);
        if (row < 0) return false;
        pass->front[keys[i] & (KF_FRONT - 1)] = (kf_front){keys[i], row};
        i = pass->step(context, keys, offsets, i, quick ? n : i + 1);
    }
    return true;
}

typedef struct {
    kf_run *run;
    const kf_samples *samples;
    kf_table *table;
    double low, high, limit, chunk_limit;
    int64_t chunk;
    _Atomic bool gave_up;
    struct filler *fillers;
} compress_job;

typedef struct filler {
    compress_job *job;
    kf_table table;
    const double *w;
    kf_front front[KF_FRONT];
    double space[2 * KF_BLOCK];
} filler;

static int64_t row_to_fill(void *context, double key) {
    filler *f = context;
    if (!(key >= f->job->low && key <= f->job->high)) key = NAN;
    if (isinf(key) || (double)f->table.count > f->job->chunk_limit) return -1;
    return kf_table_insert(f->job->run, &f->table, &key) * ORDER;
}

static int64_t fill(void *context, const int64_t *keys, const double *offsets, int64_t i,
                    int64_t n) {
    filler *f = context;
    return kf_simd->accumulate(f->front, f->table.rows, keys, offsets, f->w, i, n);
}

static void compress_chunk(void *context, kf_task *task) {
    compress_job *job = context;
    filler *f = job->fillers + task->worker;
    kf_line_pass pass = {f->front, 1 / job->table->width[0], row_to_fill, fill};
    int64_t end = KF_MIN((task->index + 1) * job->chunk, job->samples->n);
    if (!job->gave_up) kf_table_clear(&f->table), kf_front_clear(f->front);
    for (int64_t begin = task->index * job->chunk; begin < end && !job->gave_up;
         begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, f->space);
        f->w = block.w;
        if (!kf_line_visit(&pass, f, block.x, block.n)) job->gave_up = true;
    }
    if (!kf_take_turn(task) || job->gave_up) return;
    kf_table_add(task->run, job->table, f->table.count, f->table.keys, f->table.rows, 1);
    if ((double)job->table->count > job->limit) job->gave_up = true;
}

static int64_t chunk_rows(int64_t n, double tol) { return kf_chunk(n, 8000, kf_plain_terms(tol)); }

double kf_line_rounding(int64_t n, double tol) { return kf_plain_rounding(chunk_rows(n, tol)); }

bool kf_line_compress(kf_run *run, kf_table *table, const kf_samples *samples, double low,
                      double high, double limit, double tol) {
    kf_arena arena = {run, NULL};
    double width = table->width[0];
    compress_job job = {.run = run, .samples = samples, .table = table, .limit = limit};
    job.low = low / width - 1, job.high = high / width + 1, job.chunk = chunk_rows(samples->n, tol);
    int64_t chunks = kf_ceil_div(samples->n, job.chunk);
    /* Every chunk pays for its cells anew, so each gets a share of the limit. */
    job.chunk_limit =
        KF_MIN(limit, KF_MAX(3 * limit / (double)chunks, KF_MIN(limit, (double)job.chunk) / 4));
    int workers = kf_workers(run, KF_MIN(chunks, MOST_WORKERS), 3.0 * (double)samples->n);
    if (!(job.fillers = KF_NEW(&arena, workers, filler))) return false;
    for (int i = 0; i < workers; i++) {
        job.fillers[i].job = &job;
        kf_table_start(&job.fillers[i].table, 1, ORDER, &width);
    }
    kf_parallel(run, workers, chunks, compress_chunk, &job);
    for (int i = 0; i < workers; i++) kf_table_free(&job.fillers[i].table);
    kf_release(&arena);
    return !job.gave_up && !kf_failed(run);
}

void kf_table_coarsen(kf_run *run, const kf_table *fine, double width, kf_table *coarse) {
    double ratio = fine->width[0] / width;
    kf_table_start(coarse, 1, ORDER, &width);
    for (int64_t i = 0; i < fine->count && !(i % 4096 ? kf_failed(run) : kf_stopped(run)); i++) {
        /* A fine cell goes whole to the coarse one that holds its centre, so offsets may pass 1/2
         * by ratio / 2. The new offset is shift + ratio s: expand its powers binomially. */
        double place = fine->keys[i] * ratio, key = kf_key(place), shift = place - key;
        double row[ORDER], power = 1;
        for (int k = 0; k < ORDER; k++, power *= ratio) row[k] = fine->rows[i * ORDER + k] * power;
        for (int pass = 1; pass < ORDER; pass++)
            for (int k = ORDER - 1; k >= pass; k--) row[k] += shift * row[k - 1];
        kf_table_add(run, coarse, 1, &key, row, 1);
    }
}
