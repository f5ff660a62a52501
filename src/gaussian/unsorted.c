/* Moments in one pass. Each chunk of samples fills rows of its own: by arithmetic for the cells of
 * the bulk, and through a hash table for the strays. Chunks are added in a fixed order. */
#include "base/sort.h"
#include "base/stream.h"
#include "gaussian/moments.h"

#define ORDER KF_LINE_ORDER
#define ROW_SHIFT 6         /* a 1-D row of ORDER doubles is 2^6 bytes */
#define MOST_WORKERS 16     /* each has a table of its own; more would only wait on memory */
#define STRAY_SEARCH 32     /* samples that are looked over for strays at once */
#define CHUNK_OVERHEAD 8000 /* what a chunk costs beside its rows, in rows and per axis */

/* Per dimension, the cells of the bulk: a megabyte of rows or less. */
static const int64_t LARGEST_BULK[2] = {16384, 1400};

typedef struct {
    _Alignas(64) double space[3 * KF_BLOCK];
    kf_table strays;
    double *rows;
} workspace;

typedef struct {
    kf_run *run;
    const kf_samples *samples;
    double low[2], high[2]; /* the keys that are kept */
    double limit, chunk_limit;
    int64_t chunk, size;
    bool compensated; /* a row is followed by its carries */
    kf_cell_box bulk;
    double *totals, *carries; /* of the bulk; with one chunk, there are no carries */
    kf_table strays;          /* the totals of the other cells */
    _Atomic bool gave_up;
    workspace *spaces;
} moments_job;

/* The row of a sample outside the bulk, or -1; and its offsets, `stride` apart. Samples that are
 * not kept share a row whose key is NaN. */
static int64_t find_stray(const moments_job *job, kf_table *table, const kf_points *block,
                          int64_t i, double *offsets, int64_t stride) {
    double key[2];
    bool kept = true, finite = true;
    for (int k = 0; k < block->dim; k++) {
        const double x = kf_axis(block, k)[i], inverse = job->bulk.inverse_width[k];
        if (!isfinite(x)) return -1;
        key[k] = kf_key(x * inverse);
        offsets[k * stride] = (x - key[k] * job->bulk.width[k]) * inverse;
        kept &= key[k] >= job->low[k] && key[k] <= job->high[k];
        finite &= !isinf(key[k]);
    }
    if (!kept) key[0] = key[1] = NAN;
    return kept && !finite ? -1 : kf_table_insert(job->run, table, key);
}

/* These two return false if a stray has no row. Those of a table stop moving only once all are in.
 */
static bool add_line(const moments_job *job, double *bulk_rows, kf_table *table,
                     const kf_points *block) {
    _Alignas(64) uint64_t rows[KF_STRIP_RUN];
    _Alignas(64) double offsets[KF_STRIP_RUN];
    int32_t strays[KF_STRIP_RUN];
    const kf_strip strip = {job->bulk.inverse_width[0], job->bulk.first[0], job->bulk.size[0],
                            ROW_SHIFT + job->compensated, bulk_rows};
    for (int64_t begin = 0; begin < block->n; begin += KF_STRIP_RUN) {
        const int64_t n = KF_MIN(KF_STRIP_RUN, block->n - begin);
        const int64_t count = kf_simd->place(&strip, block->x + begin, n, rows, offsets, strays);
        for (int64_t i = 0; i < count; i++) {
            int64_t row = find_stray(job, table, block, begin + strays[i], offsets + strays[i], 0);
            if (row < 0) return false;
            rows[strays[i]] = (uint64_t)row;
        }
        for (int64_t i = 0; i < count; i++) /* in bytes from the strip, as `place` gives them */
            rows[strays[i]] =
                (uintptr_t)(table->rows + rows[strays[i]] * table->row_size) - (uintptr_t)bulk_rows;
        const double *w = block->w ? block->w + begin : NULL;
        if (job->compensated)
            kf_simd->accumulate_exactly(bulk_rows, rows, offsets, w, n);
        else
            kf_simd->accumulate(bulk_rows, rows, offsets, w, n, block->x + begin);
    }
    return true;
}

static bool add_plane(const moments_job *job, double *bulk_rows, kf_table *table,
                      const kf_points *block) {
    _Alignas(64) int64_t numbers[KF_BLOCK];
    _Alignas(64) double offsets[2 * KF_BLOCK];
    double *rows[KF_BLOCK];
    int32_t strays[KF_BLOCK];
    const int64_t outside = job->bulk.size[0] * job->bulk.size[1];
    int64_t count = 0;
    kf_simd->number_cells(&job->bulk, block, numbers, offsets);
    for (int64_t i = 0; i < block->n; i++) rows[i] = bulk_rows + numbers[i] * ORDER * ORDER;
    for (int64_t i = 0; i < block->n; i += STRAY_SEARCH) {
        const int64_t end = KF_MIN(i + STRAY_SEARCH, block->n);
        int64_t signs = 0;
        for (int64_t j = i; j < end; j++) signs |= outside - 1 - numbers[j];
        for (int64_t j = i; signs < 0 && j < end; j++)
            if (numbers[j] >= outside) strays[count++] = (int32_t)j;
    }
    for (int64_t i = 0; i < count; i++) {
        numbers[i] = find_stray(job, table, block, strays[i], offsets + strays[i], KF_BLOCK);
        if (numbers[i] < 0) return false;
    }
    for (int64_t i = 0; i < count; i++) rows[strays[i]] = table->rows + numbers[i] * ORDER * ORDER;
    kf_simd->accumulate_plane(rows, offsets, block->w, block->n);
    return true;
}

static void add_chunk(void *context, kf_task *task) {
    moments_job *job = context;
    workspace *own = job->spaces + task->worker;
    kf_table *strays = &own->strays;
    const int64_t end = KF_MIN((task->index + 1) * job->chunk, job->samples->n);
    double *rows = job->carries ? memset(own->rows, 0, job->size * 8) : job->totals;
    kf_table_clear(strays);
    for (int64_t begin = task->index * job->chunk; begin < end && !job->gave_up;
         begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, own->space);
        if (!(block.dim == 1 ? add_line : add_plane)(job, rows, strays, &block) ||
            (double)strays->count > job->chunk_limit)
            job->gave_up = true;
    }
    if (!kf_take_turn(task) || job->gave_up) return;
    if (job->carries) kf_simd->add_exactly(job->totals, job->carries, rows, job->size);
    if (strays->count)
        kf_table_add(task->run, &job->strays, strays->count, strays->keys, strays->rows, 1);
    if ((double)job->strays.count > job->limit) job->gave_up = true;
}

static void append(const moments_job *job, const double *key, const double *row, kf_table *all) {
    double *to = all->rows + all->count * all->row_size;
    for (int k = 0; k < all->dim; k++) all->keys[all->count * all->dim + k] = key[k];
    for (int part = 0; part < all->row_size; part += ORDER)
        memcpy(to + part, row + part, ORDER * 8);
    for (int k = 0; job->compensated && k < ORDER; k++) to[k] += row[ORDER + k];
    all->count++;
}

/* The occupied cells of the bulk and the strays, as a table that has no index. */
static bool list_cells(kf_arena *arena, const moments_job *job, kf_table *all) {
    const kf_table *strays = &job->strays;
    const int dim = strays->dim, stride = strays->row_size, size = stride >> job->compensated;
    const int64_t most = job->size / stride + strays->count;
    *all = (kf_table){.dim = dim,
                      .row_size = size,
                      .keys = KF_NEW(arena, most * dim, double),
                      .rows = KF_NEW(arena, most * size, double)};
    if (kf_failed(arena->run)) return false;
    const double *row = job->totals;
    for (int64_t i = 0; i < job->bulk.size[0]; i++)
        for (int64_t j = 0; j < job->bulk.size[1]; j++, row += stride) {
            const double key[2] = {job->bulk.first[0] + (double)i, job->bulk.first[1] + (double)j};
            bool kept = row[0] != 0;
            for (int k = 0; k < dim; k++) kept &= key[k] >= job->low[k] && key[k] <= job->high[k];
            if (kept) append(job, key, row, all);
        }
    for (int64_t i = 0; i < strays->count; i++)
        append(job, strays->keys + i * dim, strays->rows + i * stride, all);
    return (double)all->count <= job->limit;
}

/* Under a fine tolerance, plain sums would need chunks too short to repay their rows. */
static bool needs_carries(const kf_samples *samples, double tol) {
    return samples->dim == 1 && kf_plain_terms(tol) < KF_MIN(samples->n, 4 * CHUNK_OVERHEAD);
}

static int64_t chunk_rows(const kf_samples *samples, double tol) {
    int64_t most = kf_plain_terms(needs_carries(samples, tol) ? 1 : tol);
    return kf_chunk(samples->n, CHUNK_OVERHEAD * samples->dim, most);
}

double kf_unsorted_rounding(const kf_samples *samples, double tol) {
    return kf_plain_rounding(needs_carries(samples, tol) ? 0 : chunk_rows(samples, tol));
}

bool kf_unsorted_moments(kf_arena *arena, const kf_samples *samples, const kf_cell_request *request,
                         double tol, kf_cells *cells) {
    kf_run *run = arena->run;
    kf_arena scratch = {run, NULL};
    const int dim = samples->dim;
    const double limit = request->most_cells;
    moments_job job = {.run = run,
                       .samples = samples,
                       .limit = limit,
                       .chunk = chunk_rows(samples, tol),
                       .compensated = needs_carries(samples, tol)};
    for (int k = 0; k < dim; k++) {
        job.low[k] = request->low ? request->low[k] / request->width[k] - 1 : -INFINITY;
        job.high[k] = request->high ? request->high[k] / request->width[k] + 1 : INFINITY;
    }
    const int64_t chunks = kf_ceil_div(samples->n, job.chunk);
    /* Every chunk pays for its cells anew, so each gets a share of the limit. */
    job.chunk_limit = KF_MAX(3 * limit / (double)chunks, KF_MIN(limit, (double)job.chunk) / 4);
    job.chunk_limit = KF_MIN(job.chunk_limit, limit);
    job.bulk = kf_find_bulk(samples, request, KF_MIN(job.chunk + 16, LARGEST_BULK[dim - 1]));
    kf_table_start(&job.strays, dim, ORDER, request->width);
    job.strays.row_size <<= job.compensated;
    job.size = job.bulk.size[0] * job.bulk.size[1] * job.strays.row_size;
    job.totals = KF_ZEROS(&scratch, job.size, double);
    if (chunks > 1) job.carries = KF_ZEROS(&scratch, job.size, double);
    const double cost = KF_UNSORTED_COST * dim * dim * (double)samples->n;
    int workers = kf_workers(run, KF_MIN(chunks, MOST_WORKERS), cost);
    if (!(job.spaces = KF_NEW(&scratch, workers, workspace))) workers = 0;
    for (int i = 0; i < workers; i++) {
        job.spaces[i].rows = chunks > 1 ? KF_NEW(&scratch, job.size, double) : NULL;
        job.spaces[i].strays = job.strays;
    }
    kf_parallel(run, workers, chunks, add_chunk, &job);
    kf_table all;
    bool done = !job.gave_up && !kf_failed(run) && list_cells(&scratch, &job, &all) &&
                kf_cells_of_table(arena, &all, request->region, cells);
    for (int i = 0; i < workers; i++) kf_table_free(&job.spaces[i].strays);
    kf_table_free(&job.strays);
    kf_release(&scratch);
    return done;
}
