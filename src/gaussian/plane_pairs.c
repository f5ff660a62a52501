/* Sums of the Gaussian's derivatives over all pairs of 2-D samples, for the plug-in matrix.
 *
 * The kernel is the integral of the product of its two halves, as layout.h explains. Give each half
 * one half of the derivatives, and spread the samples with it: the sum over all pairs is then the
 * inner product of two lattices. No value is read back at a sample.
 *
 * The lattices are made for a few columns of regions at a time, so that samples which lie far apart
 * need little memory. */
#include "gaussian/plane_pairs.h"

#include "gaussian/spread.h"

#define DIM 2
#define MOST_HALF (KF_MOST_PLANE_DERIVATIVE / 2)
#define TERMS (KF_MOST_ORDER + KF_FOLDED)
#define WAVE_REGIONS 1024 /* a wave ends with the first column that brings it to this many */

/* Six derivatives raise the trapezoid rule's error by 1e5, and the two others by 1e3. All three
 * then stay near 1e-11 of the derivative's peak. */
static const kf_layout_goal GOAL = {.tol = 1e-15, .cell_error = 1e-14, .reach = 5.8};

typedef struct {
    kf_layout layout;
    kf_cells cells;
    int half;                               /* of the derivatives */
    const double *operators[MOST_HALF + 1]; /* per number of derivatives; both axes are alike */
    double *sums, carries[KF_MOST_PLANE_DERIVATIVE + 1];
} pairs_job;

/* As kf_spreading_operators, for a derivative of the half. */
static const double *derivative_operator(kf_arena *arena, const kf_layout *layout, int derivative) {
    const int order = layout->order;
    const int64_t stride = kf_whole_vectors(layout->window);
    const double sigma = KF_HALF_SIGMA * layout->h[0];
    double *matrix = KF_ZEROS(arena, order * stride, double), fold[KF_FOLDED * KF_MOST_ORDER];
    kf_fold(order, fold);
    for (int node = 0; matrix && node < layout->window; node++) {
        double g[MOST_HALF + TERMS], *taylor = g + derivative;
        double factor = pow(KF_HALF_SIGMA, -derivative);
        kf_gaussian_derivatives(-kf_node_place(layout, 0, node - layout->margin) / sigma,
                                derivative + TERMS, g);
        for (int k = 0; k < TERMS; k++) {
            taylor[k] *= factor;
            factor *= layout->width[0] / sigma / (k + 1);
        }
        for (int k = 0; k < order; k++) {
            for (int f = 0; f < KF_FOLDED; f++)
                taylor[k] += taylor[order + f] * fold[f * order + k];
            matrix[k * stride + node] = taylor[k];
        }
    }
    return matrix;
}

static double column_of(const pairs_job *job, int64_t cell) {
    return kf_region_of(job->cells.keys[cell * DIM], job->layout.region);
}

/* A wave is the nodes in the columns from `low` to before `high`, and the cells that reach them. */
typedef struct {
    double low, high;
    kf_cells cells;
} wave;

/* The wave whose own cells start at *first, which moves on to those of the next. */
static wave next_wave(const pairs_job *job, int64_t *first) {
    const kf_layout *layout = &job->layout;
    const kf_cells *cells = &job->cells;
    int64_t begin = *first, end = begin;
    for (int64_t regions = 0; end < cells->count; regions++) {
        if (regions >= WAVE_REGIONS && column_of(job, end) != column_of(job, end - 1)) break;
        end = kf_region_end(cells, DIM, layout->region, end);
    }
    *first = end;
    wave w = {begin ? column_of(job, begin) : -INFINITY,
              end < cells->count ? column_of(job, end) : INFINITY, *cells};
    const double reach = (double)kf_ceil_div(layout->margin, layout->region * layout->per_cell);
    while (begin && column_of(job, begin - 1) >= w.low - reach) begin--;
    while (end < cells->count && column_of(job, end) < w.high + reach) end++;
    w.cells.count = end - begin;
    w.cells.keys += begin * DIM;
    w.cells.starts += begin;
    return w;
}

/* Adds the inner product of two lattices with the same blocks, over the wave's nodes, to sum k. */
static void add_product(pairs_job *job, const wave *w, const kf_blocks *blocks, const double *other,
                        int k) {
    const int64_t size = blocks->block_size;
    for (int64_t block = 0; block < blocks->index.count; block++) {
        const double column = blocks->index.keys[block * DIM];
        if (column < w->low || column >= w->high) continue;
        const double *a = blocks->values + block * size, *b = other + block * size;
        double parts[KF_BATCH] = {0};
        for (int64_t i = 0; i < size; i += KF_BATCH)
            KF_EACH_IN_BATCH(u) parts[u] += a[i + u] * b[i + u];
        KF_EACH_IN_BATCH(u) kf_add(job->sums + k, job->carries + k, parts[u]);
    }
}

/* Lattice k has k of its half's derivatives on the second axis. Its square gives sum 2 k, and its
 * product with the one before gives sum 2 k - 1. */
static void add_wave(kf_run *run, pairs_job *job, const wave *w) {
    kf_arena arena = {run, NULL};
    const kf_layout *layout = &job->layout;
    const int64_t edge = layout->region * layout->per_cell;
    const kf_pieces pieces =
        kf_cut_into_pieces(&arena, layout, &w->cells, layout->largest_key, NULL);
    kf_node_axis axes[KF_GRID_DIM] = {{.operators = job->operators[0]},
                                      {.operators = job->operators[0]}};
    kf_blocks lattice;
    kf_blocks_start(&lattice, DIM, (int64_t[]){edge, edge});
    for (int64_t i = 0; i < pieces.count && !kf_stopped_at(run, i); i++) {
        const kf_box box = kf_piece_box(layout, axes, pieces.items + i);
        kf_blocks_reserve(run, &lattice, &box);
    }
    kf_blocks_allocate(&arena, &lattice);
    const int64_t size = lattice.index.count * lattice.block_size;
    double *before = KF_NEW(&arena, size, double);
    for (int k = 0; k <= job->half && !kf_stopped(run); k++) {
        if (k) {
            double *spare = before;
            before = lattice.values;
            lattice.values = spare;
            kf_fill(run, lattice.values, size, 0);
        }
        axes[0].operators = job->operators[job->half - k];
        axes[1].operators = job->operators[k];
        kf_spread(run, layout, &w->cells, &pieces, axes, &lattice);
        if (kf_failed(run)) break;
        add_product(job, w, &lattice, lattice.values, 2 * k);
        if (k) add_product(job, w, &lattice, before, 2 * k - 1);
    }
    kf_release(&arena);
}

void kf_plane_pair_sums(kf_run *run, const kf_samples *samples, double h, int derivative,
                        double *sums) {
    kf_arena arena = {run, NULL};
    pairs_job job = {.layout = kf_choose_layout(DIM, (double[]){h, h}, &GOAL),
                     .half = derivative / 2,
                     .sums = memset(sums, 0, (derivative + 1) * sizeof *sums)};
    const kf_layout *layout = &job.layout;
    for (int k = 0; k <= job.half; k++) job.operators[k] = derivative_operator(&arena, layout, k);
    const kf_cell_request request = {
        .width = layout->width, .region = layout->region, .most_cells = INFINITY};
    kf_sort_into_cells(&arena, samples, &request, &job.cells);
    for (int64_t first = 0; !kf_failed(run) && first < job.cells.count;) {
        const wave w = next_wave(&job, &first);
        add_wave(run, &job, &w);
    }
    /* Each derivative that is taken at the pair's second sample changes the sign. */
    const double weight = 2 * kf_node_weight(layout, 0) * kf_node_weight(layout, 1);
    for (int k = 0; k <= derivative; k++) sums[k] *= job.half % 2 ? -weight : weight;
    kf_release(&arena);
}
