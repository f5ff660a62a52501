#include "direct/patches.h"

#define DEPTH 64 /* points to a matrix product */
#define TILE 128 /* nodes of an axis to a matrix product */
#define BINS 256
#define MOST_BANDS 32

typedef struct {
    double rows[KF_GRID_DIM + 1][DEPTH * TILE];
    double unpolled;
} workspace;

/* Part of a patch, with the kernel of some points on each of its axes. */
typedef struct {
    int64_t first[KF_GRID_DIM], count[KF_GRID_DIM], stride;
} tile;

double kf_window_cost(const kf_kernel *kernel, int dim, const double *counts) {
    double nodes = 0, cells = 1;
    for (int k = 0; k < dim; k++) nodes += counts[k] + 2, cells *= counts[k];
    return 8 * dim +
           kf_vector_cost(nodes * (kf_kernel_cost(kernel) + 0.2) + (dim > 1) * 0.15 * cells);
}

static double tile_cost(const kf_canvas *canvas, const kf_patch *patch) {
    double counts[KF_GRID_DIM];
    for (int k = 0; k < canvas->dim; k++) counts[k] = patch->count[k];
    return patch->count[0] ? kf_window_cost(canvas->windows[0].kernel, canvas->dim, counts) : 0;
}

static void fill_rows(const kf_canvas *canvas, const kf_points *points, int64_t begin, int64_t n,
                      tile *t, workspace *space) {
    t->stride = 0;
    for (int k = 0; k < canvas->dim; k++) t->stride = KF_MAX(t->stride, t->count[k]);
    t->stride = (t->stride + KF_MOST_LANES - 1) / KF_MOST_LANES * KF_MOST_LANES;
    for (int k = 0; k < canvas->dim; k++)
        kf_simd->kernel_rows(&canvas->windows[k], canvas->nodes[k] + t->first[k], t->count[k],
                             kf_axis(points, k) + begin, !k && points->w ? points->w + begin : NULL,
                             n, space->rows[k], t->stride);
}

/* The tile's first value in its slab number i: 2-D has one slab, 3-D one per node of axis 0. */
static double *slab(const kf_canvas *canvas, const tile *t, int64_t i) {
    int64_t at = t->first[0] + i;
    for (int k = 1; k < canvas->dim; k++) at = at * canvas->size[k] + t->first[k];
    return canvas->values + at;
}

static bool stopped(kf_run *run, const kf_canvas *canvas, const tile *t, int64_t n,
                    workspace *space) {
    space->unpolled +=
        (double)(n * t->count[0] * t->count[1] * (canvas->dim > 2 ? t->count[2] : 1) + 1000);
    return space->unpolled > 1e6 && (space->unpolled = 0, kf_stopped(run));
}

/* A thread owns a band of axis 0, so each node gets its terms in one order. */
typedef struct {
    const kf_canvas *canvas;
    const kf_batch *batches;
    int count;
    int64_t bands[MOST_BANDS + 1];
    workspace *spaces;
} spread_job;

static void spread_tile(const kf_canvas *canvas, const tile *t, int64_t n, workspace *space) {
    const int last = canvas->dim - 1;
    for (int64_t i = 0; i < (last == 2 ? t->count[0] : 1); i++) {
        if (last == 2)
            kf_simd->scale_rows(space->rows[2], space->rows[0] + i, t->stride, n, t->count[2],
                                t->stride, space->rows[3]);
        kf_simd->multiply(&(kf_product){slab(canvas, t, i), canvas->size[last],
                                        space->rows[last - 1], 1, t->stride,
                                        space->rows[last == 2 ? 3 : 1], t->stride,
                                        t->count[last - 1], t->count[last], n, true});
    }
}

static void spread_cell(const spread_job *job, kf_task *task, const kf_batch *batch, int64_t cell) {
    const kf_canvas *canvas = job->canvas;
    const kf_patch *patch = batch->patches + cell;
    workspace *space = job->spaces + task->worker;
    int64_t low[KF_GRID_DIM], high[KF_GRID_DIM];
    tile t;
    for (int k = 0; k < canvas->dim; k++) {
        t.first[k] = low[k] = KF_MAX(patch->first[k], k ? 0 : job->bands[task->index]);
        high[k] = KF_MIN(patch->first[k] + patch->count[k],
                         k ? canvas->size[k] : job->bands[task->index + 1]);
        if (low[k] >= high[k]) return;
    }
    for (int k = 0; k >= 0;) {
        for (k = 0; k < canvas->dim; k++) t.count[k] = KF_MIN(TILE, high[k] - t.first[k]);
        for (int64_t begin = batch->cells.starts[cell], end = batch->cells.starts[cell + 1];
             begin < end; begin += DEPTH) {
            int64_t n = KF_MIN(DEPTH, end - begin);
            fill_rows(canvas, &batch->cells.points, begin, n, &t, space);
            spread_tile(canvas, &t, n, space);
            if (stopped(task->run, canvas, &t, n, space)) return;
        }
        for (k = canvas->dim - 1; k >= 0 && (t.first[k] += TILE) >= high[k]; k--)
            t.first[k] = low[k];
    }
}

static void spread_band(void *context, kf_task *task) {
    const spread_job *job = context;
    job->spaces[task->worker].unpolled = 0;
    for (const kf_batch *batch = job->batches; batch < job->batches + job->count; batch++)
        for (int64_t cell = 0; cell < batch->cells.count && !kf_failed(task->run); cell++)
            spread_cell(job, task, batch, cell);
}

void kf_add_patches(kf_run *run, const kf_canvas *canvas, const kf_batch *batches, int count) {
    spread_job job = {.canvas = canvas, .batches = batches, .count = count};
    /* Bands of equal work, from a histogram of it that is built as differences. */
    double steps[BINS + 1] = {0}, total = 0, per_node = BINS / (double)canvas->size[0];
    for (const kf_batch *batch = batches; batch < batches + count; batch++)
        for (int64_t cell = 0; cell < batch->cells.count; cell++) {
            const kf_patch *patch = batch->patches + cell;
            double work = tile_cost(canvas, patch) *
                          (double)(batch->cells.starts[cell + 1] - batch->cells.starts[cell] + 1);
            int64_t first = kf_clamp(patch->first[0] * per_node, 0, BINS - 1);
            int64_t end = kf_clamp((patch->first[0] + patch->count[0]) * per_node, first + 1, BINS);
            steps[first] += work / (double)(end - first),
                steps[end] -= work / (double)(end - first), total += work;
        }
    if (!total) return;
    int workers = kf_workers(run, KF_MIN(MOST_BANDS, canvas->size[0]), total), band = 1;
    double level = 0, passed = 0;
    for (int bin = 0; bin < BINS; bin++)
        for (passed += level += steps[bin]; band < workers && passed >= total * band / workers;
             band++)
            job.bands[band] = canvas->size[0] * (bin + 1) / BINS;
    for (; band <= workers; band++) job.bands[band] = canvas->size[0];
    kf_arena arena = {run, NULL};
    job.spaces = KF_NEW(&arena, workers, workspace);
    kf_parallel(run, workers, workers, spread_band, &job);
    kf_release(&arena);
}
