#include "gaussian/moments.h"

#include "base/sort.h"
#include "base/stream.h"

#define ORDER KF_LINE_ORDER
#define ROW_SHIFT 6     /* a row of ORDER doubles is 2^6 bytes */
#define MOST_WORKERS 16 /* each has a table of its own; more would only wait on memory */
#define LONGEST_STRIP 16384
#define CHUNK_OVERHEAD 8000    /* what a chunk costs beside its rows, in rows */
#define PLAIN_RUNS 16          /* of a cell's points, that are added without compensation */
#define WAVE_NUMBERS (1 << 21) /* 16 MB */

typedef struct {
    _Alignas(64) double space[2 * KF_BLOCK];
    kf_table strays;
    double *rows;
} workspace;

typedef struct {
    kf_run *run;
    const kf_samples *samples;
    double low, high, limit, chunk_limit; /* the first two are keys */
    int64_t chunk;
    kf_strip strip;  /* the bulk's totals; each worker has rows of its own for a chunk */
    double *carries; /* of those totals; NULL if there is one chunk */
    kf_table strays; /* the totals of the other cells */
    _Atomic bool gave_up;
    workspace *spaces;
} line_job;

/* Returns false if the strays' cells are too many, or one has no finite key. */
static bool add_run(line_job *job, kf_table *table, const kf_strip *strip, const double *x,
                    const double *w, int64_t n) {
    _Alignas(64) uint64_t rows[KF_STRIP_RUN];
    _Alignas(64) double offsets[KF_STRIP_RUN];
    int32_t strays[KF_STRIP_RUN];
    int64_t count = kf_simd->place(strip, x, n, rows, offsets, strays);
    for (int64_t i = 0; i < count; i++) {
        double place = x[strays[i]] * strip->inverse_width, key = kf_key(place);
        offsets[strays[i]] = place - key;
        if (!(key >= job->low && key <= job->high)) key = NAN;
        int64_t row = isinf(key) ? -1 : kf_table_insert(job->run, table, &key);
        if (row < 0) return false;
        rows[strays[i]] = (uint64_t)row;
    }
    for (int64_t i = 0; i < count; i++) /* only now have the table's rows stopped moving */
        rows[strays[i]] = kf_stray_row(strip, table->rows + rows[strays[i]] * ORDER);
    kf_simd->accumulate(strip->rows, rows, offsets, w, n, x);
    return (double)table->count <= job->chunk_limit;
}

static void add_chunk(void *context, kf_task *task) {
    line_job *job = context;
    workspace *own = job->spaces + task->worker;
    kf_strip strip = job->strip;
    int64_t end = KF_MIN((task->index + 1) * job->chunk, job->samples->n);
    if (job->carries) strip.rows = memset(own->rows, 0, strip.count * ORDER * 8);
    kf_table_clear(&own->strays);
    for (int64_t begin = task->index * job->chunk; begin < end && !job->gave_up;
         begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, own->space);
        for (int64_t i = 0; i < block.n && !job->gave_up; i += KF_STRIP_RUN)
            if (!add_run(job, &own->strays, &strip, block.x + i, block.w ? block.w + i : NULL,
                         KF_MIN(KF_STRIP_RUN, block.n - i)))
                job->gave_up = true;
    }
    if (!kf_take_turn(task) || job->gave_up) return;
    if (job->carries)
        kf_simd->add_exactly(job->strip.rows, job->carries, own->rows, strip.count * ORDER);
    if (own->strays.count)
        kf_table_add(task->run, &job->strays, own->strays.count, own->strays.keys, own->strays.rows,
                     1);
    if ((double)job->strays.count > job->limit) job->gave_up = true;
}

static void append(kf_cells *cells, double key, const double *row) {
    cells->keys[cells->count] = key;
    memcpy(cells->moments + cells->count++ * ORDER, row, ORDER * 8);
}

/* The strays below the strip, its occupied cells, and the strays above it. */
static bool list_cells(kf_arena *arena, kf_arena *scratch, const line_job *job, kf_cells *cells) {
    const kf_table *strays = &job->strays;
    const int64_t *order = kf_sort_order(scratch, strays->keys, strays->count);
    const int64_t most = job->strip.count + strays->count;
    *cells = (kf_cells){.keys = KF_NEW(arena, most, double),
                        .moments = KF_NEW(arena, most * ORDER, double)};
    if (kf_failed(arena->run)) return false;
    int64_t next = 0;
    for (; next < strays->count && strays->keys[order[next]] < job->strip.first; next++)
        append(cells, strays->keys[order[next]], strays->rows + order[next] * ORDER);
    for (int64_t i = 0; i < job->strip.count; i++) {
        const double key = job->strip.first + (double)i, *row = job->strip.rows + i * ORDER;
        if (row[0] != 0 && key >= job->low && key <= job->high) append(cells, key, row);
    }
    for (; next < strays->count; next++)
        append(cells, strays->keys[order[next]], strays->rows + order[next] * ORDER);
    return (double)cells->count <= job->limit;
}

static int64_t chunk_rows(int64_t n, double tol) {
    return kf_chunk(n, CHUNK_OVERHEAD, kf_plain_terms(tol));
}

double kf_line_rounding(int64_t n, double tol) { return kf_plain_rounding(chunk_rows(n, tol)); }

bool kf_line_moments(kf_arena *arena, const kf_samples *samples, const kf_cell_request *request,
                     double tol, kf_cells *cells) {
    kf_run *run = arena->run;
    kf_arena scratch = {run, NULL};
    const double width = request->width[0], limit = request->most_cells;
    line_job job = {.run = run,
                    .samples = samples,
                    .low = request->low ? request->low[0] / width - 1 : -INFINITY,
                    .high = request->high ? request->high[0] / width + 1 : INFINITY,
                    .limit = limit,
                    .chunk = chunk_rows(samples->n, tol)};
    const int64_t chunks = kf_ceil_div(samples->n, job.chunk);
    /* Every chunk pays for its cells anew, so each gets a share of the limit. */
    job.chunk_limit = KF_MAX(3 * limit / (double)chunks, KF_MIN(limit, (double)job.chunk) / 4);
    job.chunk_limit = KF_MIN(job.chunk_limit, limit);
    kf_cell_box bulk = kf_find_bulk(samples, request, KF_MIN(job.chunk + 16, LONGEST_STRIP));
    const int64_t size = bulk.size[0] * ORDER;
    job.strip = (kf_strip){1 / width, bulk.first[0], bulk.size[0], ROW_SHIFT,
                           KF_ZEROS(&scratch, size, double)};
    if (chunks > 1) job.carries = KF_ZEROS(&scratch, size, double);
    kf_table_start(&job.strays, 1, ORDER, &width);
    int workers = kf_workers(run, KF_MIN(chunks, MOST_WORKERS), KF_LINE_COST * (double)samples->n);
    if (!(job.spaces = KF_NEW(&scratch, workers, workspace))) workers = 0;
    for (int i = 0; i < workers; i++) {
        job.spaces[i].rows = chunks > 1 ? KF_NEW(&scratch, size, double) : NULL;
        job.spaces[i].strays = job.strays;
    }
    kf_parallel(run, workers, chunks, add_chunk, &job);
    bool done = !job.gave_up && !kf_failed(run) && list_cells(arena, &scratch, &job, cells);
    for (int i = 0; i < workers; i++) kf_table_free(&job.spaces[i].strays);
    kf_table_free(&job.strays);
    kf_release(&scratch);
    return done;
}

kf_cell_run kf_cell_run_of(const kf_layout *layout, const kf_cells *cells, int64_t cell) {
    kf_cell_run run = {.points = &cells->points, .order = layout->order};
    for (int k = 0; k < layout->dim; k++) {
        run.centre[k] = cells->keys[cell * layout->dim + k] * layout->width[k];
        run.inverse_width[k] = 1 / layout->width[k];
    }
    return run;
}

const double *kf_cell_moments(const kf_layout *layout, const kf_cells *cells, int64_t cell,
                              int64_t begin, int64_t end, double *space) {
    const int64_t size = kf_cell_size(layout), batch = PLAIN_RUNS * KF_CELL_RUN;
    if (cells->moments) return cells->moments + cell * size;
    begin = KF_MAX(begin, cells->starts[cell]);
    end = KF_MIN(end, cells->starts[cell + 1]);
    const bool compensated = end - begin > batch;
    double *totals = space + size, *carries = totals + size;
    if (compensated) memset(totals, 0, 2 * size * 8);
    kf_cell_run run = kf_cell_run_of(layout, cells, cell);
    for (; begin < end; begin += batch) {
        for (run.begin = begin; run.begin < KF_MIN(begin + batch, end); run.begin += KF_CELL_RUN) {
            run.n = KF_MIN(KF_CELL_RUN, end - run.begin);
            run.add = run.begin > begin;
            kf_simd->cell_moments(&run, space);
        }
        if (compensated) kf_simd->add_exactly(totals, carries, space, size);
    }
    return compensated ? totals : space;
}

double kf_cell_mass(const kf_layout *layout, const kf_cells *cells, int64_t cell) {
    if (cells->moments) return cells->moments[cell * kf_cell_size(layout)];
    return kf_mass(cells->points.w, cells->starts[cell], cells->starts[cell + 1]);
}

int64_t kf_wave_rows(const kf_samples *samples) {
    int64_t most = WAVE_NUMBERS / (samples->dim + (samples->weights.data != NULL));
    return KF_MAX(1, kf_ceil_div(samples->n, KF_MAX(1, kf_ceil_div(samples->n, most))));
}
