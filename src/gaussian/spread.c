#include "gaussian/spread.h"

#include "base/sort.h"
#include "gaussian/moments.h"

#define PIECES_WANTED 256 /* at most, for the sake of their points */
#define LONGEST_PIECE 2e7 /* nanoseconds, between looks for an interrupt */

static void measure(const kf_layout *layout, const kf_cells *cells, kf_piece *piece) {
    const int dim = layout->dim;
    for (int k = 0; k < dim; k++) {
        piece->low[k] = piece->high[k] = cells->keys[piece->first * dim + k];
        for (int64_t cell = piece->first; cell <= piece->last; cell++) {
            piece->low[k] = KF_MIN(piece->low[k], cells->keys[cell * dim + k]);
            piece->high[k] = KF_MAX(piece->high[k], cells->keys[cell * dim + k]);
        }
    }
    piece->cost = kf_cell_cost(layout) * (double)(piece->last - piece->first + dim) +
                  kf_sample_cost(layout) * (double)(piece->end - piece->begin);
}

/* Appends the pieces of the region with the cells from `first` to `end`. */
static void cut_region(const kf_layout *layout, const kf_cells *cells, int64_t first, int64_t end,
                       int64_t most_points, kf_pieces *pieces) {
    const int64_t begin = cells->starts ? cells->starts[first] : 0;
    const int64_t points = cells->starts ? cells->starts[end] - begin : 0;
    const int64_t parts = KF_MAX(1, kf_ceil_div(points, most_points));
    for (int64_t part = 0; part < parts; part++) {
        kf_piece piece = {.first = first,
                          .last = end - 1,
                          .begin = begin + points * part / parts,
                          .end = begin + points * (part + 1) / parts};
        while (points && cells->starts[piece.first + 1] <= piece.begin) piece.first++;
        while (points && cells->starts[piece.last] >= piece.end) piece.last--;
        measure(layout, cells, &piece);
        pieces->items[pieces->count++] = piece;
        pieces->cost += piece.cost;
    }
}

/* Tasks add their results in turn, so neighbours in the order should take about equally long. */
static void sort_by_cost(kf_arena *arena, kf_arena *scratch, kf_pieces *pieces) {
    const kf_piece *unsorted = pieces->items;
    double *ranks = KF_NEW(scratch, pieces->count, double);
    for (int64_t i = 0; ranks && i < pieces->count; i++) ranks[i] = -unsorted[i].cost;
    const int64_t *order = ranks ? kf_sort_order(scratch, ranks, pieces->count) : NULL;
    pieces->items = KF_NEW(arena, pieces->count, kf_piece);
    if (kf_failed(arena->run)) pieces->count = 0;
    for (int64_t i = 0; i < pieces->count; i++) pieces->items[i] = unsorted[order[i]];
}

kf_pieces kf_cut_into_pieces(kf_arena *arena, const kf_layout *layout, const kf_cells *cells,
                             double largest_key, const bool *chosen) {
    kf_arena scratch = {arena->run, NULL};
    const int dim = layout->dim;
    const int64_t n = cells->starts ? cells->points.n : 0;
    const int64_t most_points = KF_MIN(KF_MAX(n / PIECES_WANTED, KF_PIECE_POINTS),
                                       (int64_t)(LONGEST_PIECE / kf_sample_cost(layout)) + 1);
    int64_t room = n / most_points;
    for (int64_t first = 0; first < cells->count; room++)
        first = kf_region_end(cells, dim, layout->region, first);
    kf_pieces pieces = {.items = KF_NEW(room > 1 ? &scratch : arena, room, kf_piece)};
    for (int64_t first = 0, end; pieces.items && first < cells->count; first = end) {
        end = kf_region_end(cells, dim, layout->region, first);
        bool wanted = !chosen || chosen[first];
        for (int k = 0; k < dim; k++) wanted &= fabs(cells->keys[first * dim + k]) <= largest_key;
        if (wanted) cut_region(layout, cells, first, end, most_points, &pieces);
    }
    if (room > 1) sort_by_cost(arena, &scratch, &pieces);
    kf_release(&scratch);
    return pieces;
}

/* The nodes of one axis that a cell reaches. */
typedef struct {
    int64_t first, count;
    int phase;
} window;

static window window_of(const kf_layout *layout, const kf_node_axis *axes, int k, double key) {
    const kf_node_axis *axis = axes + k;
    window w = {0};
    if (axis->operators) {
        const int64_t more = axis->excess ? (int64_t)(axis->excess / layout->step[k]) + 1 : 0;
        w.first = kf_window_start(layout, key, &w.phase) - axis->origin - more;
        w.count = layout->window + 2 * more;
    } else {
        double centre = key * layout->width[k],
               far = axis->reach + axis->excess + layout->width[k] / 2;
        w.first = kf_count_below(axis->nodes, axis->count, centre - far);
        w.count = kf_count_to(axis->nodes, axis->count, centre + far) - w.first;
    }
    return w;
}

kf_box kf_piece_box(const kf_layout *layout, const kf_node_axis *axes, const kf_piece *piece) {
    const int last = layout->dim - 1;
    kf_box box;
    for (int k = 0; k <= last; k++) {
        window high = window_of(layout, axes, k, piece->high[k]);
        box.first[k] = window_of(layout, axes, k, piece->low[k]).first;
        box.stored[k] = box.count[k] = high.first + high.count - box.first[k];
    }
    /* The lattice's operators are applied in whole vectors. */
    int64_t spare = axes[last].operators ? kf_whole_vectors(layout->window) - layout->window : 0;
    box.stored[last] = kf_whole_vectors(box.count[last] + spare);
    return box;
}

typedef struct {
    const kf_layout *layout;
    const kf_cells *cells;
    const kf_pieces *pieces;
    const kf_node_axis *axes;
    const kf_blocks *values;
    double fold[KF_FOLDED * KF_MOST_ORDER];
    /* Each worker's space has an array per axis, then room for an operator and for moments. */
    int64_t offsets[KF_GRID_DIM + 2], space_size;
    double *spaces;
} spread_job;

typedef struct {
    const spread_job *job;
    const kf_piece *piece;
    kf_box box;
    double *space;
} piece_task;

/* The array of an axis has powers on the axes before it, and the box's nodes from it on. */
static void array_shape(const kf_layout *layout, const kf_box *box, int axis, int64_t *outer,
                        int64_t *inner) {
    *outer = *inner = 1;
    for (int k = 0; k < axis; k++) *outer *= layout->order;
    for (int k = axis + 1; k < layout->dim; k++) *inner *= box->stored[k];
}

static const double *operator_for(const piece_task *t, int k, double key, window w,
                                  int64_t stride) {
    const kf_layout *layout = t->job->layout;
    const kf_node_axis *axis = t->job->axes + k;
    if (axis->operators) return axis->operators + w.phase * layout->order * stride;
    double *operator = t->space + t->job->offsets[layout->dim];
    kf_simd->gaussian_operator(axis->nodes + w.first, w.count, key * layout->width[k],
                               layout->width[k], axis->sigma, layout->order, t->job->fold, operator,
                               stride);
    return operator;
}

/* The array of axis k for some cells that share their keys on the axes before it. */
static double *spread_axis(const piece_task *t, int k, int64_t first, int64_t end) {
    const spread_job *job = t->job;
    const kf_layout *layout = job->layout;
    const int dim = layout->dim;
    int64_t outer, inner;
    array_shape(layout, &t->box, k, &outer, &inner);
    double *array = memset(t->space + job->offsets[k], 0, outer * t->box.stored[k] * inner * 8);
    for (int64_t cell = first, next; cell < end; cell = next) {
        next = kf_line_end(job->cells, dim, k, cell, end);
        const double key = job->cells->keys[cell * dim + k];
        const window w = window_of(layout, job->axes, k, key);
        if (!w.count) continue;
        const double *from = k < dim - 1 && k < KF_GRID_DIM - 1
                                 ? spread_axis(t, k + 1, cell, next)
                                 : kf_cell_moments(layout, job->cells, cell, t->piece->begin,
                                                   t->piece->end, t->space + job->offsets[dim + 1]);
        const int64_t stride = kf_whole_vectors(w.count);
        const int64_t outs = k == dim - 1 && job->axes[k].operators ? stride : w.count;
        kf_transform((kf_along){array + (w.first - t->box.first[k]) * inner, t->box.stored[k]},
                     (kf_along){(double *)from, layout->order}, outer, inner,
                     operator_for(t, k, key, w, stride), stride, outs, layout->order, true);
    }
    return array;
}

static void spread_piece(void *context, kf_task *task) {
    const spread_job *job = context;
    const kf_piece *piece = job->pieces->items + task->index;
    const piece_task t = {job, piece, kf_piece_box(job->layout, job->axes, piece),
                          job->spaces + task->worker * job->space_size};
    bool reaches = true;
    for (int k = 0; k < job->layout->dim; k++) reaches &= t.box.count[k] > 0;
    if (reaches && job->layout->stretch)
        kf_spread_stretched(task->run, job->layout, &job->cells->points, job->axes, piece, &t.box,
                            t.space + job->offsets[1], t.space);
    else if (reaches)
        spread_axis(&t, 0, piece->first, piece->last + 1);
    if (kf_take_turn(task) && reaches) kf_blocks_add(job->values, &t.box, t.space);
}

static void lay_out_space(spread_job *job) {
    const kf_layout *layout = job->layout;
    const int dim = layout->dim;
    int64_t sizes[KF_GRID_DIM + 2] = {0};
    for (int64_t i = 0; i < job->pieces->count; i++) {
        kf_box box = kf_piece_box(layout, job->axes, job->pieces->items + i);
        for (int k = 0; k < dim; k++) {
            int64_t outer, inner;
            array_shape(layout, &box, k, &outer, &inner);
            sizes[k] = KF_MAX(sizes[k], outer * box.stored[k] * inner);
            sizes[dim] = KF_MAX(sizes[dim], layout->order * kf_whole_vectors(box.count[k]));
        }
        if (layout->stretch) sizes[1] = KF_MAX(sizes[1], kf_stretched_space(layout, &box));
    }
    sizes[dim + 1] = 3 * kf_cell_size(layout);
    for (int part = 0; part < dim + 2; part++) {
        job->offsets[part] = job->space_size;
        job->space_size += sizes[part];
    }
}

void kf_spread(kf_run *run, const kf_layout *layout, const kf_cells *cells, const kf_pieces *pieces,
               const kf_node_axis *axes, const kf_blocks *values) {
    kf_arena arena = {run, NULL};
    spread_job job = {
        .layout = layout, .cells = cells, .pieces = pieces, .axes = axes, .values = values};
    kf_fold(layout->order, job.fold);
    lay_out_space(&job);
    int workers = kf_workers(run, pieces->count, pieces->cost);
    job.spaces = KF_NEW(&arena, workers * job.space_size, double);
    kf_parallel(run, workers, pieces->count, spread_piece, &job);
    run->paths |= KF_PATH_MOMENTS;
    kf_release(&arena);
}
