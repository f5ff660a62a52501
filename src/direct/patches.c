#include "direct/patches.h"

#include "base/stream.h"

/* Sources are sorted a wave at a time, which bounds the memory. Longer waves fill the cells better.
 */
#define WAVE_NUMBERS (1 << 21) /* coordinates and weights */
#define WAVE_CELLS (1 << 18)
#define CELL_GROUP 1024 /* cells to a task */
#define SPAN_COST 40.0  /* nanoseconds to find the nodes of one axis that a cell reaches */
#define POLL_TERMS 1e6
#define BINS 256
#define MOST_BANDS 32

double *kf_corner(const kf_canvas *canvas, const kf_span *spans) {
    int64_t at = 0;
    for (int k = 0; k < canvas->dim; k++) at = at * canvas->nodes[k].count + spans[k].first;
    return canvas->values + at;
}

static kf_span tile_from(int64_t first, int64_t edge, kf_span owned) {
    return (kf_span){first, KF_MIN(first + edge, owned.end)};
}

void kf_first_tile(const kf_patch *patch, int64_t edge, kf_span *tile) {
    for (int k = 0; k < patch->canvas->dim; k++)
        tile[k] = tile_from(patch->owned[k].first, edge, patch->owned[k]);
}

bool kf_next_tile(const kf_patch *patch, int64_t edge, kf_span *tile) {
    for (int k = patch->canvas->dim - 1; k >= 0; k--) {
        const kf_span owned = patch->owned[k];
        const bool more = tile[k].end < owned.end;
        tile[k] = tile_from(more ? tile[k].end : owned.first, edge, owned);
        if (more) return true;
    }
    return false;
}

bool kf_patch_stopped(kf_patch *patch, int64_t terms) {
    const int call_terms = 1000; /* what the work around them is worth */
    patch->unpolled += (double)(terms + call_terms);
    if (patch->unpolled < POLL_TERMS) return kf_failed(patch->run);
    patch->unpolled = 0;
    return kf_stopped(patch->run);
}

typedef struct {
    const kf_canvas *canvas;
    const kf_spreader *spreader;
    kf_cells cells;
    kf_span *heights; /* per cell: the nodes of axis 0 in its reach */
    int64_t bands[MOST_BANDS + 1];
    char *spaces;
} wave;

/* The nodes of an axis that a cell reaches, and the ends of its points there. */
static kf_span reached_by(const wave *w, int64_t cell, int k, double *low, double *high) {
    const int64_t begin = w->cells.starts[cell], n = w->cells.starts[cell + 1] - begin;
    const double *x = kf_axis(&w->cells.points, k) + begin;
    const double reach = kf_widen(w->canvas->windows[k].reach);
    *low = *high = x[0];
    if (n > 1) kf_simd->extent(x, n, low, high);
    return kf_nodes_around(w->canvas->nodes + k, *low - reach, *high + reach);
}

static void find_heights(void *context, kf_task *task) {
    const wave *w = context;
    const int64_t first = task->index * CELL_GROUP;
    double low, high;
    for (int64_t cell = first; cell < KF_MIN(first + CELL_GROUP, w->cells.count); cell++)
        w->heights[cell] = reached_by(w, cell, 0, &low, &high);
}

/* Cuts axis 0 into bands of equal work, from a histogram of it that is built as differences.
 * Returns how many there are. */
static int cut_bands(kf_run *run, wave *w) {
    const int64_t size = w->canvas->nodes[0].count;
    double steps[BINS + 1] = {0}, total = 0, per_node = BINS / (double)size;
    for (int64_t cell = 0; cell < w->cells.count; cell++) {
        const kf_span height = w->heights[cell];
        if (kf_length(height) <= 0) continue;
        double n = (double)(w->cells.starts[cell + 1] - w->cells.starts[cell]);
        double work = w->spreader->cell_cost + n * w->spreader->source_cost;
        int64_t first = kf_clamp((double)height.first * per_node, 0, BINS - 1);
        int64_t end = kf_clamp((double)height.end * per_node, first + 1, BINS);
        steps[first] += work / (double)(end - first);
        steps[end] -= work / (double)(end - first);
        total += work;
    }
    int count = kf_workers(run, KF_MIN(MOST_BANDS, size), total), band = 1;
    double level = 0, passed = 0;
    for (int bin = 0; bin < BINS; bin++) {
        level += steps[bin];
        passed += level;
        while (band < count && passed >= total * band / count)
            w->bands[band++] = size * (bin + 1) / BINS;
    }
    while (band <= count) w->bands[band++] = size;
    return count;
}

/* Cells come in one order, so each node gets its terms in one order. */
static void spread_band(void *context, kf_task *task) {
    const wave *w = context;
    const kf_span band = {w->bands[task->index], w->bands[task->index + 1]};
    kf_patch patch = {.run = task->run,
                      .canvas = w->canvas,
                      .points = &w->cells.points,
                      .space = w->spaces + task->worker * w->spreader->space};
    for (int64_t cell = 0; cell < w->cells.count && !kf_failed(task->run); cell++) {
        bool meets = kf_length(kf_within(w->heights[cell], band)) > 0;
        for (int k = 0; meets && k < w->canvas->dim; k++) {
            patch.reached[k] = reached_by(w, cell, k, patch.low + k, patch.high + k);
            patch.owned[k] = k ? patch.reached[k] : kf_within(patch.reached[k], band);
            meets = kf_length(patch.owned[k]) > 0;
        }
        patch.begin = w->cells.starts[cell];
        patch.end = w->cells.starts[cell + 1];
        if (meets) w->spreader->add(w->spreader->context, &patch);
    }
}

static void spread_wave(kf_run *run, const kf_samples *sources, const kf_cell_request *request,
                        wave *w) {
    kf_arena arena = {run, NULL};
    if (kf_sort_into_cells(&arena, sources, request, &w->cells)) {
        const int64_t cells = w->cells.count, groups = kf_ceil_div(cells, CELL_GROUP);
        w->heights = KF_NEW(&arena, cells, kf_span);
        const double work = SPAN_COST * (double)cells + (double)w->cells.points.n;
        kf_parallel(run, kf_workers(run, groups, work), groups, find_heights, w);
    }
    if (!kf_failed(run)) {
        const int bands = cut_bands(run, w);
        w->spaces = kf_allocate(&arena, bands, w->spreader->space, false);
        kf_parallel(run, bands, bands, spread_band, w);
    }
    kf_release(&arena);
}

static void spread_waves(kf_run *run, const kf_samples *sources, const kf_canvas *canvas,
                         const kf_spreader *spreader) {
    double low[KF_GRID_DIM], high[KF_GRID_DIM], cells = 1;
    for (int k = 0; k < canvas->dim; k++) {
        const kf_locator *nodes = canvas->nodes + k;
        low[k] = nodes->edges[0] - kf_widen(canvas->windows[k].reach);
        high[k] = nodes->edges[nodes->count - 1] + kf_widen(canvas->windows[k].reach);
        cells *= (high[k] - low[k]) / spreader->width[k] + 1;
    }
    const kf_cell_request request = {
        .width = spreader->width, .low = low, .high = high, .most_cells = INFINITY};
    const int columns = canvas->dim + (sources->weights.data != NULL);
    const int64_t most = cells <= WAVE_CELLS ? WAVE_NUMBERS / columns : WAVE_CELLS;
    const int64_t rows = kf_ceil_div(sources->n, kf_ceil_div(sources->n, most));
    for (int64_t begin = 0; begin < sources->n && !kf_failed(run); begin += rows) {
        kf_samples some = kf_slice(sources, begin, begin + rows);
        spread_wave(run, &some, &request, &(wave){.canvas = canvas, .spreader = spreader});
    }
}

void kf_spread_over_patches(kf_run *run, const kf_model *model, const kf_samples *sources,
                            const kf_axes *axes, double reach, const kf_spreader *spreader,
                            double *out) {
    kf_arena arena = {run, NULL};
    kf_canvas canvas = {.dim = sources->dim};
    int64_t count = 1;
    for (int k = 0; k < canvas.dim; k++) {
        canvas.windows[k] =
            kf_window_of(&kf_kernels[model->kernel], model->bandwidth[k], reach, model->tol);
        kf_locator_build(&arena, axes->nodes[k], axes->size[k], canvas.nodes + k);
        count *= axes->size[k];
    }
    /* A node takes one plain addition per block of sources, so very many go in groups. */
    const int64_t group = 2 * KF_CELL_RUN * kf_plain_terms(model->tol);
    canvas.values = sources->n > group ? KF_NEW(&arena, count, double) : out;
    memset(out, 0, count * 8);
    for (int64_t begin = 0; begin < sources->n && !kf_failed(run); begin += group) {
        kf_samples some = kf_slice(sources, begin, begin + group);
        if (canvas.values != out) memset(canvas.values, 0, count * 8);
        spread_waves(run, &some, &canvas, spreader);
        for (int64_t i = 0; canvas.values != out && i < count; i++) out[i] += canvas.values[i];
    }
    kf_release(&arena);
}
