#include "direct/tree.h"

#include "base/sort.h"

#define LEAST_LEAF (KF_LEAF / 4)
#define PIVOT_PROBES 15
#define UNEVEN_DEPTH 80 /* below it nodes are halved whatever their values, to bound the depth */
#define TOP_LEVELS 5    /* built a level at a time; the subtrees below are tasks */
#define BATCH 128

typedef struct {
    kf_arena *arena;
    kf_tree *tree;
    const double *scale;
    bool sorted;
    int column_count;
    double **columns; /* every column that moves with a row */
    _Atomic int64_t used;
    int64_t level_begin;
    int depth;
} builder;

static void swap_rows(const builder *b, const int64_t *left, const int64_t *right, int64_t count) {
    for (int c = 0; c < b->column_count; c++) {
        char *column = (char *)b->columns[c];
        for (int64_t i = 0; i < count; i++) {
            uint64_t one, other;
            memcpy(&one, column + 8 * left[i], 8), memcpy(&other, column + 8 * right[i], 8);
            memcpy(column + 8 * left[i], &other, 8), memcpy(column + 8 * right[i], &one, 8);
        }
    }
}

/* Moves the rows with x < pivot to the front and returns where they end. Misplaced rows are
 * listed a batch at a time, so that no branch depends on the data. */
static int64_t partition(const builder *b, const double *x, int64_t begin, int64_t end,
                         double pivot) {
    int64_t left[2 * BATCH], right[2 * BATCH], lefts = 0, rights = 0;
    for (int64_t round = 1; begin < end; round++) {
        if (round % 4096 == 0 && kf_stopped(b->arena->run)) return begin;
        if (lefts <= rights)
            for (int64_t stop = KF_MIN(begin + BATCH, end); begin < stop; begin++)
                left[lefts] = begin, lefts += !(x[begin] < pivot);
        else
            for (int64_t stop = KF_MAX(end - BATCH, begin); end > stop; end--)
                right[rights] = end - 1, rights += x[end - 1] < pivot;
        int64_t pairs = KF_MIN(lefts, rights);
        swap_rows(b, left, right, pairs);
        memmove(left, left + pairs, (lefts -= pairs) * 8);
        memmove(right, right + pairs, (rights -= pairs) * 8);
    }
    /* One list is left over: its rows go to the border, which moves past them. */
    for (int64_t border; lefts--;) border = --begin, swap_rows(b, left + lefts, &border, 1);
    for (int64_t border; rights--;) border = begin++, swap_rows(b, right + rights, &border, 1);
    return begin;
}

/* The median of a few rows, moved past its ties if that splits them more evenly. */
static double choose_pivot(const double *x, int64_t n) {
    double probes[PIVOT_PROBES];
    int count = n > 512 ? PIVOT_PROBES : 7;
    for (int i = 0; i < count; i++) probes[i] = x[kf_probe(n + i, n)];
    for (int i = 0; i < count; i++) {
        int below = 0, above = 0;
        for (int j = 0; j < count; j++) below += probes[j]<probes[i], above += probes[j]> probes[i];
        if (below <= count / 2 && above <= count / 2)
            return below >= above ? probes[i] : kf_unrank(kf_rank(probes[i] + 0.0) + 1);
    }
    return probes[0];
}

/* Sets the node's box, and returns its widest axis, or -1 if the box is a point. */
static int measure(const builder *b, const kf_node *node) {
    const kf_points *p = &b->tree->points;
    double *box = kf_node_box(b->tree, node), widest = -1;
    int axis = -1;
    for (int k = 0; k < p->dim; k++, box += 2) {
        const double *x = kf_axis(p, k);
        box[0] = x[node->begin], box[1] = x[node->end - 1];
        if (box[0] > box[1]) box[0] = box[1];
        if (!b->sorted) kf_simd->extent(x + node->begin, node->end - node->begin, box, box + 1);
        double width = (box[1] - box[0]) * b->scale[k];
        if (box[1] > box[0] && width > widest) widest = width, axis = k;
    }
    return axis;
}

static void finish_leaf(const kf_points *p, kf_node *node, bool point) {
    double least = p->factor ? INFINITY : 1;
    node->mass = kf_mass(p->w, node->begin, node->end);
    node->factor = p->factor ? 0 : 1;
    if (p->factor)
        kf_simd->extent(p->factor + node->begin, node->end - node->begin, &least, &node->factor);
    node->tied = point && least == node->factor;
}

static void split(builder *b, kf_node *node, int depth) {
    int64_t begin = node->begin, end = node->end, middle = begin + (end - begin) / 2;
    int axis = measure(b, node);
    if (axis < 0 || end - begin <= KF_LEAF) {
        finish_leaf(&b->tree->points, node, axis < 0);
        return;
    }
    /* Boxes are measured afterwards, so any split is a valid one. */
    if (!b->sorted && depth < UNEVEN_DEPTH) {
        const double *x = kf_axis(&b->tree->points, axis),
                     *box = kf_node_box(b->tree, node) + 2 * axis;
        double pivot = choose_pivot(x + begin, end - begin);
        if (pivot <= box[0]) pivot = kf_unrank(kf_rank(box[0] + 0.0) + 1);
        middle = partition(b, x, begin, end, KF_MIN(pivot, box[1]));
        middle = KF_MAX(begin + LEAST_LEAF, KF_MIN(middle, end - LEAST_LEAF));
    }
    node->children = (b->used += 2) - 2;
    b->tree->nodes[node->children] = (kf_node){.begin = begin, .end = middle};
    b->tree->nodes[node->children + 1] = (kf_node){.begin = middle, .end = end};
}

static void grow(builder *b, kf_node *node, int depth) {
    if (node->end - node->begin > 4096 && kf_stopped(b->arena->run)) return;
    split(b, node, depth);
    for (int i = 0; node->children && i < 2; i++)
        grow(b, b->tree->nodes + node->children + i, depth + 1);
}

static void level_task(void *context, kf_task *task) {
    builder *b = context;
    (b->depth < TOP_LEVELS ? split : grow)(b, b->tree->nodes + b->level_begin + task->index,
                                           b->depth);
}

static bool take_columns(builder *b, const kf_points *points, bool traced) {
    kf_tree *tree = b->tree;
    b->columns = KF_NEW(b->arena, points->dim + 4LL, double *);
    if (traced) tree->order = KF_NEW(b->arena, points->n, int64_t);
    if (!kf_subset(b->arena, points, NULL, points->n, &tree->points)) return false;
    const kf_points *p = &tree->points;
    const void *others[] = {p->w, p->factor, p->inverse, tree->order};
    for (int k = 0; k < p->dim; k++) b->columns[b->column_count++] = (double *)kf_axis(p, k);
    for (int i = 0; i < 4; i++)
        if (others[i]) b->columns[b->column_count++] = (double *)others[i];
    for (int64_t i = 0; traced && i < p->n; i++) tree->order[i] = i;
    return true;
}

static void build(kf_arena *arena, const kf_points *points, const double *scale, bool traced,
                  kf_tree *tree) {
    kf_run *run = arena->run;
    builder b = {.arena = arena, .tree = tree, .scale = scale, .used = 1};
    int64_t most = 2 * (points->n / LEAST_LEAF) + 1;
    *tree = (kf_tree){.points = *points};
    tree->points.half_squares = NULL; /* pruning has spent their share of the tolerance */
    b.sorted = points->dim == 1 && kf_is_sorted(points->x, points->n);
    tree->nodes = KF_NEW(arena, most, kf_node);
    tree->boxes = KF_NEW(arena, most * 2 * points->dim, double);
    if (kf_failed(run) || (!b.sorted && !take_columns(&b, points, traced))) return;
    tree->nodes[0] = (kf_node){.end = points->n};
    for (int64_t end = 1; b.depth <= TOP_LEVELS; b.depth++, b.level_begin = end, end = b.used) {
        double cost = (b.sorted ? 0.05 : 5.0) * (double)points->n * (b.depth < TOP_LEVELS ? 1 : 8);
        kf_parallel(run, kf_workers(run, end - b.level_begin, cost), end - b.level_begin,
                    level_task, &b);
    }
    for (int64_t i = b.used - 1; i >= 0 && !kf_failed(run);
         i--) { /* children follow their parent */
        kf_node *node = tree->nodes + i, *children = tree->nodes + node->children;
        if (!node->children) continue;
        node->mass = children[0].mass + children[1].mass;
        node->factor = KF_MAX(children[0].factor, children[1].factor);
    }
}

static void find_places(kf_arena *arena, kf_tree *tree) {
    if (!tree->order || kf_failed(arena->run)) return;
    tree->places = KF_NEW(arena, tree->points.n, int64_t);
    for (int64_t i = 0; tree->places && i < tree->points.n; i++) tree->places[tree->order[i]] = i;
}

void kf_tree_build(kf_arena *arena, const kf_points *points, const double *scale, bool traced,
                   kf_tree *tree) {
    build(arena, points, scale, traced, tree);
    find_places(arena, tree);
}

/* What cells are sorted by: first the region's key on each axis, and then their own. */
static double sort_key(const kf_cells *cells, int64_t cell, int level) {
    const int dim = cells->points.dim;
    double key = cells->keys[cell * dim + level % dim];
    return level < dim ? kf_region_of(key, cells->region) : key;
}

/* The cut nearest to the middle of a run of cells at which the most significant key changes. */
static int64_t cut_cells(const kf_cells *cells, int64_t first, int64_t end) {
    const int64_t middle = first + (end - first) / 2;
    for (int level = 0; level < 2 * cells->points.dim; level++) {
        if (sort_key(cells, first, level) == sort_key(cells, end - 1, level)) continue;
        const double key = sort_key(cells, middle, level);
        for (int64_t step = 1; step < end - first; step++) {
            if (middle - step >= first && sort_key(cells, middle - step, level) != key)
                return middle - step + 1;
            if (middle + step < end && sort_key(cells, middle + step, level) != key)
                return middle + step;
        }
    }
    return middle;
}

static void grow_over_cells(builder *b, const kf_cells *cells, kf_node *node, int64_t first,
                            int64_t end) {
    kf_tree *tree = b->tree;
    *node = (kf_node){.begin = cells->starts[first], .end = cells->starts[end], .factor = 1};
    if (end - first == 1 || node->end - node->begin <= KF_LEAF) {
        finish_leaf(&tree->points, node, measure(b, node) < 0);
        return;
    }
    const int64_t cut = cut_cells(cells, first, end);
    node->children = (b->used += 2) - 2;
    kf_node *children = tree->nodes + node->children;
    grow_over_cells(b, cells, children, first, cut);
    grow_over_cells(b, cells, children + 1, cut, end);
    node->mass = children[0].mass + children[1].mass;
    double *box = kf_node_box(tree, node);
    const double *one = kf_node_box(tree, children), *other = kf_node_box(tree, children + 1);
    for (int i = 0; i < 2 * tree->points.dim; i += 2) {
        box[i] = KF_MIN(one[i], other[i]);
        box[i + 1] = KF_MAX(one[i + 1], other[i + 1]);
    }
}

typedef struct {
    const kf_problem *problem;
    bool traced;
} tree_request;

/* Sorted cells are leaves already, so no point moves. */
static void build_source_tree(kf_arena *arena, const void *context, void *stage) {
    const tree_request *request = context;
    const kf_problem *p = request->problem;
    const kf_cells *cells = p->cells;
    kf_tree *tree = stage;
    if (!cells) {
        kf_tree_build(arena, &p->sources, p->terms.scale, request->traced, tree);
        return;
    }
    builder b = {.arena = arena, .tree = tree, .scale = p->terms.scale, .used = 1};
    *tree = (kf_tree){.points = cells->points,
                      .nodes = KF_NEW(arena, 2 * cells->count, kf_node),
                      .boxes = KF_NEW(arena, 4 * cells->count * p->sources.dim, double),
                      .order = cells->rows};
    if (!kf_failed(arena->run)) grow_over_cells(&b, cells, tree->nodes, 0, cells->count);
    if (request->traced) find_places(arena, tree);
}

const kf_tree *kf_source_tree(const kf_problem *p, bool traced) {
    kf_slot *slot = &p->stages->trees[p->part ? 2 : p->cells != NULL][traced];
    return kf_once(p->run, slot, sizeof(kf_tree), build_source_tree, &(tree_request){p, traced});
}

const int64_t *kf_spatial_order(kf_arena *arena, const kf_points *points, const double *scale) {
    kf_arena scratch = {arena->run, NULL};
    kf_tree tree;
    kf_points bare = *points;
    bare.w = bare.factor = bare.inverse = NULL;
    build(&scratch, &bare, scale, true, &tree);
    int64_t *order =
        tree.order && !kf_failed(arena->run) ? KF_NEW(arena, points->n, int64_t) : NULL;
    if (order) memcpy(order, tree.order, points->n * 8);
    kf_release(&scratch);
    return order;
}
