/* Product kernels. Along one axis, a source's values at all nodes follow from a few features: its
 * values on the rim, and what the smooth runs of nodes need. For a polynomial that is the powers
 * of its offset in the cell, and for the exponential and the cosine its values at two anchors. A
 * cell sums the outer products of its sources' features, and expands that sum axis by axis. */
#include "compact/rims.h"
#include "compact/shape.h"
#include "direct/outer.h"

#define MOST_FEATURES (KF_LONGEST_ROW - KF_MOST_LANES) /* of an axis */
#define MOST_SUMS (1 << 15)
#define MOST_RUNS 5 /* the rims at both ends and at the kink, and what lies between them */
#define TILE 248    /* nodes of an axis that are expanded at a time */
#define PITCH (TILE + 2 * KF_MOST_LANES)
#define WIDEST_WAVE 0.4 /* a cell's radius in reaches, at which it still reaches both anchors */
#define SERIES_SHARE (1.0 / 256) /* of the tolerance, for the powers that are left out */

typedef struct {
    const kf_model *model;
    const kf_kernel *kernel;
    bool kinked; /* at its peak */
    bool wave;   /* the cosine */
    /* Row m is the kernel's m-th derivative over m!, as a polynomial in v, and sizes[m] bounds it.
     */
    double taylor[KF_MOST_TERMS][KF_MOST_TERMS], sizes[KF_MOST_TERMS];
} product_job;

/* On the rim, `order` is 0, and each node has a feature. Otherwise `order` features serve all. */
typedef struct {
    kf_span nodes;
    int64_t feature, order;
} node_run;

typedef struct {
    node_run runs[MOST_RUNS];
    int run_count;
    int64_t rim, order; /* the features of the rim, and those that follow them */
} basis;

typedef struct {
    kf_factors factors;
    _Alignas(64) double sums[MOST_SUMS], slab[KF_LONGEST_ROW * KF_LONGEST_ROW];
    double nodes[KF_GRID_DIM]
                [KF_LONGEST_ROW + KF_MOST_LANES];         /* at which features are kernel values */
    double operators[KF_GRID_DIM][KF_MOST_ORDER * PITCH]; /* a row per smooth feature */
    double half[KF_LONGEST_ROW * PITCH];                  /* expanded on the last axis only */
} workspace;

static int64_t whole_vectors(int64_t count) {
    return kf_ceil_div(count, kf_simd->lanes) * kf_simd->lanes;
}

static bool is_kinked(const kf_kernel *kernel) {
    return kf_parabola_power(kernel) < 0 && !kf_is_cosine(kernel);
}

static bool has_anchors(const kf_kernel *kernel) {
    return kernel->profile == KF_EXPONENTIAL || kf_is_cosine(kernel);
}

/* The exponential's anchors are the cell's ends. The cosine's are its centre and a place half a
 * reach above, where the two waves differ enough to cost no digits. */
static void find_anchors(const product_job *job, const kf_patch *patch, int k, double *anchors) {
    anchors[0] = job->wave ? kf_patch_centre(patch, k) : patch->low[k];
    anchors[1] = job->wave ? anchors[0] + patch->canvas->windows[k].reach / 2 : patch->high[k];
}

/* Whether the cosine's anchors are in reach of all the cell, and apart, as they were rounded. */
static bool suits_waves(const product_job *job, const kf_patch *patch, int k) {
    const double scale = patch->canvas->windows[k].scale;
    double anchors[2];
    find_anchors(job, patch, k, anchors);
    const double radius = fmax(patch->high[k] - anchors[0], anchors[0] - patch->low[k]) * scale;
    const double apart = (anchors[1] - anchors[0]) * scale;
    return radius <= WIDEST_WAVE && apart >= WIDEST_WAVE && apart <= 1 - WIDEST_WAVE;
}

static kf_rim_cost product_cost(const kf_kernel *kernel, const kf_cell_shape *shape,
                                bool by_moments) {
    /* Nanoseconds: a multiply-add, a node's load and store, a source's row, and a cell's calls */
    const double term = 0.09, visit = 0.35, row = 2, calls = 100, calls_to_expand = 250;
    const int dim = shape->dim, usual_order = 10;
    const bool polynomial = kernel->profile == KF_POLYNOMIAL;
    const double order = has_anchors(kernel) ? 2 : KF_MIN(kernel->degree + 1, usual_order);
    const double rims = !polynomial ? 1 : is_kinked(kernel) ? 3 : 2;
    const double padding = kf_simd->lanes / 2.0;
    double values = 0, products = 1, nodes = 1, lengths = 0;
    for (int k = 0; k < dim; k++) {
        const double reached = shape->reached[k], last_padding = k == dim - 1 ? padding : 0;
        const double rim = by_moments ? fmin(rims * shape->across[k], reached) : reached;
        const double features = rim + (by_moments ? order : 0);
        if (by_moments && features > MOST_FEATURES) return (kf_rim_cost){INFINITY, INFINITY};
        values += rim + padding;
        products *= features + last_padding;
        nodes *= reached + last_padding;
        lengths += reached;
    }
    const double value = kf_kernel_cost(kernel) / 2;
    kf_rim_cost cost = {dim * row + kf_vector_cost(values * value + products * term),
                        dim * calls + kf_vector_cost(nodes * visit)};
    if (!by_moments) return cost;
    if (products > MOST_SUMS) return (kf_rim_cost){INFINITY, INFINITY};
    const double planes = dim == 3 ? shape->reached[0] : 1;
    cost.source += dim * row;
    cost.cell += (planes + 1) * calls_to_expand +
                 kf_vector_cost(order * (1.5 * nodes * term + lengths * value));
    return cost;
}

/* How many powers of offsets up to `radius` the kernel needs, to be within `allowed`. */
static int powers_needed(const product_job *job, double radius, double allowed) {
    double powers[KF_MOST_TERMS] = {1}, left_out = 0;
    int order = job->kernel->degree + 1;
    for (int m = 1; m < order; m++) powers[m] = powers[m - 1] * radius;
    for (; order > 1; order--) {
        left_out += job->sizes[order - 1] * powers[order - 1];
        if (left_out > allowed) break;
    }
    return order;
}

/* The least share of the peak that some node gets from any place in the cell. */
static double best_height(const kf_kernel *kernel, const kf_patch *patch) {
    double height = 1;
    for (int k = 0; k < patch->canvas->dim; k++) {
        double v = 1 - kf_best_distance(patch, k), value = 0;
        if (!(v > 0)) return 0;
        for (int j = kernel->degree; j >= 0; j--) value = value * v + kernel->coefficients[j];
        height *= value;
    }
    return height;
}

/* Cuts an axis into runs, of which every other one is rim. */
static void cut_axis(const product_job *job, const kf_patch *patch, int k, int64_t *cuts) {
    const kf_locator *nodes = patch->canvas->nodes + k;
    const kf_span reached = patch->reached[k];
    const double low = patch->low[k], high = patch->high[k];
    const double reach = patch->canvas->windows[k].reach * (1 - 4 * DBL_EPSILON);
    kf_span inside = reached;
    if (job->kernel->profile == KF_POLYNOMIAL)
        inside = kf_within(kf_nodes_between(nodes, high - reach, low + reach), reached);
    kf_span kink = {inside.end, inside.end};
    if (job->kinked) kink = kf_within(kf_nodes_around(nodes, low, high), inside);
    const int64_t found[] = {reached.first, inside.first, kink.first,
                             kink.end,      inside.end,   reached.end};
    memcpy(cuts, found, sizeof found);
}

/* Returns how many features the axis has. The basis lists only those that the thread needs. */
static int64_t find_basis(const product_job *job, const kf_patch *patch, int k, int order,
                          basis *b) {
    int64_t cuts[MOST_RUNS + 1], features = order;
    cut_axis(job, patch, k, cuts);
    *b = (basis){.order = order};
    for (int r = 0; r < MOST_RUNS; r += 2) {
        const kf_span nodes = kf_within((kf_span){cuts[r], cuts[r + 1]}, patch->owned[k]);
        if (kf_length(nodes)) b->runs[b->run_count++] = (node_run){nodes, b->rim, 0};
        b->rim += kf_length(nodes);
        features += cuts[r + 1] - cuts[r];
    }
    for (int r = 1; r < MOST_RUNS; r += 2) {
        node_run run = {kf_within((kf_span){cuts[r], cuts[r + 1]}, patch->owned[k]), b->rim, order};
        if (job->kernel->profile ==
            KF_EXPONENTIAL) { /* each side has the cell's end on that side */
            run.feature += r / 2;
            run.order = 1;
        }
        if (kf_length(run.nodes)) b->runs[b->run_count++] = run;
    }
    return features;
}

/* Returns false if moments do not suit the cell. */
static bool find_bases(const product_job *job, const kf_patch *patch, basis *bases) {
    const bool polynomial = job->kernel->profile == KF_POLYNOMIAL;
    const double tol = job->model->tol, height = polynomial ? best_height(job->kernel, patch) : 1;
    if (polynomial && height < kf_least_height(tol)) return false;
    int64_t sums = 1;
    for (int k = 0; k < patch->canvas->dim; k++) {
        const double radius =
            (patch->high[k] - patch->low[k]) / 2 * patch->canvas->windows[k].scale;
        if (job->wave && !suits_waves(job, patch, k)) return false;
        const int order =
            has_anchors(job->kernel) ? 2 : powers_needed(job, radius, SERIES_SHARE * tol * height);
        const int64_t features = find_basis(job, patch, k, order, bases + k);
        sums *= k == patch->canvas->dim - 1 ? whole_vectors(features) : features;
        if (order > KF_MOST_ORDER || features > MOST_FEATURES || sums > MOST_SUMS) return false;
    }
    return true;
}

/* Lists the nodes at which the features are kernel values, and returns how many there are. */
static int64_t list_nodes(const product_job *job, const kf_patch *patch, int k, const basis *b,
                          double *nodes) {
    for (const node_run *run = b->runs; run < b->runs + b->run_count && !run->order; run++)
        memcpy(nodes + run->feature, patch->canvas->nodes[k].edges + run->nodes.first,
               kf_length(run->nodes) * 8);
    find_anchors(job, patch, k, nodes + b->rim);
    for (int j = 2; j < KF_MOST_LANES + 2; j++) nodes[b->rim + j] = nodes[b->rim + 1];
    return has_anchors(job->kernel) ? b->rim + 2 : b->rim;
}

/* Leaves the sums in the workspace, with the sizes of their axes in the factors' counts. */
static void sum_features(const product_job *job, kf_patch *patch, const basis *bases) {
    workspace *space = patch->space;
    kf_factors *f = &space->factors;
    const int dim = patch->canvas->dim;
    int64_t values[KF_GRID_DIM], longest = 0, sums = 1;
    for (int k = 0; k < dim; k++) {
        const int64_t features = bases[k].rim + bases[k].order;
        values[k] = list_nodes(job, patch, k, bases + k, space->nodes[k]);
        f->count[k] = k == dim - 1 ? whole_vectors(features) : features;
        longest = KF_MAX(longest, features);
        sums *= f->count[k];
    }
    f->stride = whole_vectors(longest) + kf_simd->lanes;
    memset(space->sums, 0, sums * 8);
    for (int64_t begin = patch->begin; begin < patch->end; begin += KF_CELL_RUN) {
        const int64_t n = KF_MIN(KF_CELL_RUN, patch->end - begin);
        for (int k = 0; k < dim; k++) {
            const kf_window *window = patch->canvas->windows + k;
            const double *x = kf_axis(patch->points, k) + begin;
            const double *w = !k && patch->points->w ? patch->points->w + begin : NULL;
            kf_simd->kernel_rows(window, space->nodes[k], values[k], x, w, n, f->rows[k],
                                 f->stride);
            if (!has_anchors(job->kernel))
                kf_simd->power_rows(kf_patch_centre(patch, k), window->scale,
                                    f->count[k] - values[k], x, w, n, f->rows[k] + values[k],
                                    f->stride);
        }
        kf_add_outer_products(f, dim, n, space->sums, f->count);
        if (kf_patch_stopped(patch, n * sums)) return;
    }
}

/* What each smooth feature is worth at each node of the tile. */
static void fill_operator(const product_job *job, const kf_patch *patch, int k, kf_span tile,
                          int64_t order, double *out) {
    const kf_window *window = patch->canvas->windows + k;
    const double *nodes = patch->canvas->nodes[k].edges + tile.first;
    double anchors[2];
    find_anchors(job, patch, k, anchors);
    if (job->kernel->profile == KF_EXPONENTIAL)
        kf_simd->kernel_rows(window, nodes, kf_length(tile), anchors, NULL, 2, out, PITCH);
    else
        kf_simd->taylor_rows(window, job->taylor[0], nodes, kf_length(tile),
                             kf_patch_centre(patch, k), (int)order, out, PITCH);
    if (!job->wave) return;
    /* A source at the angle a from the centre gives K cos a + K' sin a / (pi / 2). Its features are
     * cos a and cos(a - b), where b is the second anchor's angle. */
    const double angle = KF_PI / 2 * ((anchors[1] - anchors[0]) * window->scale);
    const double cosine = cos(angle), per_slope = 1 / (KF_PI / 2 * sin(angle));
    for (int64_t j = 0; j < kf_length(tile); j++) {
        out[PITCH + j] *= per_slope;
        out[j] -= out[PITCH + j] * cosine;
    }
}

/* One axis of a tile, with the operator for its nodes. */
typedef struct {
    const basis *basis;
    kf_span tile;
    const double *weights;
} expansion;

/* A run's part in the tile: its place there, its first feature, and its rows of the operator. */
typedef struct {
    int64_t place, count, feature, order;
    const double *weights;
} run_part;

static run_part part_of(const expansion *e, int r) {
    const node_run *run = e->basis->runs + r;
    const kf_span nodes = kf_within(run->nodes, e->tile);
    run_part part = {nodes.first - e->tile.first, kf_length(nodes), run->feature, run->order, NULL};
    if (run->order)
        part.weights = e->weights + (run->feature - e->basis->rim) * PITCH + part.place;
    else
        part.feature += nodes.first - run->nodes.first;
    return part;
}

/* From `rows` rows of features to as many of nodes. */
static void expand_columns(const expansion *e, const double *from, int64_t from_row, int64_t rows,
                           double *to, int64_t to_row) {
    for (int r = 0; r < e->basis->run_count; r++) {
        const run_part part = part_of(e, r);
        if (part.count && part.order)
            kf_simd->multiply(&(kf_product){to + part.place, to_row, from + part.feature, from_row,
                                            1, part.weights, PITCH, rows, part.count, part.order,
                                            false});
        else if (part.count)
            kf_simd->move_rows(to + part.place, to_row, from + part.feature, from_row, rows,
                               part.count, false);
    }
}

/* From a row per feature to a row per node. */
static void expand_rows(const expansion *e, const double *from, int64_t from_row, int64_t columns,
                        double *to, int64_t to_row, bool add) {
    for (int r = 0; r < e->basis->run_count; r++) {
        const run_part part = part_of(e, r);
        if (!part.count) continue;
        const double *features = from + part.feature * from_row;
        double *nodes = to + part.place * to_row;
        if (part.order)
            kf_simd->multiply(&(kf_product){nodes, to_row, part.weights, 1, PITCH, features,
                                            from_row, part.count, columns, part.order, add});
        else
            kf_simd->move_rows(nodes, to_row, features, from_row, part.count, columns, add);
    }
}

static void expand_tile(const product_job *job, kf_patch *patch, const basis *bases,
                        const kf_span *tile) {
    workspace *space = patch->space;
    const int dim = patch->canvas->dim, last = dim - 1;
    expansion axes[KF_GRID_DIM];
    for (int k = 0; k < dim; k++) {
        fill_operator(job, patch, k, tile[k], bases[k].order, space->operators[k]);
        axes[k] = (expansion){bases + k, tile[k], space->operators[k]};
    }
    const int64_t rows = space->factors.count[last - 1], columns = space->factors.count[last];
    const int64_t length = kf_length(tile[last]), half_row = whole_vectors(length);
    const int64_t to_row = patch->canvas->nodes[last].count;
    for (int64_t i = 0; i < (dim == 3 ? kf_length(tile[0]) : 1); i++) {
        double *corner = kf_corner(patch->canvas, tile);
        if (dim == 3) {
            const expansion node = {
                bases, {tile[0].first + i, tile[0].first + i + 1}, space->operators[0] + i};
            expand_rows(&node, space->sums, rows * columns, rows * columns, space->slab, 0, false);
            corner += i * patch->canvas->nodes[1].count * to_row;
        }
        const double *plane = dim == 3 ? space->slab : space->sums;
        for (int64_t row = 0; length < half_row && row < rows; row++) /* read, though not used */
            memset(space->half + (row + 1) * half_row - kf_simd->lanes, 0, kf_simd->lanes * 8);
        expand_columns(axes + last, plane, columns, rows, space->half, half_row);
        expand_rows(axes + last - 1, space->half, half_row, length, corner, to_row, true);
        if (kf_patch_stopped(patch, rows * length * kf_length(tile[last - 1]))) return;
    }
}

static void add_cell(const void *context, kf_patch *patch) {
    const product_job *job = context;
    basis bases[KF_GRID_DIM];
    if (!kf_moments_pay(&kf_product_rims, job->model, patch) || !find_bases(job, patch, bases)) {
        kf_add_windows(NULL, patch);
        return;
    }
    kf_note_rims(patch->run);
    sum_features(job, patch, bases);
    kf_span tile[KF_GRID_DIM];
    kf_first_tile(patch, TILE, tile);
    do expand_tile(job, patch, bases, tile);
    while (!kf_failed(patch->run) && kf_next_tile(patch, TILE, tile));
}

static void spread_products(const kf_grid_pass *pass, kf_spreader spreader, double *out) {
    const kf_kernel *kernel = &kf_kernels[pass->model->kernel];
    product_job job = {.model = pass->model,
                       .kernel = kernel,
                       .kinked = is_kinked(kernel),
                       .wave = kf_is_cosine(kernel)};
    for (int m = 0; m <= kernel->degree; m++)
        for (int j = 0; j <= kernel->degree - m; j++) {
            job.taylor[m][j] = m ? job.taylor[m - 1][j + 1] * (j + 1) / m : kernel->coefficients[j];
            job.sizes[m] += fabs(job.taylor[m][j]);
        }
    spreader.space = sizeof(workspace);
    spreader.add = add_cell;
    spreader.context = &job;
    kf_spread_over_patches(pass->run, pass->model, pass->sources, pass->axes, pass->reach,
                           &spreader, out);
}

const kf_rim_method kf_product_rims = {product_cost, spread_products};
