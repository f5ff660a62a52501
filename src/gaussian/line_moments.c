/* From 1-D samples to a table of moments, in one pass and with no sort. */
#include "base/stream.h"
#include "gaussian/line.h"

#define ORDER KF_LINE_ORDER
#define MOST_WORKERS 16 /* each has a table of its own; more would only wait on memory */
#define PROBES 48
#define LONGEST_STRIP 16384

/* Interpolation errs by (width / h)^ORDER, and by 1e-10 at h / 8 some five bandwidths out. */
double kf_line_width(double h, double tol) {
    return kf_power_of_two(h * KF_MIN(0.25, 0.125 * pow(tol / 1e-10, 1.0 / ORDER)));
}

kf_strip kf_line_strip(const kf_samples *samples, double width, int64_t most, int shift) {
    double keys[PROBES], space[2 * KF_BLOCK];
    int count = 0, best = 0, held = 0;
    for (int i = 0; i < PROBES && i < samples->n; i++) {
        int64_t row = samples->n > PROBES ? kf_probe(i, samples->n) : i;
        kf_points one = kf_read(samples, row, row + 1, space);
        double key = one.n ? kf_key(one.x[0] / width) : NAN;
        if (!(fabs(key) < 0x1p50)) continue;
        int j = count++;
        for (; j > 0 && keys[j - 1] > key; j--) keys[j] = keys[j - 1];
        keys[j] = key;
    }
    kf_strip strip = {1 / width, 0, 1, shift, NULL};
    if (!count) return strip;
    for (int i = 0, j = 0; i < count; i++) {
        while (j < count && keys[j] - keys[i] < (double)most) j++;
        if (j - i > held) best = i, held = j - i;
    }
    double span = keys[best + held - 1] - keys[best];
    strip.count = kf_clamp(2.5 * span + 16, 1, most);
    /* The room to spare goes to each side as the probes lean. */
    double lean = (keys[best + held / 2] - keys[best] + 1) / (span + 2);
    strip.first = keys[best] - floor(((double)strip.count - 1 - span) * lean);
    return strip;
}

typedef struct {
    kf_run *run;
    const kf_samples *samples;
    kf_table *table;
    double low, high, limit, chunk_limit; /* the first two are keys */
    int64_t chunk;
    kf_strip strip; /* its rows are the totals; each filler has rows of its own for a chunk */
    double *carries;
    _Atomic bool gave_up;
    struct filler *fillers;
} compress_job;

typedef struct filler {
    _Alignas(64) double space[2 * KF_BLOCK];
    kf_table strays;
    double *rows;
} filler;

/* Returns false if the strays' cells are too many, or one has no finite key. */
static bool add_block(compress_job *job, filler *f, const kf_strip *strip, const kf_points *block) {
    _Alignas(64) uint64_t rows[KF_BLOCK];
    _Alignas(64) double offsets[KF_BLOCK];
    int32_t strays[KF_BLOCK];
    int64_t count = kf_simd->place(strip, block->x, block->n, rows, offsets, strays);
    for (int64_t i = 0; i < count; i++) {
        double place = block->x[strays[i]] * strip->inverse_width, key = kf_key(place);
        offsets[strays[i]] = place - key;
        if (!(key >= job->low && key <= job->high)) key = NAN;
        int64_t row = isinf(key) ? -1 : kf_table_insert(job->run, &f->strays, &key);
        if (row < 0) return false;
        rows[strays[i]] = (uint64_t)row;
    }
    for (int64_t i = 0; i < count; i++) /* only now have the table's rows stopped moving */
        rows[strays[i]] = kf_stray_row(strip, f->strays.rows + rows[strays[i]] * ORDER);
    kf_simd->accumulate(strip->rows, rows, offsets, block->w, block->n);
    return (double)f->strays.count <= job->chunk_limit;
}

static void compress_chunk(void *context, kf_task *task) {
    compress_job *job = context;
    filler *f = job->fillers + task->worker;
    kf_strip strip = job->strip;
    int64_t end = KF_MIN((task->index + 1) * job->chunk, job->samples->n);
    strip.rows = memset(f->rows, 0, strip.count * ORDER * 8);
    kf_table_clear(&f->strays);
    for (int64_t begin = task->index * job->chunk; begin < end && !job->gave_up;
         begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, f->space);
        if (!add_block(job, f, &strip, &block)) job->gave_up = true;
    }
    if (!kf_take_turn(task) || job->gave_up) return;
    kf_simd->add_exactly(job->strip.rows, job->carries, f->rows, strip.count * ORDER);
    kf_table_add(task->run, job->table, f->strays.count, f->strays.keys, f->strays.rows, 1);
    if ((double)job->table->count > job->limit) job->gave_up = true;
}

/* Moves the strip's occupied cells to the table. */
static void empty_strip(compress_job *job) {
    double *keys = job->carries, *rows = job->strip.rows;
    int64_t count = 0;
    for (int64_t i = 0; i < job->strip.count; i++) {
        double key = job->strip.first + (double)i;
        if (rows[i * ORDER] == 0 || key < job->low || key > job->high) continue;
        memmove(rows + count * ORDER, rows + i * ORDER, ORDER * 8);
        keys[count++] = key;
    }
    kf_table_add(job->run, job->table, count, keys, rows, 1);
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
    int workers = kf_workers(run, KF_MIN(chunks, MOST_WORKERS), 2.0 * (double)samples->n);
    job.strip = kf_line_strip(samples, width, KF_MIN(job.chunk / 2 + 16, LONGEST_STRIP), 6);
    job.strip.rows = KF_ZEROS(&arena, job.strip.count * ORDER, double);
    job.carries = KF_ZEROS(&arena, job.strip.count * ORDER, double);
    if (!(job.fillers = KF_NEW(&arena, workers, filler))) workers = 0;
    for (filler *f = job.fillers; f && f < job.fillers + workers; f++) {
        f->rows = KF_NEW(&arena, job.strip.count * ORDER, double);
        kf_table_start(&f->strays, 1, ORDER, &width);
    }
    kf_parallel(run, workers, chunks, compress_chunk, &job);
    if (!job.gave_up && !kf_failed(run)) empty_strip(&job);
    for (int i = 0; i < workers; i++) kf_table_free(&job.fillers[i].strays);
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
        kf_shift_moments(row, ORDER, shift);
        kf_table_add(run, coarse, 1, &key, row, 1);
    }
}
