/* Building the stages that an estimator keeps. Nodes are stored only near samples, and in 2-D and
 * 3-D only near crowds of them: the few samples elsewhere are cheaper to sum directly. */
#include "gaussian/lattice.h"

#include "base/stream.h"
#include "gaussian/crowds.h"
#include "gaussian/moments.h"

/* What a lattice may take: this many times the samples' own bytes, and a little more. */
#define MEMORY_MULTIPLE 32
#define MEMORY_ALLOWANCE 0x1p21
#define LEAST_CELL_LIMIT 8192 /* a sort gives up at that many cells, and CELLS_PER_SAMPLE */
#define SPAN 1.6              /* how far errors are traced, in the reach of a half */
#define LEAST_SHARE 1e-285    /* of the weight, to which a sum can be trusted */
#define FAR_REACH 22.5        /* keeps a term's digits until it underflows, 38 bandwidths out */
#define LINE_TREE_CELL 4      /* in 1-D only the tree needs sorted cells: this many nodes wide */

/* Heavy tails leave many samples alone in their cells. In 3-D the rest still repay a lattice. */
static const double CELLS_PER_SAMPLE[KF_GRID_DIM] = {1.0 / 3, 1.0 / 3, 2.0 / 3};

/* A target's bound on the error exceeds one cell's by about this, per dimension. In 1-D it also
 * covers five bandwidths of empty tail, where a term's relative error grows as u^8. */
static const double LOOSENESS[KF_GRID_DIM] = {5e3, 350, 600};
#define FAR_LOOSENESS 5e11
/* And the weight at a window's end exceeds a target's sum by e to about this power. */
static const double FAR_WEIGHT[KF_GRID_DIM] = {27, 10, 10};

static kf_layout layout_of(const kf_problem *p, bool far, double stretch) {
    const int dim = p->sources.dim;
    const double tol = p->model->tol;
    /* Where samples have factors, the wide kernels of other bands usually fill the tails. */
    const double far_weight = FAR_WEIGHT[stretch ? 1 : dim - 1];
    kf_layout_goal goal = {.tol = tol,
                           .cell_error = tol / (far ? FAR_LOOSENESS : LOOSENESS[dim - 1]),
                           .reach = far ? FAR_REACH : sqrt(far_weight - log(tol)),
                           .stretch = stretch};
    for (int k = 0; dim > 1 && k < dim; k++)
        goal.magnitude[k] = fabs(kf_rough_median(kf_axis(&p->sources, k), p->sources.n));
    return kf_choose_layout(dim, p->model->bandwidth, &goal);
}

static double cell_limit(const kf_problem *p) {
    if (p->model->method == KF_COMPRESSED) return INFINITY;
    return LEAST_CELL_LIMIT + (double)p->sources.n * CELLS_PER_SAMPLE[p->sources.dim - 1];
}

double kf_memory_limit(const kf_problem *p) {
    if (p->model->method == KF_COMPRESSED) return 0x1p28;
    return MEMORY_ALLOWANCE + MEMORY_MULTIPLE * 8.0 * (double)p->sources.n * p->sources.dim;
}

static void build_cells(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    kf_layout layout = layout_of(p, false, 0);
    if (layout.dim == 1) layout.width[0] = LINE_TREE_CELL * layout.step[0];
    const kf_cell_request request = {layout.width, layout.region, NULL, NULL, cell_limit(p), true};
    const kf_samples samples = kf_as_samples(&p->sources);
    if (!kf_sort_into_cells(arena, &samples, &request, stage)) ((kf_cells *)stage)->count = 0;
}

const kf_cells *kf_source_cells(const kf_problem *p) {
    const kf_cells *cells = kf_once(p->run, &p->stages->cells, sizeof *cells, build_cells, p);
    return cells && cells->count ? cells : NULL;
}

static kf_box cell_box(const kf_layout *layout, const double *low, const double *high) {
    kf_box box;
    for (int k = 0; k < layout->dim; k++) {
        box.first[k] = (int64_t)low[k];
        box.stored[k] = box.count[k] = (int64_t)(high[k] - low[k]) + 1;
    }
    return box;
}

static bool in_range(const kf_layout *layout, const double *key) {
    for (int k = 0; k < layout->dim; k++)
        if (!(fabs(key[k]) <= layout->largest_key)) return false;
    return true;
}

/* Reserves the blocks that the chosen regions need, and returns their bytes. */
static double reserve_blocks(kf_run *run, kf_lattice *lattice, const kf_cells *cells,
                             const bool *chosen, const kf_pieces *pieces,
                             const kf_node_axis *axes) {
    const kf_layout *layout = &lattice->layout;
    const int dim = layout->dim;
    const int64_t cells_along = layout->region;
    const int64_t nodes_along = cells_along * layout->per_cell / layout->per_node;
    kf_blocks_start(&lattice->nodes, dim, (int64_t[]){nodes_along, nodes_along, nodes_along});
    kf_blocks_start(&lattice->masses, dim, (int64_t[]){cells_along, cells_along, cells_along});
    lattice->omitted = lattice->masses;
    for (int64_t first = 0; first < cells->count && !kf_stopped_at(run, first);
         first = kf_region_end(cells, dim, layout->region, first)) {
        const double *key = cells->keys + first * dim;
        if (!in_range(layout, key)) continue;
        kf_box box = cell_box(layout, key, key);
        kf_blocks_reserve(run, !chosen || chosen[first] ? &lattice->masses : &lattice->omitted,
                          &box);
    }
    /* In 1-D the pieces go in any order, but the blocks must ascend. */
    for (int64_t i = 0; dim == 1 && i < lattice->masses.index.count; i++) {
        const double low = lattice->masses.index.keys[i] * layout->region;
        kf_box box = kf_piece_box(layout, axes,
                                  &(kf_piece){.low = {low}, .high = {low + layout->region - 1}});
        kf_blocks_reserve(run, &lattice->nodes, &box);
    }
    for (int64_t i = 0; dim > 1 && i < pieces->count && !kf_stopped_at(run, i); i++) {
        kf_box box = kf_piece_box(layout, axes, pieces->items + i);
        kf_blocks_reserve(run, &lattice->nodes, &box);
    }
    return kf_blocks_bytes(&lattice->nodes) * (dim == 1 ? 3 : 1) +
           kf_blocks_bytes(&lattice->masses) + kf_blocks_bytes(&lattice->omitted);
}

static void abandon_blocks(kf_lattice *lattice) {
    kf_blocks_abandon(&lattice->nodes);
    kf_blocks_abandon(&lattice->masses);
    kf_blocks_abandon(&lattice->omitted);
}

static void record_masses(kf_lattice *lattice, const kf_cells *cells, const bool *chosen) {
    const kf_layout *layout = &lattice->layout;
    const int dim = layout->dim, region = layout->region;
    for (int64_t first = 0, end; first < cells->count; first = end) {
        end = kf_region_end(cells, dim, region, first);
        if (!in_range(layout, cells->keys + first * dim)) continue;
        const bool spread = !chosen || chosen[first];
        const kf_blocks *blocks = spread ? &lattice->masses : &lattice->omitted;
        double key[KF_GRID_DIM];
        kf_region_key(layout, cells, first, key);
        double *block = blocks->values + kf_table_find(&blocks->index, key) * blocks->block_size;
        for (int64_t cell = first; cell < end; cell++) {
            int64_t place = 0;
            for (int k = 0; k < dim; k++)
                place = place * region + (int64_t)(cells->keys[cell * dim + k] - key[k] * region);
            block[place] += kf_cell_mass(layout, cells, cell);
        }
    }
}

/* The arrays are long enough for any offset within a box of one region and two spans. */
static void tabulate_errors(kf_arena *arena, kf_lattice *lattice, double rounding, double mass) {
    const kf_layout *layout = &lattice->layout;
    lattice->span = (int)ceil(SPAN * KF_MAX(layout->stretch, 1) * layout->margin *
                              layout->per_node / layout->per_cell);
    const int span = lattice->span, half = span + layout->region + KF_MOST_LANES;
    double beyond = LEAST_SHARE;
    for (int k = 0; k < layout->dim; k++) {
        double *heights = KF_ZEROS(arena, 4LL * half, double), *errors = heights + 2 * half;
        if (!heights) return;
        lattice->heights[k] = heights += half;
        lattice->errors[k] = errors += half;
        for (int offset = 0; offset <= span; offset++) {
            /* Both cells are interpolated on, unless the samples have factors. */
            double height = kf_pair_height(layout, k, offset);
            double error =
                (layout->stretch ? 1.2 : 2.1) * kf_interpolation_error(layout, k, offset) +
                kf_window_loss(layout, k, offset) + rounding / layout->dim * height;
            if (error + height < LEAST_SHARE) break;
            errors[-offset] = errors[offset] = error;
            heights[-offset] = heights[offset] = height + error;
        }
        beyond = KF_MAX(beyond, 2 * kf_pair_height(layout, k, span + 1));
    }
    lattice->beyond = beyond;
    lattice->mass = mass;
}

static void find_extent(kf_lattice *lattice, const kf_cells *cells) {
    const int dim = lattice->layout.dim;
    for (int k = 0; k < dim; k++) {
        double low = INFINITY, high = -INFINITY;
        for (int64_t cell = 0; cell < cells->count; cell++) {
            low = KF_MIN(low, cells->keys[cell * dim + k]);
            high = KF_MAX(high, cells->keys[cell * dim + k]);
        }
        lattice->low[k] = low, lattice->high[k] = high;
    }
}

/* A heavy band then does not spoil the bounds of light ones, far from all its samples. */
double kf_error_floor(const kf_lattice *lattice, const double *low, const double *high) {
    double share = lattice->beyond;
    for (int k = 0; k < lattice->layout.dim; k++) {
        const double gap = KF_MAX(lattice->low[k] - high[k], low[k] - lattice->high[k]);
        if (gap > lattice->span)
            share =
                KF_MIN(share, 2 * kf_pair_height(&lattice->layout, k, (int64_t)KF_MIN(gap, 1e9)));
    }
    return KF_MAX(share, LEAST_SHARE) * lattice->mass;
}

/* The blocks ascend, so the stored nodes do. Cells too far out for the lattice count whole. */
static void add_tails(kf_arena *arena, kf_lattice *lattice, const kf_cells *cells,
                      const double *spreading) {
    const kf_layout *layout = &lattice->layout;
    const int64_t count = lattice->nodes.index.count * lattice->nodes.block_size;
    const double weight = kf_node_weight(layout, 0);
    for (int side = -1; side <= 1; side += 2) {
        double *running = KF_NEW(arena, count + 1, double), sum = 0, carry = 0;
        lattice->tails[side > 0] = kf_reading_operators(arena, layout, 0, spreading, side);
        if (!(lattice->running[side > 0] = running)) return;
        for (int64_t first = 0, end; first < cells->count; first = end) {
            end = kf_region_end(cells, 1, layout->region, first);
            for (int64_t c = first; c < end && -side * cells->keys[first] > layout->largest_key;
                 c++)
                kf_add(&sum, &carry, kf_cell_mass(layout, cells, c));
        }
        running[side > 0 ? 0 : count] = sum;
        for (int64_t i = 0; i < count; i++) {
            kf_add(&sum, &carry, weight * lattice->nodes.values[side > 0 ? i : count - 1 - i]);
            running[side > 0 ? i + 1 : count - 1 - i] = sum;
        }
    }
}

static void fill_lattice(kf_arena *arena, kf_arena *scratch, const kf_problem *p,
                         const kf_cells *cells, double rounding, double budget,
                         kf_lattice *lattice) {
    const kf_layout *layout = &lattice->layout;
    kf_node_axis axes[KF_GRID_DIM] = {0};
    for (int k = 0; k < layout->dim; k++) {
        axes[k].operators = kf_spreading_operators(scratch, layout, k);
        lattice->reading[k] = kf_reading_operators(arena, layout, k, axes[k].operators, 0);
        if (layout->stretch) kf_stretch_axis(layout, k, axes + k);
    }
    /* A cdf needs every sample, so in 1-D none is left out; and a band is left out whole. */
    bool *chosen = layout->dim > 1 && !layout->stretch ? KF_NEW(scratch, cells->count, bool) : NULL;
    kf_pieces pieces;
    for (double least = chosen ? kf_least_crowd(p, layout, cells) : 0;; least *= 4) {
        if (kf_stopped(p->run)) return;
        if (chosen) kf_choose_regions(p, layout, cells, least, chosen);
        pieces = kf_cut_into_pieces(scratch, layout, cells, layout->largest_key, chosen);
        if (!pieces.count) return;
        lattice->bytes = reserve_blocks(p->run, lattice, cells, chosen, &pieces, axes);
        if (lattice->bytes <= budget) break;
        abandon_blocks(lattice);
        if (!chosen) return;
    }
    kf_blocks_allocate(arena, &lattice->nodes);
    kf_blocks_allocate(arena, &lattice->masses);
    if (!kf_blocks_allocate(arena, &lattice->omitted)) return;
    record_masses(lattice, cells, chosen);
    find_extent(lattice, cells);
    tabulate_errors(arena, lattice, rounding, p->sources.mass);
    kf_spread(p->run, layout, cells, &pieces, axes, &lattice->nodes);
    if (layout->dim == 1) add_tails(arena, lattice, cells, axes[0].operators);
    lattice->usable = true;
}

typedef struct {
    const kf_problem *problem;
    bool far;
} lattice_order;

static void build_lattice(kf_arena *arena, const void *context, void *stage) {
    const lattice_order *order = context;
    const kf_problem *p = order->problem;
    kf_lattice *lattice = stage;
    kf_arena scratch = {p->run, NULL};
    const double budget = kf_memory_limit(p);
    lattice->layout = layout_of(p, order->far, 0);
    if (p->sources.dim > 1) {
        const kf_cells *cells = kf_source_cells(p);
        if (cells) fill_lattice(arena, &scratch, p, cells, KF_MOMENT_ROUNDING, budget, lattice);
    } else {
        const kf_samples samples = kf_as_samples(&p->sources);
        const kf_cell_request request = {.width = lattice->layout.width,
                                         .region = lattice->layout.region,
                                         .most_cells = cell_limit(p)};
        const double tol = p->model->tol / 2;
        kf_cells cells;
        if (kf_unsorted_moments(&scratch, &samples, &request, tol, &cells))
            fill_lattice(arena, &scratch, p, &cells, kf_unsorted_rounding(&samples, tol), budget,
                         lattice);
    }
    kf_release(&scratch);
}

void kf_build_band_lattice(kf_arena *arena, const kf_problem *p, double stretch, double budget,
                           kf_lattice *lattice) {
    kf_arena scratch = {p->run, NULL};
    const kf_samples samples = kf_as_samples(&p->sources);
    *lattice = (kf_lattice){.layout = layout_of(p, false, stretch)};
    const kf_cell_request request = {.width = lattice->layout.width,
                                     .region = lattice->layout.region,
                                     .most_cells = cell_limit(p)};
    kf_cells cells;
    if (kf_sort_into_cells(&scratch, &samples, &request, &cells))
        fill_lattice(arena, &scratch, p, &cells, KF_MOMENT_ROUNDING, budget, lattice);
    kf_release(&scratch);
}

const kf_lattice *kf_source_lattice(const kf_problem *p, bool far) {
    const kf_lattice *lattice = kf_once(p->run, &p->stages->lattices[far], sizeof *lattice,
                                        build_lattice, &(lattice_order){p, far});
    return lattice && lattice->usable ? lattice : NULL;
}

/* Nanoseconds, per dimension, from benchmarks/cliffs.py. They need no layout, because a kept
 * estimator asks them at every call. From LOOSE_TOL on, the products have the lower order. */
#define LOOSE_TOL 5e-5
static const double LOOSE_SHARE[KF_GRID_DIM] = {1, 0.45, 0.15};
static const double SORTING[KF_GRID_DIM] = {9, 14, 20};
static const double BUILDING[KF_GRID_DIM] = {5e4, 6e4, 3e5};
static const double PER_SAMPLE[KF_GRID_DIM] = {3, 24, 310};
static const double PER_CELL[KF_GRID_DIM] = {150, 1400, 3e4};
static const double PER_CALL[KF_GRID_DIM] = {1500, 4000, 6e4};

static double products_cost(const kf_problem *p, double points, double cells) {
    const int d = p->sources.dim - 1;
    const double share = p->model->tol >= LOOSE_TOL ? LOOSE_SHARE[d] : 1;
    return share * kf_vector_cost(PER_SAMPLE[d] * points + PER_CELL[d] * cells);
}

double kf_sorting_cost(const kf_problem *p) {
    return BUILDING[0] + SORTING[p->sources.dim - 1] * (double)p->sources.n;
}

double kf_spreading_cost(const kf_problem *p, int64_t cells) {
    return BUILDING[p->sources.dim - 1] + products_cost(p, (double)p->sources.n, (double)cells);
}

double kf_reading_cost(const kf_problem *p, int64_t cells) {
    const int d = p->sources.dim - 1;
    const double m = (double)p->targets.n;
    return PER_CALL[d] + (d ? SORTING[d] : 0) * m +
           products_cost(p, m, KF_MIN(2 * m, (double)cells));
}
