#include "gaussian/plane.h"

#include "base/sort.h"
#include "base/table.h"

#define MOST_ORDER 16
#define DEPTH 64
#define COLUMNS 32 /* of the grid, to a task */
#define ROWS 64    /* of the grid, to a matrix product */

/* Chebyshev interpolation of exp(-u^2 / 2) on a cell `ratio` bandwidths wide errs by at most this
 * times exp(-u^2 / 4), by Cramer's bound on the Hermite functions. */
static double interpolation_error(int order, double ratio) {
    return 2 * 1.09 * pow(ratio / 4, order) / sqrt(tgamma(order + 1));
}

void kf_plane_start(kf_table *table, const double *bandwidth, double tol) {
    int order = tol >= 1e-4 ? 8 : tol >= 1e-7 ? 12 : MOST_ORDER;
    /* 600 is about what kf_plane_grid multiplies the error by, for a grid that shows the peak. */
    double ratio = pow(tol / 600 / interpolation_error(order, 1), 1.0 / order), width[2];
    for (int k = 0; k < 2; k++) width[k] = kf_power_of_two(bandwidth[k] * KF_MIN(ratio, 2));
    kf_table_start(table, 2, order, width);
}

typedef struct {
    kf_table *table;
    const kf_cells *const *batches;
    int count;
    int64_t *const *rows;
    int64_t shares;
} moments_job;

static void add_cell(const kf_table *table, const kf_cells *cells, int64_t cell, double *row) {
    _Alignas(64) double powers[2][DEPTH * MOST_ORDER];
    const kf_points *p = &cells->points;
    int64_t stride = kf_ceil_div(table->order, kf_simd->lanes) * kf_simd->lanes;
    for (int64_t begin = cells->starts[cell]; begin < cells->starts[cell + 1]; begin += DEPTH) {
        int64_t n = KF_MIN(DEPTH, cells->starts[cell + 1] - begin);
        for (int k = 0; k < 2; k++)
            kf_simd->power_rows(kf_axis(p, k) + begin, p->w && !k ? p->w + begin : NULL, n,
                                1 / table->width[k], cells->keys[2 * cell + k], stride, powers[k]);
        kf_simd->multiply(row, table->order, powers[0], 1, stride, powers[1], stride, table->order,
                          table->order, n);
    }
}

/* A task owns a share of the rows, so each gets its terms in one order. */
static void moments_task(void *context, kf_task *task) {
    const moments_job *job = context;
    for (int b = 0; b < job->count; b++)
        for (int64_t cell = 0; cell < job->batches[b]->count; cell++) {
            int64_t row = job->rows[b][cell];
            if (row >= 0 && (row & (job->shares - 1)) == task->index)
                add_cell(job->table, job->batches[b], cell,
                         job->table->rows + row * job->table->row_size);
        }
}

void kf_plane_compress(kf_run *run, kf_table *table, const kf_cells *const *batches, int count,
                       double least, int64_t most, int64_t *const *rows) {
    double points = 0;
    for (int b = 0; b < count; b++)
        for (int64_t cell = 0; cell < batches[b]->count; cell++) {
            const double *key = batches[b]->keys + 2 * cell;
            double size = (double)(batches[b]->starts[cell + 1] - batches[b]->starts[cell]);
            int64_t row = size > 1 || least <= 1 ? kf_table_find(table, key) : -1;
            if (row < 0 && size >= least && table->count < most && isfinite(key[0]) &&
                isfinite(key[1]))
                row = kf_table_insert(run, table, key);
            rows[b][cell] = row, points += row < 0 ? 0 : size;
        }
    int workers = kf_workers(run, 32, 50 * points);
    moments_job job = {table, batches, count, rows, workers > 1 ? 32 : 1};
    kf_parallel(run, workers, job.shares, moments_task, &job);
}

typedef struct {
    const kf_table *table;
    const double *bandwidth;
    const kf_axes *axes;
    const int64_t *order; /* of the cells, by their key on axis 0 */
    int64_t *spans;       /* in that order: the first and last + 1 node in reach, per axis */
    double fold[KF_FOLDED * MOST_ORDER], *out;
} grid_job;

static void fill_operator(const grid_job *job, int64_t cell, int k, int64_t first, int64_t count,
                          double *out, int64_t stride) {
    const kf_table *table = job->table;
    kf_simd->gaussian_operator(job->axes->nodes[k] + first, count,
                               table->keys[2 * cell + k] * table->width[k], table->width[k],
                               job->bandwidth[k], table->order, job->fold, out, stride);
}

/* Sums each line of cells along axis 1 first, and only then spreads it along axis 0. */
static void columns_task(void *context, kf_task *task) {
    const grid_job *job = context;
    const kf_table *table = job->table;
    const int order = table->order;
    int64_t width = job->axes->size[1], left = task->index * COLUMNS,
            right = KF_MIN(left + COLUMNS, width);
    _Alignas(64) double line[MOST_ORDER * COLUMNS] = {0}, operator[MOST_ORDER * ROWS];
    bool touched = false;
    for (int64_t i = 0; i < table->count; i++) {
        const int64_t cell = job->order[i], *span = job->spans + 4 * i;
        int64_t first = KF_MAX(span[2], left), count = KF_MIN(span[3], right) - first;
        if (count > 0 && span[0] < span[1]) {
            fill_operator(job, cell, 1, first, count, operator, COLUMNS);
            kf_simd->multiply(line + (first - left), COLUMNS, table->rows + cell * table->row_size,
                              order, 1, operator, COLUMNS, order, count, order);
            touched = true;
        }
        if (!touched ||
            (i + 1 < table->count && table->keys[2 * job->order[i + 1]] == table->keys[2 * cell]))
            continue;
        for (int64_t row = span[0]; row < span[1]; row += ROWS) {
            int64_t rows = KF_MIN(ROWS, span[1] - row);
            fill_operator(job, cell, 0, row, rows, operator, ROWS);
            kf_simd->multiply(job->out + row * width + left, width, operator, 1, ROWS, line,
                              COLUMNS, rows, right - left, order);
            if (kf_stopped(task->run)) return;
        }
        memset(line, 0, sizeof line), touched = false;
    }
}

/* The sum of w exp(-|u|^2 / 4) over the cells is largest if all are as heavy as the heaviest. */
static double error_bound(const kf_table *table, const double *bandwidth) {
    double heaviest = 0, error = 16 * DBL_EPSILON, cells = 1;
    for (int64_t i = 0; i < table->count; i++)
        heaviest = KF_MAX(heaviest, table->rows[i * table->row_size]);
    for (int k = 0; k < 2; k++) {
        double ratio = table->width[k] / bandwidth[k];
        error += interpolation_error(table->order, ratio), cells *= 2 * sqrt(KF_PI) / ratio + 2;
    }
    return error * heaviest * KF_MIN(cells, (double)table->count);
}

double kf_plane_grid(kf_run *run, const kf_table *table, const double *bandwidth, double reach,
                     const kf_axes *axes, double *out) {
    if (!table->count) return 0;
    kf_arena arena = {run, NULL};
    grid_job job = {table, bandwidth, axes, NULL, KF_NEW(&arena, 4 * table->count, int64_t),
                    {0},   out};
    double *keys = KF_NEW(&arena, table->count, double), cost = 0;
    for (int64_t i = 0; keys && i < table->count; i++) keys[i] = table->keys[2 * i];
    if (keys) job.order = kf_sort_order(&arena, keys, table->count);
    for (int64_t i = 0; i < table->count && !kf_failed(run); i++) {
        int64_t *span = job.spans + 4 * i;
        for (int k = 0; k < 2; k++) {
            double centre = table->keys[2 * job.order[i] + k] * table->width[k];
            double far = reach * bandwidth[k] + table->width[k] / 2;
            span[2 * k] = kf_count_below(axes->nodes[k], axes->size[k], centre - far);
            span[2 * k + 1] = kf_count_to(axes->nodes[k], axes->size[k], centre + far);
        }
        cost += 60.0 * (double)(span[3] - span[2]);
    }
    kf_fold(table->order, job.fold);
    int64_t tasks = kf_ceil_div(axes->size[1], COLUMNS);
    kf_parallel(run, kf_workers(run, tasks, cost), tasks, columns_task, &job);
    run->paths |= KF_PATH_MOMENTS;
    kf_release(&arena);
    return error_bound(table, bandwidth);
}
