/* Spreading points that each have a width of their own, so that no moments can serve. A run of
 * neighbouring points shares one window, in which their outer products add up as a matrix product.
 */
#include "base/sort.h"
#include "gaussian/spread.h"

#define RUN KF_CELL_RUN
#define PASS_COST 12 /* of reading and writing a 3-D window, in the points that it could take */

/* How much wider than the axis's own Gaussian that of a point with this factor is. */
static double widening(const kf_layout *layout, const kf_node_axis *axis, int k, double factor) {
    const double ratio = layout->h[k] / axis->sigma;
    return sqrt(1 + ratio * ratio * (factor * factor - 1));
}

void kf_stretch_axis(const kf_layout *layout, int k, kf_node_axis *axis) {
    if (axis->operators) {
        axis->sigma = KF_HALF_SIGMA * layout->h[k];
        axis->reach = (layout->margin + 0.5) * layout->step[k];
    }
    axis->excess = axis->reach * (widening(layout, axis, k, layout->stretch) - 1);
}

/* Per axis: the box's nodes, and the kernel of a run's points on some of them. */
static int64_t axis_space(const kf_box *box, int k) {
    return (RUN + 1) * kf_whole_vectors(box->count[k]);
}

int64_t kf_stretched_space(const kf_layout *layout, const kf_box *box) {
    int64_t size = axis_space(box, layout->dim - 1);
    for (int k = 0; k < layout->dim; k++) size += axis_space(box, k);
    return size;
}

typedef struct {
    double *nodes, *rows;
    int64_t first, count, stride;
} run_axis;

/* Fills one axis's rows, whose peaks make up for what the second half will take off. */
static void fill_rows(const kf_layout *layout, const kf_node_axis *axis, int k, int64_t nodes,
                      const kf_points *run, run_axis *out) {
    const double *x = kf_axis(run, k), unit = KF_GAUSS_SCALE / axis->sigma;
    double scales[RUN], peaks[RUN], low = INFINITY, high = -INFINITY;
    for (int64_t i = 0; i < run->n; i++) scales[i] = widening(layout, axis, k, run->factor[i]);
    for (int64_t i = 0; i < run->n; i++) {
        low = KF_MIN(low, x[i] - axis->reach * scales[i]);
        high = KF_MAX(high, x[i] + axis->reach * scales[i]);
    }
    for (int64_t i = 0; i < run->n; i++) scales[i] = 1 / scales[i];
    for (int64_t i = 0; i < run->n; i++) {
        peaks[i] = run->factor[i] * scales[i] * (k ? 1 : run->w[i]);
        scales[i] *= unit;
    }
    out->first = kf_count_below(out->nodes, nodes, low);
    out->count = KF_MAX(kf_count_to(out->nodes, nodes, high) - out->first, 0);
    out->stride = kf_whole_vectors(out->count);
    kf_simd->gaussian_rows(out->nodes + out->first, out->count, x, scales, peaks, run->n,
                           layout->precise, out->rows, out->stride);
}

static void add_run(int dim, const kf_box *box, const run_axis *axes, int64_t n, double *scaled,
                    double *patch) {
    static const double one = 1;
    const run_axis *last = axes + dim - 1, *before = dim > 1 ? last - 1 : NULL;
    const int64_t row = box->stored[dim - 1];
    kf_product product = {.c = patch + last->first + (before ? before->first * row : 0),
                          .c_row = row,
                          .a = before ? before->rows : &one,
                          .a_row = 1,
                          .a_step = before ? before->stride : 0,
                          .b = dim == 3 ? scaled : last->rows,
                          .b_row = last->stride,
                          .rows = before ? before->count : 1,
                          .columns = last->count,
                          .depth = n,
                          .add = true};
    if (dim < 3) kf_simd->multiply(&product);
    const int64_t plane = dim == 3 ? box->stored[1] * row : 0;
    product.c += axes[0].first * plane;
    for (int64_t i = 0; dim == 3 && i < axes[0].count; i++, product.c += plane) {
        kf_simd->scale_rows(last->rows, axes[0].rows + i, axes[0].stride, n, last->count,
                            last->stride, scaled);
        kf_simd->multiply(&product);
    }
}

/* Nodes that are evenly spaced need few exponentials, and in 1-D no rows. */
static void add_to_line(const kf_layout *layout, const kf_node_axis *axis, const double *nodes,
                        int64_t count, const kf_points *run, double *patch) {
    double low = INFINITY, high = -INFINITY, narrowest = INFINITY, widest = 0;
    kf_simd->extent(run->x, run->n, &low, &high);
    kf_simd->extent(run->factor, run->n, &narrowest, &widest);
    const double reach = axis->reach * widening(layout, axis, 0, widest);
    const int64_t first = kf_count_below(nodes, count, low - reach);
    kf_simd->stretched_halves(run, nodes + first, kf_count_to(nodes, count, high + reach) - first,
                              layout->step[0], KF_GAUSS_SCALE / axis->sigma, patch + first);
}

/* A longer run shares one pass over its window among more points, but has a larger window. In 3-D
 * that matters, and the run ends where a point's share of the work is least. */
static int64_t run_length(const kf_points *points, const kf_node_axis *axes, int64_t begin,
                          int64_t end) {
    const int64_t most = KF_MIN(RUN, end - begin);
    if (points->dim < 3) return most;
    double low[3], high[3], inverse[3], least = INFINITY;
    int64_t best = most;
    for (int k = 0; k < 3; k++) {
        low[k] = high[k] = kf_axis(points, k)[begin];
        inverse[k] = 1 / (2 * axes[k].reach + axes[k].excess);
    }
    for (int64_t n = 1; n <= most; n++) {
        double cost = 1 + PASS_COST / (double)n;
        for (int k = 0; k < 3; k++) {
            const double x = kf_axis(points, k)[begin + n - 1];
            low[k] = KF_MIN(low[k], x);
            high[k] = KF_MAX(high[k], x);
            cost *= 1 + (high[k] - low[k]) * inverse[k];
        }
        if (cost > least) continue;
        least = cost;
        best = n;
    }
    return best;
}

void kf_spread_stretched(kf_run *run, const kf_layout *layout, const kf_points *points,
                         const kf_node_axis *axes, const kf_piece *piece, const kf_box *box,
                         double *space, double *patch) {
    const int dim = layout->dim;
    run_axis rows[KF_GRID_DIM];
    int64_t size = 1;
    for (int k = 0; k < dim; space += axis_space(box, k++)) {
        rows[k] = (run_axis){.nodes = space, .rows = space + kf_whole_vectors(box->count[k])};
        for (int64_t j = 0, node = box->first[k]; j < box->count[k]; j++, node++)
            space[j] = axes[k].operators ? kf_node_place(layout, k, node + axes[k].origin)
                                         : axes[k].nodes[node];
        size *= box->stored[k];
    }
    memset(patch, 0, size * 8);
    const bool on_a_line = dim == 1 && axes->operators;
    for (int64_t begin = piece->begin, n; begin < piece->end && !kf_stopped(run); begin += n) {
        n = on_a_line ? KF_MIN(KF_LINE_RUN, piece->end - begin)
                      : run_length(points, axes, begin, piece->end);
        const kf_points some = {.n = n,
                                .stride = points->stride,
                                .x = points->x + begin,
                                .w = points->w + begin,
                                .factor = points->factor + begin};
        if (on_a_line) {
            add_to_line(layout, axes, rows->nodes, box->count[0], &some, patch);
            continue;
        }
        for (int k = 0; k < dim; k++)
            fill_rows(layout, axes + k, k, box->count[k], &some, rows + k);
        add_run(dim, box, rows, some.n, space, patch);
    }
}
