/* Tables of moments, which a sketch stores and the bandwidth selectors reuse. */
#include "gaussian/grid.h"
#include "gaussian/moments.h"

#define TABLE_TOL 1e-10
#define CELL_GROUP 8
#define MOST_MOMENTS (KF_MOST_ORDER * KF_MOST_ORDER)

static kf_layout layout_of(const kf_table *table) {
    kf_layout layout = {
        .dim = table->dim, .order = table->order, .region = table->dim > 1 ? 8 : 64};
    memcpy(layout.width, table->width, sizeof layout.width);
    return layout;
}

typedef struct {
    kf_layout layout;
    kf_cells cells;
    double *moments;
} moments_job;

static void moments_task(void *context, kf_task *task) {
    const moments_job *job = context;
    const int64_t size = kf_cell_size(&job->layout), first = task->index * CELL_GROUP;
    _Alignas(64) double space[3 * MOST_MOMENTS];
    for (int64_t cell = first; cell < KF_MIN(first + CELL_GROUP, job->cells.count); cell++)
        memcpy(job->moments + cell * size,
               kf_cell_moments(&job->layout, &job->cells, cell, 0, INT64_MAX, space), size * 8);
}

/* The cells of some samples, with their moments. */
static bool find_moments(kf_arena *arena, const kf_table *table, const kf_samples *samples,
                         kf_cells *cells) {
    kf_cell_request request = {.width = table->width, .most_cells = INFINITY};
    if (table->dim == 1) return kf_unsorted_moments(arena, samples, &request, TABLE_TOL, cells);
    moments_job job = {.layout = layout_of(table)};
    if (!kf_sort_into_cells(arena, samples, &request, &job.cells)) return false;
    job.moments = KF_NEW(arena, job.cells.count * table->row_size, double);
    int64_t tasks = kf_ceil_div(job.cells.count, CELL_GROUP);
    double cost = kf_sample_cost(&job.layout) * (double)samples->n;
    kf_parallel(arena->run, kf_workers(arena->run, tasks, cost), tasks, moments_task, &job);
    *cells = job.cells;
    cells->moments = job.moments;
    return !kf_failed(arena->run);
}

void kf_table_compress(kf_run *run, kf_table *table, const kf_samples *samples) {
    const int64_t wave = table->dim == 1 ? samples->n : kf_wave_rows(samples);
    for (int64_t begin = 0; begin < samples->n && !kf_failed(run); begin += wave) {
        kf_arena arena = {run, NULL};
        kf_samples some = kf_slice(samples, begin, begin + wave);
        kf_cells cells;
        if (find_moments(&arena, table, &some, &cells))
            kf_table_add(run, table, cells.count, cells.keys, cells.moments, 1);
        kf_release(&arena);
    }
}

void kf_table_coarsen(kf_run *run, const kf_table *fine, double width, kf_table *coarse) {
    const double ratio = fine->width[0] / width;
    kf_table_start(coarse, 1, KF_LINE_ORDER, &width);
    for (int64_t i = 0; i < fine->count && !kf_stopped_at(run, i); i++) {
        /* A fine cell goes whole to the coarse one that holds its centre, so offsets may pass 1/2
         * by ratio / 2. The new offset is shift + ratio s: expand its powers binomially. */
        double place = fine->keys[i] * ratio, key = kf_key(place);
        double row[KF_LINE_ORDER], power = 1;
        for (int k = 0; k < KF_LINE_ORDER; k++, power *= ratio)
            row[k] = fine->rows[i * KF_LINE_ORDER + k] * power;
        kf_shift_moments(row, KF_LINE_ORDER, place - key);
        kf_table_add(run, coarse, 1, &key, row, 1);
    }
}

void kf_table_grid(kf_run *run, const kf_model *model, const kf_table *table, const kf_axes *axes,
                   double *out) {
    kf_arena arena = {run, NULL};
    kf_layout layout = layout_of(table);
    kf_cells cells;
    memcpy(layout.h, model->bandwidth, table->dim * 8);
    if (kf_cells_of_table(&arena, table, layout.region, &cells))
        kf_moments_grid(run, &layout, &cells, model->tol, axes, out);
    int64_t count = kf_node_count(axes, table->dim);
    if (!kf_failed(run)) {
        kf_clip_at_zero(out, count);
        kf_apply_scale(kf_normalisation(model, table->dim), out, count);
    }
    kf_release(&arena);
}
