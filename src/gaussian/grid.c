/* Cells are spread onto a dense array, a wave of samples at a time. On an axis where the grid is
 * coarse, that array has the grid's own nodes and takes the whole kernel. On one where it is fine,
 * it has a lattice's, and the second half of the kernel leads from there to the grid. A
 * slanted axis always has a lattice, which each line of the grid reads at nodes of its own. */
#include "gaussian/grid.h"

#include "base/sort.h"
#include "base/stream.h"
#include "gaussian/moments.h"
#include "gaussian/slant.h"
#include "gaussian/spread.h"

#define TILE KF_LATTICE_COLUMNS /* grid nodes to one matrix of the second half */
#define TILE_SPAN 256           /* and lattice nodes */
#define LINES 512               /* of the array, to a task */
#define MOST_PLANE_CELLS 6000   /* in 2-D, moments without a sort must stay in cache */
#define PLANE_CROWD 20          /* and have this many samples to a cell */
#define OVERHANG 200            /* bandwidths past the grid, within which all cells and nodes lie */
#define STORED_REACH 9.5        /* bandwidths: 2e-20 of the weight lies beyond */
#define SORT_COST 7.0           /* nanoseconds, per sample and axis */
#define NODE_COST 20.0 /* nanoseconds of the second half, per node of a 1-D or slanted grid */
#define ARRAY_COST 2.5 /* and per node and axis of a larger one */
#define LARGEST_SLANTED 0x1p22 /* nodes of its array, beside four to each of the grid's */
#define FIXED_COST 1.0e4       /* per axis */
#define LIKELY_FILLED 0.3 /* the share of a grid's cells that are occupied, if samples abound */

/* A grid's bound on the error exceeds one cell's by about this, per dimension. */
static const double LOOSENESS[KF_GRID_DIM] = {30, 100, 300};

/* Shared operators repay a lattice that is this many times longer than the grid's axis, as long as
 * the array stays under 16 MB. */
static const double LATTICE_RATIO[KF_GRID_DIM] = {6, 2, 1.5};
static const double LONGEST_LATTICE[KF_GRID_DIM] = {2e6, 1400, 125};

typedef struct {
    const kf_layout *layout;
    const kf_axes *grid;
    const kf_slant *slant;
    kf_node_axis axes[KF_GRID_DIM];
    bool halved[KF_GRID_DIM];
    double step[KF_GRID_DIM]; /* of a lattice */
    double half_reach;        /* in bandwidths */
    kf_blocks values;
} canvas;

/* A half loses exp(-R^2) where the whole kernel loses exp(-reach^2 / 2), on each axis and twice. */
static double half_reach(double reach, int dim) { return sqrt(reach * reach / 2 + log(3.0 * dim)); }

typedef struct {
    double low, high;
} range;

/* Where the grid's nodes lie on an axis. */
static range range_of(const kf_axes *grid, const kf_slant *slant, int k) {
    if (slant && k) return (range){slant->low[k], slant->high[k]};
    return (range){grid->nodes[k][0], grid->nodes[k][grid->size[k] - 1]};
}

static double magnitude(range r) { return KF_MAX(fabs(r.low), fabs(r.high)); }

/* How far a lattice extends past the grid's range, in steps. A slanted range may end with the
 * sources, whose halves can be wider than the grid's. */
static double overhang(const kf_layout *layout, bool slanted, double reach_in_steps) {
    const double stretch = slanted ? KF_MAX(layout->stretch, 1) : 1;
    return reach_in_steps * sqrt(2 * stretch * stretch - 1) + layout->per_cell + 1;
}

kf_layout kf_grid_layout(const kf_grid_pass *pass, double tol, double stretch) {
    const int dim = pass->sources->dim;
    kf_layout_goal goal = {.tol = pass->model->tol,
                           .cell_error = tol / LOOSENESS[dim - 1],
                           .reach = half_reach(pass->reach, dim),
                           .stretch = stretch};
    for (int k = 0; k < dim; k++)
        goal.magnitude[k] = magnitude(range_of(pass->axes, pass->slant, k));
    return kf_choose_layout(dim, pass->model->bandwidth, &goal);
}

/* What a slant adds: infinite if the shear rounds too much, or if the array would be huge. */
static double slant_cost(const kf_grid_pass *pass, const kf_layout *layout) {
    if (!(pass->slant->rounding * pass->reach <= KF_SHEAR_SHARE * pass->model->tol))
        return INFINITY;
    double nodes = (double)pass->axes->size[0];
    for (int k = 1; k < layout->dim; k++) {
        const double far = overhang(layout, true, layout->margin);
        nodes *= (pass->slant->high[k] - pass->slant->low[k]) / layout->step[k] + 2 * far;
    }
    if (nodes > LARGEST_SLANTED + 4.0 * (double)pass->cells) return INFINITY;
    return kf_vector_cost(ARRAY_COST * nodes + NODE_COST * (double)pass->cells);
}

double kf_gaussian_grid_cost(const kf_grid_pass *pass, const kf_layout *layout) {
    const int dim = layout->dim;
    const double n = (double)pass->sources->n;
    double cells = LIKELY_FILLED;
    for (int k = 0; k < dim; k++) {
        const range r = range_of(pass->axes, pass->slant, k);
        if (!(magnitude(r) / layout->width[k] < layout->largest_key / 2)) return INFINITY;
        if (isinf(magnitude(r) + OVERHANG * layout->h[k])) return INFINITY;
        cells *= (r.high - r.low) / layout->width[k] + 1;
    }
    double sample = dim == 1 ? KF_UNSORTED_COST : SORT_COST * dim + kf_sample_cost(layout);
    double node = kf_vector_cost(dim == 1 ? NODE_COST : ARRAY_COST * dim);
    /* In 1-D, a pass that meets too many cells is given up early. */
    cells = KF_MIN(cells, dim == 1 ? sqrt(n) * 4 : n);
    return FIXED_COST * dim + n * sample + cells * kf_cell_cost(layout) +
           node * (double)pass->cells + (pass->slant ? slant_cost(pass, layout) : 0);
}

/* Chooses the nodes of axis k. A layout with no lattice gets one whose step is a power of two. */
static void lay_axis(kf_arena *arena, canvas *c, int k, double reach, double tol) {
    const kf_layout *layout = c->layout;
    const double h = layout->h[k], *grid = c->grid->nodes[k];
    const int64_t size = c->grid->size[k];
    const double step = c->step[k] =
        layout->window ? layout->step[k] : kf_power_of_two(h * kf_lattice_step(layout->dim, tol));
    const bool slanted = c->slant && k;
    const range r = range_of(c->grid, c->slant, k);
    const double far = overhang(layout, slanted, c->half_reach * h / step);
    const double first = floor(r.low / step - far), count = ceil(r.high / step + far) - first;
    const bool exact = layout->window || magnitude(r) / step < 0x1p50;
    const int d = layout->dim - 1;
    const double longest =
        layout->stretch ? 0 : KF_MIN(LATTICE_RATIO[d] * (double)size, LONGEST_LATTICE[d]);
    c->halved[k] = slanted || (exact && count <= KF_MAX((double)size, longest));
    if (!c->halved[k]) {
        c->axes[k] = (kf_node_axis){.nodes = grid, .count = size, .sigma = h, .reach = reach * h};
        return;
    }
    double *nodes = KF_NEW(arena, (int64_t)count, double);
    c->axes[k] = (kf_node_axis){
        .operators = layout->window ? kf_spreading_operators(arena, layout, k) : NULL,
        .origin = (int64_t)first,
        .nodes = nodes,
        .count = (int64_t)count,
        .sigma = KF_HALF_SIGMA * h,
        .reach = c->half_reach * h};
    for (int64_t j = 0; nodes && j < (int64_t)count; j++)
        nodes[j] = layout->window ? kf_node_place(layout, k, (int64_t)first + j)
                                  : (first + (double)j) * step;
}

/* If no axis has a lattice, the canvas is `out` itself. */
static bool start_canvas(kf_arena *arena, canvas *c, double reach, double tol, double *out) {
    const int dim = c->layout->dim;
    int64_t shape[KF_GRID_DIM];
    bool any_halved = false;
    c->half_reach = half_reach(reach, dim);
    for (int k = 0; k < dim; k++) {
        lay_axis(arena, c, k, reach, tol);
        if (c->layout->stretch) kf_stretch_axis(c->layout, k, c->axes + k);
        shape[k] = c->axes[k].count;
        any_halved |= c->halved[k];
    }
    return kf_blocks_of_array(arena, dim, shape, any_halved ? NULL : out, &c->values);
}

/* The second half along one axis, of an array of the shape (outer, lattice nodes, inner). */
typedef struct {
    const canvas *canvas;
    int axis;
    int64_t outer, inner, lines, tiles;
    double *from, *to;
} resample_job;

/* What the slant adds to the nodes of a line. */
static double shift_of(const canvas *c, int axis, int64_t line) {
    double shift = 0;
    for (int j = axis - 1; c->slant && j >= 0; line /= c->grid->size[j--])
        shift += c->slant->shear.factors[axis][j] * c->grid->nodes[j][line % c->grid->size[j]];
    return shift;
}

/* A tile of nodes from `first` on, in lines that share their shift. */
static void resample(const resample_job *job, int64_t first, int64_t line, int64_t lines) {
    const kf_node_axis *lattice = job->canvas->axes + job->axis;
    const int64_t size = job->canvas->grid->size[job->axis], inner = job->inner;
    const int64_t outs = KF_MIN(TILE, size - first);
    const double *grid = job->canvas->grid->nodes[job->axis] + first;
    const double shift = shift_of(job->canvas, job->axis, line);
    _Alignas(64) double nodes[TILE] = {0}, matrix[TILE_SPAN * TILE];
    for (int64_t j = 0; j < outs; j++) nodes[j] = grid[j] + shift;
    int64_t begin = kf_count_below(lattice->nodes, lattice->count, nodes[0] - lattice->reach);
    int64_t end = kf_count_to(lattice->nodes, lattice->count, nodes[outs - 1] + lattice->reach);
    const double h = job->canvas->layout->h[job->axis], step = job->canvas->step[job->axis];
    double *to = job->to + (line * size + first) * inner;
    if (begin >= end) memset(to, 0, outs * inner * 8); /* a slanted line beside the sources */
    for (bool add = false; begin < end; begin += TILE_SPAN, add = true) {
        const int64_t ins = KF_MIN(TILE_SPAN, end - begin);
        kf_simd->lattice_rows(nodes, lattice->nodes + begin, ins, step, h,
                              step / h * sqrt(2 / KF_PI), matrix);
        kf_transform(
            (kf_along){to, size},
            (kf_along){job->from + (line * lattice->count + begin) * inner, lattice->count}, lines,
            inner, matrix, TILE, outs, ins, add);
    }
}

static void resample_tile(void *context, kf_task *task) {
    const resample_job *job = context;
    const int64_t begin = task->index / job->tiles * job->lines;
    const int64_t end = KF_MIN(begin + job->lines, job->outer);
    const int64_t lines = job->canvas->slant ? 1 : end - begin;
    for (int64_t line = begin; line < end; line += lines)
        resample(job, task->index % job->tiles * TILE, line, lines);
}

static void read_canvas(kf_arena *arena, const canvas *c, double *out) {
    const int dim = c->layout->dim;
    double *from = c->values.values;
    int last_halved = dim - 1;
    while (last_halved >= 0 && !c->halved[last_halved]) last_halved--;
    for (int k = 0; k <= last_halved; k++) {
        if (!c->halved[k]) continue;
        resample_job job = {.canvas = c, .axis = k, .outer = 1, .inner = 1, .from = from};
        for (int j = 0; j < k; j++) job.outer *= c->grid->size[j];
        for (int j = k + 1; j < dim; j++) job.inner *= c->axes[j].count;
        const int64_t size = job.outer * c->grid->size[k] * job.inner;
        from = job.to = k == last_halved ? out : KF_NEW(arena, size, double);
        job.lines = kf_ceil_div(LINES, job.inner);
        job.tiles = kf_ceil_div(c->grid->size[k], TILE);
        const int64_t tasks = job.tiles * kf_ceil_div(job.outer, job.lines);
        const bool own_matrices = dim == 1 || (c->slant && job.inner == 1);
        const double cost = (double)size * kf_vector_cost(own_matrices ? NODE_COST : ARRAY_COST);
        kf_parallel(arena->run, kf_workers(arena->run, tasks, cost), tasks, resample_tile, &job);
    }
}

/* A node's error is largest if all cells about it are as heavy as the heaviest, or if all the
 * weight lies next to it. */
static double error_bound(const kf_layout *layout, const kf_cells *cells, double rounding) {
    double heaviest = 0, mass = 0, heights = 1, errors = rounding, worst = rounding;
    for (int64_t cell = 0; cell < cells->count; cell++) {
        double one = kf_cell_mass(layout, cells, cell);
        heaviest = KF_MAX(heaviest, one);
        mass += one;
    }
    /* Summed over all cells, the kernel is its integral and two peaks more. The derivatives that
     * bound the error fall at least as exp(-u^2 / 4) does, but for a tenth. */
    for (int k = 0; k < layout->dim; k++) {
        const double cells_per_h = layout->h[k] / layout->width[k];
        const double nearest = layout->stretch ? 0 : kf_interpolation_error(layout, k, 0);
        const double height = KF_SQRT_2PI * cells_per_h * KF_MAX(layout->stretch, 1) + 2;
        errors = errors * height + heights * nearest * (1.1 * sqrt(4 * KF_PI) * cells_per_h + 2);
        heights *= height;
        worst += nearest;
    }
    return KF_MIN(heaviest * errors, mass * worst);
}

/* Spreads some cells, and returns a bound on the error. */
static double spread_cells(kf_arena *arena, const canvas *c, const kf_cells *cells,
                           double rounding) {
    const kf_layout *layout = c->layout;
    kf_pieces pieces = kf_cut_into_pieces(arena, layout, cells, layout->largest_key, NULL);
    kf_spread(arena->run, layout, cells, &pieces, c->axes, &c->values);
    return error_bound(layout, cells, rounding);
}

/* Returns false if it gives up. */
static bool spread_unsorted(const kf_grid_pass *pass, const canvas *c, kf_cell_request request,
                            double *error) {
    kf_arena arena = {pass->run, NULL};
    const double tol = pass->model->tol;
    kf_cells cells;
    if (c->layout->dim > 1) request.most_cells = KF_MIN(request.most_cells, MOST_PLANE_CELLS);
    bool done = kf_unsorted_moments(&arena, pass->sources, &request, tol, &cells);
    if (done) *error = spread_cells(&arena, c, &cells, kf_unsorted_rounding(pass->sources, tol));
    kf_release(&arena);
    return done;
}

static bool spread_sorted(const kf_grid_pass *pass, const canvas *c, kf_cell_request request,
                          double *error) {
    const int64_t wave = kf_wave_rows(pass->sources);
    bool going = true;
    request.most_cells = INFINITY; /* a wave bounds the memory */
    *error = 0;
    for (int64_t begin = 0; going && begin < pass->sources->n; begin += wave) {
        kf_arena arena = {pass->run, NULL};
        const kf_samples some = kf_slice(pass->sources, begin, begin + wave);
        /* A node takes one plain addition per piece, and a crowded spot has one per many rows. */
        const double drift = (double)(begin + some.n) / KF_PIECE_POINTS / 16 * DBL_EPSILON;
        kf_cells cells;
        going = kf_sort_into_cells(&arena, &some, &request, &cells);
        if (going) *error += spread_cells(&arena, c, &cells, KF_MOMENT_ROUNDING + drift);
        kf_release(&arena);
    }
    return going;
}

bool kf_gaussian_grid(const kf_grid_pass *pass, const kf_layout *layout, double budget, double *out,
                      double *error) {
    kf_arena arena = {pass->run, NULL};
    const int dim = layout->dim;
    double low[KF_GRID_DIM], high[KF_GRID_DIM], cells = 1;
    for (int k = 0; k < dim; k++) {
        const double reach = pass->reach * layout->h[k] * KF_MAX(layout->stretch, 1);
        const range r = range_of(pass->axes, pass->slant, k);
        low[k] = r.low - reach;
        high[k] = r.high + reach;
        cells *= (high[k] - low[k]) / layout->width[k];
    }
    /* The second limit bounds the memory. */
    const double most_cells = KF_MIN(budget / kf_cell_cost(layout), 1e5 + (double)pass->cells);
    const kf_cell_request request = {layout->width, layout->region, low, high, most_cells, false};
    const bool crowded = (double)pass->sources->n > PLANE_CROWD * KF_MIN(cells, MOST_PLANE_CELLS);
    const bool unsorted =
        !layout->stretch && layout->order == KF_LINE_ORDER && (dim == 1 || (dim == 2 && crowded));
    if (pass->unchecked && !unsorted) return false;
    canvas c = {.layout = layout, .grid = pass->axes, .slant = pass->slant};
    bool done = start_canvas(&arena, &c, pass->reach, pass->model->tol, out);
    if (done && !(unsorted && spread_unsorted(pass, &c, request, error)))
        done =
            !(unsorted && dim == 1) && !pass->unchecked && spread_sorted(pass, &c, request, error);
    if (done) read_canvas(&arena, &c, out);
    kf_release(&arena);
    return done && !kf_failed(pass->run);
}

void kf_moments_grid(kf_run *run, const kf_layout *layout, const kf_cells *cells, double tol,
                     const kf_axes *axes, double *out) {
    kf_arena arena = {run, NULL};
    canvas c = {.layout = layout, .grid = axes};
    if (start_canvas(&arena, &c, STORED_REACH, tol, out)) {
        kf_pieces pieces = kf_cut_into_pieces(&arena, layout, cells, DBL_MAX, NULL);
        kf_spread(run, layout, cells, &pieces, c.axes, &c.values);
        read_canvas(&arena, &c, out);
    }
    kf_release(&arena);
}
