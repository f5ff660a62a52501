#include "direct/windows.h"

#include "base/sort.h"
#include "base/stream.h"
#include "direct/outer.h"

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

/* A cell two steps wide, or a tenth of the window, adds little to its patch. */
static void spread_windows(const kf_grid_pass *pass, double *out) {
    const double cost = kf_windows_cost(pass);
    kf_spreader spreader = {
        .source_cost = cost, .cell_cost = cost, .space = sizeof(kf_factors), .add = kf_add_windows};
    for (int k = 0; k < pass->sources->dim; k++) {
        const double step = kf_grid_span(pass->axes, k) / (double)pass->axes->size[k];
        const double reach = pass->reach * pass->model->bandwidth[k];
        spreader.width[k] = kf_power_of_two(KF_MIN(KF_MAX(3 * step, reach / 4), KF_WIDEST_CELL));
    }
    kf_spread_over_patches(pass->run, pass->model, pass->sources, pass->axes, pass->reach,
                           &spreader, out);
}

void kf_windows_grid(const kf_grid_pass *pass, double *out) {
    pass->run->paths |= KF_PATH_WINDOWS;
    (pass->sources->dim > 1 ? spread_windows : scatter_line)(pass, out);
}
