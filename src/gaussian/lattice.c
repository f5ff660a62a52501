/* In bandwidths, exp(-(x - y)^2 / 2) is sqrt(2 / pi) times the integral over z of
 * exp(-(x - z)^2) exp(-(z - y)^2). The trapezoid rule with step d has the relative error
 * 2 exp(-pi^2 / (2 d^2)) on it, whatever x and y are. So the sources are spread onto a lattice and
 * the targets read from it. Every term is positive, and windows cut at R lose at most exp(-R^2) of
 * a source's weight per axis.
 *
 * An axis has nodes only near the cells of sources. If the lattice is still too large, the
 * emptiest cells stay off it and are summed exactly. */
#include "gaussian/lattice.h"

#include "base/sort.h"
#include "base/table.h"
#include "direct/patches.h"
#include "direct/tree.h"

#define LEAST_BUDGET (1 << 22) /* nodes, and NODES_PER_POINT more for each source and target */
#define NODES_PER_POINT 16
#define LARGEST_KEY 0x1p52

/* The share of the sources' weight that the windows may lose on one axis. */
static double lost_share(const kf_problem *p) {
    return p->model->tol / (8.0 * p->sources.dim * (double)p->sources.n);
}

kf_lattice_spacing kf_lattice_axis(const kf_problem *p, int axis) {
    double h = p->model->bandwidth[axis], width = kf_power_of_two(1.7 * h);
    double step = h * KF_PI / sqrt(2 * log(10 * p->sources.dim / p->model->tol));
    int64_t per_cell = (int64_t)ceil(width / step);
    double margin = ceil(sqrt(-log(lost_share(p))) * h / width * (double)per_cell);
    return (kf_lattice_spacing){width, per_cell, per_cell + 2 * (int64_t)margin};
}

/* Runs of keys with nodes throughout. Runs lie so far apart that no patch meets two. */
typedef struct {
    kf_lattice_spacing spacing;
    const int64_t *order; /* of the cells, by their key */
    int64_t runs, size;
    double *first, *last;
    int64_t *base; /* where the patch of a run's first key starts */
} lattice_axis;

typedef struct {
    const kf_problem *problem;
    kf_batch sources, targets;
    lattice_axis axes[KF_GRID_DIM];
    int64_t least; /* sources that a cell needs to be on the lattice */
} lattice;

static bool is_spread(const lattice *l, int64_t cell) {
    const kf_cells *cells = &l->sources.cells;
    for (int k = 0; k < cells->points.dim; k++)
        if (!(fabs(cells->keys[cell * cells->points.dim + k]) < LARGEST_KEY)) return false;
    return cells->starts[cell + 1] - cells->starts[cell] >= l->least;
}

static void lay_axis(lattice *l, int k) {
    const kf_cells *cells = &l->sources.cells;
    lattice_axis *axis = l->axes + k;
    int64_t per_cell = axis->spacing.per_cell, count = axis->spacing.count;
    axis->runs = axis->size = 0;
    for (int64_t i = 0; i < cells->count; i++) {
        if (!is_spread(l, axis->order[i])) continue;
        double key = cells->keys[axis->order[i] * cells->points.dim + k];
        if (!axis->runs ||
            (key - axis->last[axis->runs - 1]) * (double)per_cell > 2.0 * (double)count)
            axis->first[axis->runs] = key, axis->base[axis->runs++] = axis->size;
        int64_t run = axis->runs - 1;
        axis->last[run] = key;
        axis->size = axis->base[run] + (int64_t)(key - axis->first[run]) * per_cell + count;
    }
}

/* Returns the number of nodes. */
static int64_t lay_out(kf_arena *arena, lattice *l) {
    const kf_cells *cells = &l->sources.cells;
    int dim = cells->points.dim;
    double *keys = KF_NEW(arena, cells->count, double);
    for (int k = 0; keys && k < dim; k++) {
        for (int64_t c = 0; c < cells->count; c++) keys[c] = cells->keys[c * dim + k];
        l->axes[k].order = kf_sort_order(arena, keys, cells->count);
        l->axes[k].first = KF_NEW(arena, cells->count, double),
        l->axes[k].last = KF_NEW(arena, cells->count, double);
        l->axes[k].base = KF_NEW(arena, cells->count, int64_t);
    }
    double budget = KF_MIN(
        LEAST_BUDGET + NODES_PER_POINT * (double)(cells->points.n + l->problem->targets.n), 0x1p30);
    for (l->least = 1; !kf_stopped(arena->run); l->least += (l->least + 1) / 2) {
        double nodes = 1;
        for (int k = 0; k < dim; k++) lay_axis(l, k), nodes *= (double)l->axes[k].size;
        if (nodes <= budget) return (int64_t)nodes;
    }
    return 0;
}

/* Where a cell's patch starts, and which of its nodes lie in the run that it meets. */
static void find_patch(const lattice_axis *axis, double key, kf_patch *patch, int k) {
    double per_cell = (double)axis->spacing.per_cell, count = (double)axis->spacing.count;
    int64_t run = kf_count_to(axis->first, axis->runs, key + ceil(count / per_cell) - 1) - 1;
    patch->first[k] = patch->count[k] = patch->skip[k] = 0;
    if (run < 0 || !((key - axis->last[run]) * per_cell < count)) return;
    double start = (key - axis->first[run]) * per_cell, over = (key - axis->last[run]) * per_cell;
    double skip = KF_MAX(-start, 0), used = count - skip - KF_MAX(over, 0);
    if (used <= 0) return;
    patch->first[k] = (int32_t)(axis->base[run] + (int64_t)(start + skip));
    patch->skip[k] = (int16_t)skip, patch->count[k] = (int32_t)used;
}

/* Finds the patches, and measures each point from its cell's centre, which is exact. */
static void localise(kf_arena *arena, const lattice *l, kf_batch *batch) {
    const kf_cells *cells = &batch->cells;
    if (!(batch->patches = KF_NEW(arena, cells->count, kf_patch))) return;
    for (int k = 0; k < cells->points.dim; k++) {
        double *x = (double *)kf_axis(&cells->points, k), width = l->axes[k].spacing.width;
        for (int64_t c = 0; c < cells->count; c++) {
            double key = cells->keys[c * cells->points.dim + k];
            find_patch(l->axes + k, key, batch->patches + c, k);
            for (int64_t i = cells->starts[c]; i < cells->starts[c + 1]; i++)
                x[i] = (x[i] / width - key) * width;
        }
    }
}

/* Returns the trapezoid rule's weight. */
static double make_canvas(kf_arena *arena, const lattice *l, int64_t nodes, kf_canvas *canvas) {
    const kf_model *model = l->problem->model;
    double weight = 1;
    *canvas = (kf_canvas){
        .dim = l->problem->sources.dim, .local = true, .values = KF_ZEROS(arena, nodes, double)};
    for (int k = 0; k < canvas->dim; k++) {
        kf_lattice_spacing spacing = l->axes[k].spacing;
        double h = model->bandwidth[k], step = spacing.width / (double)spacing.per_cell;
        double *offsets = KF_NEW(arena, spacing.count + KF_MOST_LANES, double);
        for (int64_t j = 0; offsets && j < spacing.count + KF_MOST_LANES; j++)
            offsets[j] = ((double)j - (double)(spacing.count - 1) / 2) * step;
        canvas->nodes[k] = offsets, canvas->size[k] = l->axes[k].size;
        canvas->windows[k] =
            kf_window_of(&kf_kernels[model->kernel], h * sqrt(0.5), 40, model->tol);
        weight *= step / h * sqrt(2 / KF_PI);
    }
    return weight;
}

/* Adds the sources that are not on the lattice. */
static void add_the_rest(kf_arena *arena, const lattice *l, double *out) {
    const kf_cells *cells = &l->sources.cells;
    kf_tree tree = {.arena = {arena->run, NULL}};
    kf_problem rest = *l->problem;
    int64_t *rows = KF_NEW(arena, cells->points.n, int64_t), count = 0;
    for (int64_t c = 0; rows && c < cells->count; c++)
        if (!is_spread(l, c))
            for (int64_t i = cells->starts[c]; i < cells->starts[c + 1]; i++)
                rows[count++] = cells->rows[i];
    rest.tree = &tree, rest.leave_out = false;
    if (count && kf_subset(arena, &l->problem->sources, rows, count, &rest.sources))
        kf_exact_sums(&rest, out);
    kf_release(&tree.arena);
}

static void sum_on(kf_arena *arena, lattice *l, bool same, double *out) {
    const kf_problem *p = l->problem;
    kf_canvas canvas;
    double weight = make_canvas(arena, l, lay_out(arena, l), &canvas);
    if (kf_failed(p->run)) return;
    localise(arena, l, &l->sources);
    if (same)
        l->targets.cells = l->sources.cells,
        l->targets.patches = KF_NEW(arena, l->sources.cells.count, kf_patch);
    else
        localise(arena, l, &l->targets);
    if (kf_failed(p->run)) return;
    for (int64_t c = 0; c < l->sources.cells.count; c++) {
        if (same) l->targets.patches[c] = l->sources.patches[c];
        if (!is_spread(l, c)) l->sources.patches[c].count[0] = 0;
    }
    memset(out, 0, p->targets.n * 8);
    kf_spread(p->run, &canvas, &l->sources, 1);
    kf_collect(p->run, &canvas, &l->targets, out);
    for (int64_t j = 0; j < p->targets.n; j++) out[j] *= weight;
    add_the_rest(arena, l, out);
    double least = p->sources.mass * p->sources.dim * lost_share(p) * (4 / p->model->tol);
    if (least * (p->model->tol / 4) <= p->model->slack * p->model->total) least = 0;
    for (int64_t j = 0; j < p->targets.n; j++) {
        /* Taking a target's own term off must leave most of the digits. */
        double own = !p->leave_out ? 0 : p->targets.w ? p->targets.w[j] : 1;
        out[j] = out[j] - own >= KF_MAX(least, own) ? out[j] - own : KF_REDO;
    }
}

void kf_lattice_sums(const kf_problem *p, double *out) {
    kf_arena arena = {p->run, NULL};
    lattice l = {.problem = p};
    double width[KF_GRID_DIM];
    bool same = kf_same_places(p->run, &p->sources, &p->targets);
    for (int k = 0; k < p->sources.dim; k++)
        width[k] = (l.axes[k].spacing = kf_lattice_axis(p, k)).width;
    if (kf_cells_build(&arena, &p->sources, width, NULL, NULL, true, &l.sources.cells) &&
        (same || kf_cells_build(&arena, &p->targets, width, NULL, NULL, true, &l.targets.cells)))
        sum_on(&arena, &l, same, out);
    p->run->paths |= KF_PATH_LATTICE;
    kf_release(&arena);
}
