#include "base/blocks.h"

#include "base/cells.h"
#include "simd/simd.h"

#define GROUP 8 /* blocks along the edge of a group */

/* A walk over the blocks that a box meets, or over their groups. */
typedef struct {
    int64_t low[KF_GRID_DIM], high[KF_GRID_DIM], at[KF_GRID_DIM];
    double key[KF_GRID_DIM];
} walk;

static walk first_block(const kf_blocks *blocks, const kf_box *box, int group) {
    walk w;
    for (int k = 0; k < blocks->index.dim; k++) {
        w.at[k] = w.low[k] = kf_floor_div(box->first[k], blocks->edge[k] * group);
        w.high[k] = kf_floor_div(box->first[k] + box->count[k] - 1, blocks->edge[k] * group);
        w.key[k] = (double)w.at[k];
    }
    return w;
}

static bool next_block(walk *w, int dim) {
    for (int k = dim - 1; k >= 0; k--) {
        bool more = w->at[k] < w->high[k];
        w->at[k] = more ? w->at[k] + 1 : w->low[k];
        w->key[k] = (double)w->at[k];
        if (more) return true;
    }
    return false;
}

void kf_blocks_start(kf_blocks *blocks, int dim, const int64_t *edge) {
    *blocks = (kf_blocks){.block_size = 1, .index = {.dim = dim}};
    for (int k = 0; k < dim; k++) {
        blocks->edge[k] = edge[k];
        blocks->block_size *= edge[k];
    }
}

void kf_blocks_reserve(kf_run *run, kf_blocks *blocks, const kf_box *box) {
    walk w = first_block(blocks, box, 1);
    while (kf_table_insert(run, &blocks->index, w.key) >= 0 && next_block(&w, blocks->index.dim)) {
    }
}

static void find_groups(kf_arena *arena, kf_blocks *blocks) {
    const kf_table *index = &blocks->index;
    blocks->groups = (kf_table){.dim = index->dim};
    for (int64_t i = 0; i < index->count && !kf_stopped_at(arena->run, i); i++) {
        double key[KF_GRID_DIM];
        for (int k = 0; k < index->dim; k++)
            key[k] = kf_region_of(index->keys[i * index->dim + k], GROUP);
        kf_table_insert(arena->run, &blocks->groups, key);
    }
    kf_table_freeze(arena, &blocks->groups);
}

bool kf_blocks_allocate(kf_arena *arena, kf_blocks *blocks) {
    find_groups(arena, blocks);
    kf_table_freeze(arena, &blocks->index);
    const int64_t size = blocks->index.count * blocks->block_size;
    blocks->values = KF_NEW(arena, size, double);
    kf_fill(arena->run, blocks->values, size, 0);
    return !kf_failed(arena->run);
}

bool kf_blocks_of_array(kf_arena *arena, int dim, const int64_t *shape, double *values,
                        kf_blocks *blocks) {
    kf_blocks_start(blocks, dim, shape);
    kf_blocks_reserve(arena->run, blocks, &(kf_box){.count = {1, 1, 1}});
    kf_table_freeze(arena, &blocks->index);
    blocks->values = values ? values : KF_NEW(arena, blocks->block_size, double);
    kf_fill(arena->run, blocks->values, blocks->block_size, 0);
    return !kf_failed(arena->run);
}

/* What a box and one block share, as planes of rows: where it starts in the block and in the
 * box's array, and the strides of both. */
typedef struct {
    int64_t count[KF_GRID_DIM], block_stride[KF_GRID_DIM], array_stride[KF_GRID_DIM];
    int64_t in_block, in_array;
} overlap;

static overlap overlap_of(const kf_blocks *blocks, const kf_box *box, const walk *w) {
    overlap o = {.count = {1, 1, 1}};
    int64_t block_stride = 1, array_stride = 1;
    for (int k = blocks->index.dim - 1, slot = KF_GRID_DIM - 1; k >= 0; k--, slot--) {
        int64_t start = w->at[k] * blocks->edge[k], first = KF_MAX(start, box->first[k]);
        o.count[slot] = KF_MIN(start + blocks->edge[k], box->first[k] + box->count[k]) - first;
        o.in_block += (first - start) * block_stride;
        o.in_array += (first - box->first[k]) * array_stride;
        o.block_stride[slot] = block_stride;
        o.array_stride[slot] = array_stride;
        block_stride *= blocks->edge[k];
        array_stride *= box->stored[k];
    }
    return o;
}

void kf_blocks_add(const kf_blocks *blocks, const kf_box *box, const double *array) {
    walk w = first_block(blocks, box, 1);
    do {
        int64_t row = kf_table_find(&blocks->index, w.key);
        if (row < 0) continue;
        const overlap o = overlap_of(blocks, box, &w);
        double *block = blocks->values + row * blocks->block_size + o.in_block;
        for (int64_t i = 0; i < o.count[0]; i++)
            kf_simd->move_rows(block + i * o.block_stride[0], o.block_stride[1],
                               array + o.in_array + i * o.array_stride[0], o.array_stride[1],
                               o.count[1], o.count[2], true);
    } while (next_block(&w, blocks->index.dim));
}

/* A box in empty space takes a few look-ups this way, where its blocks would take hundreds. */
static bool meets_a_group(const kf_blocks *blocks, const kf_box *box) {
    walk w = first_block(blocks, box, GROUP);
    while (kf_table_find(&blocks->groups, w.key) < 0)
        if (!next_block(&w, blocks->index.dim)) return false;
    return true;
}

bool kf_blocks_get(const kf_blocks *blocks, const kf_box *box, double *array) {
    if (!meets_a_group(blocks, box)) return false;
    int64_t size = 1;
    for (int k = 0; k < blocks->index.dim; k++) size *= box->stored[k];
    walk w = first_block(blocks, box, 1);
    bool met = false;
    do {
        int64_t row = kf_table_find(&blocks->index, w.key);
        if (row < 0) continue;
        if (!met) memset(array, 0, size * 8);
        const overlap o = overlap_of(blocks, box, &w);
        const double *block = blocks->values + row * blocks->block_size + o.in_block;
        for (int64_t i = 0; i < o.count[0]; i++)
            kf_simd->move_rows(array + o.in_array + i * o.array_stride[0], o.array_stride[1],
                               block + i * o.block_stride[0], o.block_stride[1], o.count[1],
                               o.count[2], false);
        met = true;
    } while (next_block(&w, blocks->index.dim));
    return met;
}
