#include "gaussian/polynomials.h"

#include "base/sort.h"

#define WALK_SHARE 0.2 /* of the samples in a piece's box, whose terms such a walk sums */

/* A worker's arrays: one per axis for the polynomials in the making, and then these. */
enum { PATCH = KF_GRID_DIM, MASSES, SUMMED, SUMMED_AGAIN, BOUNDS, CEILINGS, ARRAYS };

typedef struct {
    const kf_problem *problem;
    const kf_lattice *lattice;
    const kf_cells *cells;
    kf_pieces pieces;
    kf_node_axis axes[KF_GRID_DIM];
    kf_cell_visitor *visit;
    void *context;
    bool may_skip; /* cells whose sums lie within the slack, which CEILINGS then bounds */
    int64_t offsets[ARRAYS], space_size;
    double *spaces;
} read_job;

typedef struct {
    const read_job *job;
    const kf_piece *piece;
    kf_box nodes;
    kf_box sources; /* the cells whose errors can reach the piece's */
    double mass;    /* of those that were spread */
    double *space;
} piece_task;

static int64_t volume(const kf_box *box, int first_axis, int dim) {
    int64_t size = 1;
    for (int k = first_axis; k < dim; k++) size *= box->stored[k];
    return size;
}

static kf_box sources_box(const kf_lattice *lattice, const kf_piece *piece) {
    kf_box box;
    for (int k = 0; k < lattice->layout.dim; k++) {
        box.first[k] = (int64_t)piece->low[k] - lattice->span;
        box.count[k] = (int64_t)(piece->high[k] - piece->low[k]) + 1 + 2 * lattice->span;
        box.stored[k] = box.count[k];
    }
    return box;
}

/* Adds the masses' convolution with the heights to one of the piece's arrays; on `erring_axis`, if
 * there is one, with the errors. */
static void convolve(const piece_task *t, int erring_axis, int array) {
    const kf_lattice *lattice = t->job->lattice;
    const int dim = lattice->layout.dim;
    double *from = t->space + t->job->offsets[MASSES];
    int64_t outer = 1;
    for (int k = 0; k < dim; k++) {
        const bool last = k == dim - 1;
        const int64_t ins = t->sources.count[k], outs = ins - 2 * lattice->span;
        const double *profile = k == erring_axis ? lattice->errors[k] : lattice->heights[k];
        double *to = t->space + t->job->offsets[last ? array : SUMMED + k];
        kf_transform((kf_along){to, outs}, (kf_along){from, ins}, outer,
                     volume(&t->sources, k + 1, dim), profile + lattice->span, -1, outs, ins, last);
        from = to;
        outer *= outs;
    }
}

static bool is_cheaper_by_tree(const piece_task *t) {
    const kf_problem *p = t->job->problem;
    const kf_lattice *lattice = t->job->lattice;
    /* In 1-D, the tree would first need a sort. */
    if (p->model->method == KF_COMPRESSED || lattice->layout.dim == 1 || lattice->layout.stretch)
        return false;
    double terms = WALK_SHARE * (double)p->sources.n * (t->mass / p->sources.mass);
    double targets = (double)(t->piece->end - t->piece->begin);
    return targets * (kf_walk_cost(p->sources.dim) + kf_vector_cost(terms)) < t->piece->cost;
}

/* Bounds the error in each cell of the piece's box. Returns false if the piece is not worth it. */
static bool bound_errors(piece_task *t) {
    const kf_lattice *lattice = t->job->lattice;
    const int dim = lattice->layout.dim;
    double *masses = t->space + t->job->offsets[MASSES];
    const bool near = kf_blocks_get(&lattice->masses, &t->sources, masses);
    t->mass = near ? kf_simd->total(masses, volume(&t->sources, 0, dim)) : 0;
    if (near && is_cheaper_by_tree(t)) return false;
    int64_t count = 1;
    for (int k = 0; k < dim; k++) count *= t->sources.count[k] - 2 * lattice->span;
    const double least = kf_error_floor(lattice, t->piece->low, t->piece->high);
    for (int64_t i = 0; i < count; i++) t->space[t->job->offsets[BOUNDS] + i] = least;
    for (int k = 0; near && k < dim; k++) convolve(t, k, BOUNDS);
    if (t->job->may_skip) memset(t->space + t->job->offsets[CEILINGS], 0, count * 8);
    if (t->job->may_skip && near) convolve(t, -1, CEILINGS);
    if (kf_blocks_get(&lattice->omitted, &t->sources, masses)) convolve(t, -1, BOUNDS);
    return true;
}

/* A cell's entry in one of the piece's arrays. */
static double entry(const piece_task *t, int array, int64_t cell) {
    const int dim = t->job->lattice->layout.dim;
    int64_t place = 0;
    for (int k = 0; k < dim; k++)
        place = place * (t->sources.count[k] - 2 * t->job->lattice->span) +
                (int64_t)(t->job->cells->keys[cell * dim + k] - t->piece->low[k]);
    return t->space[t->job->offsets[array] + place];
}

/* Gives these cells the polynomial 0, if the slack covers all that their sums can be. */
static bool skip_negligible(const piece_task *t, int64_t first, int64_t end) {
    const read_job *job = t->job;
    const double slack = job->problem->model->slack * job->problem->model->total;
    if (!job->may_skip) return false;
    for (int64_t cell = first; cell < end; cell++)
        if (!(entry(t, CEILINGS, cell) + entry(t, BOUNDS, cell) <= slack)) return false;
    for (int64_t cell = first; cell < end; cell++)
        job->visit(job->context, t->piece, cell, NULL, -INFINITY);
    return true;
}

/* The least value of a cell's polynomial that can be trusted. */
static double least_value(const piece_task *t, int64_t cell) {
    const kf_problem *p = t->job->problem;
    const double error = entry(t, BOUNDS, cell);
    const bool alone = !t->job->lattice->layout.stretch;
    return alone && error <= p->model->slack * p->model->total ? -INFINITY
                                                               : kf_least_value(p, error);
}

/* Whether some of these cells may have a value that can be trusted. */
static bool has_hope(const piece_task *t, int64_t first, int64_t end) {
    if (t->job->problem->terms.side || t->job->lattice->layout.stretch) return true;
    for (int64_t cell = first; cell < end; cell++)
        if (least_value(t, cell) <= t->mass) return true;
    return false;
}

/* In 1-D: the weight of the nodes before this one (side 1), or from it on. */
static double weight_beside(const kf_lattice *lattice, int64_t node, int side) {
    const kf_table *index = &lattice->nodes.index;
    const int64_t edge = lattice->nodes.edge[0], block = kf_floor_div(node, edge);
    const int64_t before = kf_count_below(index->keys, index->count, (double)block);
    const bool stored = before < index->count && index->keys[before] == (double)block;
    return lattice->running[side > 0][before * edge + (stored ? node - block * edge : 0)];
}

/* `array` has powers on the axes before k, and the box's nodes from k on. */
static void read_axis(const piece_task *t, int k, int64_t first, int64_t end, double *array,
                      int64_t outer) {
    const read_job *job = t->job;
    const kf_lattice *lattice = job->lattice;
    const kf_layout *layout = &lattice->layout;
    const int dim = layout->dim, order = layout->order, side = job->problem->terms.side;
    const int64_t inner = volume(&t->nodes, k + 1, dim);
    const double *operators = side ? lattice->tails[side > 0] : lattice->reading[k];
    double *to = t->space + job->offsets[k];
    for (int64_t cell = first, next; cell < end; cell = next) {
        next = kf_line_end(job->cells, dim, k, cell, end);
        if (skip_negligible(t, cell, next) || !has_hope(t, cell, next)) continue;
        int phase;
        const int64_t start = kf_window_start(layout, job->cells->keys[cell * dim + k], &phase);
        kf_transform((kf_along){to, order},
                     (kf_along){array + (start - t->nodes.first[k]) * inner, t->nodes.stored[k]},
                     outer, inner, operators + phase * layout->window * order, order, order,
                     layout->window, false);
        if (side) to[0] += weight_beside(lattice, side > 0 ? start : start + layout->window, side);
        if (k < dim - 1 && k < KF_GRID_DIM - 1)
            read_axis(t, k + 1, cell, next, to, outer * order);
        else
            job->visit(job->context, t->piece, cell, to, least_value(t, cell));
    }
}

static void read_piece(void *context, kf_task *task) {
    const read_job *job = context;
    const kf_piece *piece = job->pieces.items + task->index;
    piece_task t = {.job = job,
                    .piece = piece,
                    .nodes = kf_piece_box(&job->lattice->layout, job->axes, piece),
                    .sources = sources_box(job->lattice, piece),
                    .space = job->spaces + task->worker * job->space_size};
    if (!bound_errors(&t) || skip_negligible(&t, piece->first, piece->last + 1)) return;
    if (!has_hope(&t, piece->first, piece->last + 1)) return;
    double *patch = t.space + job->offsets[PATCH];
    const bool met = kf_blocks_get(&job->lattice->nodes, &t.nodes, patch);
    if (met || job->problem->terms.side) {
        if (!met) memset(patch, 0, t.nodes.stored[0] * 8);
        read_axis(&t, 0, piece->first, piece->last + 1, patch, 1);
        return;
    }
    for (int64_t cell = piece->first; cell <= piece->last; cell++)
        job->visit(job->context, piece, cell, NULL, least_value(&t, cell));
}

/* For a piece that fills its region, or for the only one. */
static void lay_out_space(read_job *job) {
    const kf_layout *layout = &job->lattice->layout;
    const int dim = layout->dim;
    const double last = layout->region - 1;
    const kf_piece largest =
        job->pieces.count == 1 ? job->pieces.items[0] : (kf_piece){.high = {last, last, last}};
    const kf_box nodes = kf_piece_box(layout, job->axes, &largest);
    const kf_box sources = sources_box(job->lattice, &largest);
    int64_t sizes[ARRAYS] = {[PATCH] = volume(&nodes, 0, dim)};
    for (int64_t k = 0, outer = layout->order; k < dim; k++, outer *= layout->order)
        sizes[k] = outer * volume(&nodes, (int)k + 1, dim);
    for (int array = MASSES; array < ARRAYS; array++) sizes[array] = volume(&sources, 0, dim);
    for (int array = 0; array < ARRAYS; array++) {
        job->offsets[array] = job->space_size;
        job->space_size += kf_whole_vectors(sizes[array]);
    }
}

void kf_visit_polynomials(const kf_problem *p, const kf_lattice *lattice, const kf_cells *cells,
                          kf_cell_visitor *visit, void *context) {
    kf_arena arena = {p->run, NULL};
    const kf_layout *layout = &lattice->layout;
    read_job job = {
        .problem = p, .lattice = lattice, .cells = cells, .visit = visit, .context = context};
    job.may_skip = p->model->slack > 0 && layout->dim > 1 && !layout->stretch;
    for (int k = 0; k < layout->dim; k++) job.axes[k].operators = lattice->reading[k];
    /* Further out, a target might be near samples that the lattice knows nothing of. */
    job.pieces = kf_cut_into_pieces(&arena, layout, cells, layout->largest_key / 2, NULL);
    lay_out_space(&job);
    int workers = kf_workers(p->run, job.pieces.count, job.pieces.cost);
    job.spaces = KF_NEW(&arena, workers * job.space_size, double);
    kf_parallel(p->run, workers, job.pieces.count, read_piece, &job);
    kf_release(&arena);
}

/* The derivative of exp(-(t - z)^2) is 2 (z - t) times that. Folding the product's highest power
 * into the others keeps its values at Chebyshev's points. */
const double *kf_slope_operators(kf_arena *arena, const kf_lattice *lattice, int axis,
                                 double unit) {
    const kf_layout *layout = &lattice->layout;
    const int order = layout->order;
    const double h = layout->h[axis], ratio = layout->width[axis] / h;
    double *slopes = KF_NEW(arena, (int64_t)layout->per_node * layout->window * order, double);
    if (!slopes) return NULL;
    double fold[KF_FOLDED * KF_MOST_ORDER], *slope = slopes;
    const double *row = lattice->reading[axis];
    kf_fold(order, fold);
    for (int key = 0, phase; key < layout->per_node; key++) {
        const int64_t start = kf_window_start(layout, key, &phase);
        for (int j = 0; j < layout->window; j++, row += order, slope += order) {
            const double z = kf_node_place(layout, axis, start + j) / h - key * ratio;
            for (int k = 0; k < order; k++) {
                const double times_s = (k ? row[k - 1] : 0) + row[order - 1] * fold[k];
                slope[k] = 2 * unit * (z * row[k] - ratio * times_s);
            }
        }
    }
    return slopes;
}
