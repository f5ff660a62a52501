#include "direct/outer.h"

/* 2-D is one matrix product, and 3-D has one per place on axis 0. */
void kf_add_outer_products(kf_factors *f, int dim, int64_t n, double *corner,
                           const int64_t *sizes) {
    const int last = dim - 1;
    kf_product product = {.c = corner,
                          .c_row = sizes[last],
                          .a = f->rows[last - 1],
                          .a_row = 1,
                          .a_step = f->stride,
                          .b = f->rows[dim == 3 ? 3 : 1],
                          .b_row = f->stride,
                          .rows = f->count[last - 1],
                          .columns = f->count[last],
                          .depth = n,
                          .add = true};
    if (dim == 2) kf_simd->multiply(&product);
    for (int64_t i = 0; dim == 3 && i < f->count[0]; i++) {
        kf_simd->scale_rows(f->rows[2], f->rows[0] + i, f->stride, n, f->count[2], f->stride,
                            f->rows[3]);
        product.c = corner + i * sizes[1] * sizes[2];
        kf_simd->multiply(&product);
    }
}

double kf_window_cost(const kf_kernel *kernel, int dim, const double *counts) {
    double nodes = 0, cells = 1;
    for (int k = 0; k < dim; k++) nodes += counts[k] + 2, cells *= counts[k];
    return 8 * dim +
           kf_vector_cost(nodes * (kf_kernel_cost(kernel) + 0.2) + (dim > 1) * 0.15 * cells);
}

static void add_tile(kf_patch *patch, const kf_span *tile) {
    const kf_canvas *canvas = patch->canvas;
    const int dim = canvas->dim, last = dim - 1;
    kf_factors *f = patch->space;
    int64_t sizes[KF_GRID_DIM], longest = 0, nodes = 1;
    for (int k = 0; k < dim; k++) {
        sizes[k] = canvas->nodes[k].count;
        f->count[k] = kf_length(tile[k]);
        longest = KF_MAX(longest, f->count[k]);
        nodes *= f->count[k];
    }
    f->stride = kf_ceil_div(longest, KF_MOST_LANES) * KF_MOST_LANES;
    /* Whole vectors are quicker to store, where the grid has room. Their further terms are 0. */
    const int64_t whole = kf_ceil_div(f->count[last], kf_simd->lanes) * kf_simd->lanes;
    if (tile[last].first + whole <= sizes[last]) f->count[last] = whole;
    for (int64_t begin = patch->begin; begin < patch->end; begin += KF_CELL_RUN) {
        const int64_t n = KF_MIN(KF_CELL_RUN, patch->end - begin);
        const double *w = patch->points->w ? patch->points->w + begin : NULL;
        for (int k = 0; k < dim; k++)
            kf_simd->kernel_rows(canvas->windows + k, canvas->nodes[k].edges + tile[k].first,
                                 f->count[k], kf_axis(patch->points, k) + begin, k ? NULL : w, n,
                                 f->rows[k], f->stride);
        kf_add_outer_products(f, dim, n, kf_corner(canvas, tile), sizes);
        if (kf_patch_stopped(patch, n * nodes)) return;
    }
}

void kf_add_windows(const void *unused, kf_patch *patch) {
    (void)unused;
    kf_span tile[KF_GRID_DIM];
    kf_first_tile(patch, KF_LONGEST_ROW, tile);
    do add_tile(patch, tile);
    while (!kf_failed(patch->run) && kf_next_tile(patch, KF_LONGEST_ROW, tile));
}
