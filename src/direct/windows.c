#include "direct/windows.h"

#include "base/sort.h"
#include "base/stream.h"
#include "direct/patches.h"

/* In 2-D and 3-D, sources are put in cells a chunk at a time, WAVE chunks side by side. These
 * bound the memory. */
#define CHUNK (1 << 17)
#define WAVE 4

typedef struct {
    kf_window window;
    kf_locator nodes;
} line_job;

static void scatter_block(const void *context, const kf_points *block, double *sums) {
    const line_job *job = context;
    kf_simd->scatter(&job->window, &job->nodes, block->x, block->w, block->n, sums);
}

static void comb_block(const void *context, const kf_points *block, double *sums) {
    kf_simd->comb(context, block->x, block->w, block->n, sums);
}

double kf_clip_at_zero(double *sums, int64_t count) {
    double least = 0, most = 0;
    kf_simd->extent(sums, count, &least, &most);
    for (int64_t i = 0; least < 0 && i < count; i++) sums[i] = KF_MAX(sums[i], 0);
    return most;
}

bool kf_suits_comb(const kf_grid_pass *pass) {
    if (pass->sources->dim > 1 || pass->sources->factors ||
        kf_kernels[pass->model->kernel].profile != KF_GAUSSIAN || pass->cells < 2)
        return false;
    const double *nodes = pass->axes->nodes[0], h = pass->model->bandwidth[0];
    double span = nodes[pass->cells - 1] - nodes[0], spacing = span / (double)(pass->cells - 1);
    double half = pass->reach * h / spacing;
    bool has_profile = spacing < h && half < 4 * (double)pass->cells;
    if (!(spacing > 0 && pass->reach < 20 && has_profile)) return false;
    /* A term is off by its distance times the node's shift, and by an ulp for each multiplication.
     */
    double shift = (kf_unevenness(nodes, pass->cells) + 2 * DBL_EPSILON * span) / h;
    double products = 4 * half;
    return pass->reach * shift + products * DBL_EPSILON < pass->model->tol / 8;
}

static bool make_comb(kf_arena *arena, const kf_grid_pass *pass, const kf_window *window,
                      kf_comb *comb) {
    const double *nodes = pass->axes->nodes[0];
    double spacing = (nodes[pass->cells - 1] - nodes[0]) / (double)(pass->cells - 1);
    int64_t half = kf_clamp(window->reach / spacing + 1, 1, 4 * pass->cells + 1),
            ends = half + KF_COMB_SPARE;
    double *profile = KF_NEW(arena, 2 * ends + 1, double),
           step = spacing / pass->model->bandwidth[0];
    if (!profile) return false;
    for (int64_t j = -ends; j <= ends; j++)
        profile[ends + j] = 0.5 * ((double)j * step) * ((double)j * step);
    kf_simd->decay(profile, 2 * ends + 1);
    *comb = (kf_comb){nodes[0], spacing, window->scale, pass->cells, half, profile};
    return true;
}

double kf_windows_cost(const kf_grid_pass *pass) {
    if (pass->comb) return 8 + kf_vector_cost(6 + 0.15 * pass->counts[0]);
    return kf_window_cost(&kf_kernels[pass->model->kernel], pass->sources->dim, pass->counts);
}

static void scatter_line(const kf_grid_pass *pass, double *out) {
    kf_arena arena = {pass->run, NULL};
    const kf_kernel *kernel = &kf_kernels[pass->model->kernel];
    line_job job = {
        .window = kf_window_of(kernel, pass->model->bandwidth[0], pass->reach, pass->model->tol)};
    kf_comb comb;
    kf_stream stream = {pass->cells, 0, kf_windows_cost(pass), scatter_block, &job};
    if (pass->comb) stream = (kf_stream){pass->cells, 0, stream.row_cost, comb_block, &comb};
    int64_t most =
        kf_clamp(1e8 / (double)pass->cells, 1, KF_BLOCK); /* between looks for an interrupt */
    stream.chunk = kf_chunk(
        pass->sources->n, (2.0 * (double)pass->cells + 1e4) / stream.row_cost,
        most < KF_BLOCK && pass->counts[0] > 1e5 ? most : kf_plain_terms(pass->model->tol));
    if (pass->comb ? make_comb(&arena, pass, &job.window, &comb)
                   : kf_locator_build(&arena, pass->axes->nodes[0], pass->cells, &job.nodes)) {
        const double *sums = kf_stream_sums(&arena, pass->sources, &stream);
        if (sums) memcpy(out, sums, pass->cells * 8);
    }
    if (pass->comb) pass->run->paths |= KF_PATH_EVEN;
    kf_release(&arena);
}

typedef struct {
    const kf_samples *sources;
    const double *width, *low, *high;
    const kf_canvas *canvas;
    const kf_locator *locators;
    int64_t begin;
    int count;
    kf_arena arenas[WAVE];
    kf_batch batches[WAVE];
} wave;

static void find_patch(const wave *w, const kf_cells *cells, int64_t cell, kf_patch *patch) {
    int64_t begin = cells->starts[cell], n = cells->starts[cell + 1] - begin,
            lanes = kf_simd->lanes;
    for (int k = 0; k < cells->points.dim; k++) {
        const double *x = kf_axis(&cells->points, k) + begin;
        double low = x[0], high = x[0], reach = kf_widen(w->canvas->windows[k].reach);
        if (n > 1) kf_simd->extent(x, n, &low, &high);
        int64_t first = kf_locate(w->locators + k, kf_just_below(low - reach));
        int64_t count = KF_MAX(kf_locate(w->locators + k, high + reach) - first, 0);
        int64_t whole =
            kf_ceil_div(count, lanes) * lanes; /* whole vectors, where the grid has room */
        if (k == cells->points.dim - 1 && first + whole <= w->canvas->size[k]) count = whole;
        patch->first[k] = (int32_t)first, patch->count[k] = (int32_t)count;
    }
}

static void sort_chunk(void *context, kf_task *task) {
    wave *w = context;
    kf_arena *arena = w->arenas + task->index;
    kf_batch *batch = w->batches + task->index;
    int64_t size = kf_ceil_div(KF_MIN(w->sources->n - w->begin, WAVE * CHUNK), w->count);
    int64_t begin = w->begin + task->index * size;
    kf_samples chunk = kf_slice(w->sources, begin, begin + size);
    kf_cell_request request = {w->width, 0, w->low, w->high, INFINITY, false};
    if (!kf_sort_into_cells(arena, &chunk, &request, &batch->cells)) return;
    batch->patches = KF_NEW(arena, batch->cells.count, kf_patch);
    for (int64_t cell = 0; batch->patches && cell < batch->cells.count; cell++)
        find_patch(w, &batch->cells, cell, batch->patches + cell);
}

static void spread_sources(kf_run *run, wave *w) {
    for (; w->begin < w->sources->n && !kf_failed(run); w->begin += WAVE * CHUNK) {
        int64_t left = w->sources->n - w->begin;
        w->count = left <= CHUNK / 4 ? 1 : left <= 2 * CHUNK ? 2 : WAVE;
        for (int b = 0; b < w->count; b++) w->arenas[b] = (kf_arena){run, NULL};
        kf_parallel(run, kf_workers(run, w->count, 20.0 * (double)left), w->count, sort_chunk, w);
        if (!kf_failed(run)) kf_add_patches(run, w->canvas, w->batches, w->count);
        for (int b = 0; b < w->count; b++) kf_release(w->arenas + b);
    }
}

/* A cell two steps wide, or a tenth of the window, adds little to its patch. */
static double cell_width(const kf_grid_pass *pass, int k, double reach) {
    const double *nodes = pass->axes->nodes[k];
    double step = (nodes[pass->axes->size[k] - 1] - nodes[0]) / (double)pass->axes->size[k];
    return kf_power_of_two(KF_MIN(KF_MAX(3 * step, reach / 4), 0x1p1000));
}

static void spread_all(const kf_grid_pass *pass, double *out) {
    kf_arena arena = {pass->run, NULL};
    const kf_model *model = pass->model;
    kf_canvas canvas = {.dim = pass->sources->dim};
    kf_locator locators[KF_GRID_DIM];
    double width[KF_GRID_DIM], low[KF_GRID_DIM], high[KF_GRID_DIM];
    for (int k = 0; k < canvas.dim; k++) {
        const double *nodes = pass->axes->nodes[k];
        canvas.windows[k] =
            kf_window_of(&kf_kernels[model->kernel], model->bandwidth[k], pass->reach, model->tol);
        canvas.size[k] = pass->axes->size[k];
        if (kf_locator_build(&arena, nodes, canvas.size[k], locators + k))
            canvas.nodes[k] = locators[k].edges;
        double reach = kf_widen(canvas.windows[k].reach);
        width[k] = cell_width(pass, k, reach);
        low[k] = nodes[0] - reach;
        high[k] = nodes[canvas.size[k] - 1] + reach;
    }
    /* A node takes one plain addition per block of sources, so very many go in groups. */
    int64_t group = 128 * kf_plain_terms(model->tol);
    canvas.values = pass->sources->n > group ? KF_NEW(&arena, pass->cells, double) : out;
    memset(out, 0, pass->cells * 8);
    for (int64_t begin = 0; begin < pass->sources->n && !kf_failed(pass->run); begin += group) {
        kf_samples sources = kf_slice(pass->sources, begin, begin + group);
        wave w = {.sources = &sources,
                  .width = width,
                  .low = low,
                  .high = high,
                  .canvas = &canvas,
                  .locators = locators};
        if (canvas.values != out) memset(canvas.values, 0, pass->cells * 8);
        spread_sources(pass->run, &w);
        for (int64_t i = 0; canvas.values != out && i < pass->cells; i++)
            out[i] += canvas.values[i];
    }
    kf_release(&arena);
}

void kf_windows_grid(const kf_grid_pass *pass, double *out) {
    pass->run->paths |= KF_PATH_WINDOWS;
    (pass->sources->dim > 1 ? spread_all : scatter_line)(pass, out);
}
