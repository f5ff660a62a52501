/* An unbounded array in up to three dimensions, of which only some blocks are stored. The rest
 * is 0. A plain array is the case of one block. */
#ifndef KF_BLOCKS_H
#define KF_BLOCKS_H

#include "base/table.h"

typedef struct {
    int64_t edge[KF_GRID_DIM], block_size;
    kf_table index;  /* the keys of the stored blocks: their first places over `edge` */
    kf_table groups; /* and of the cubes of blocks that hold any, once they are allocated */
    double *values;  /* block by block, each in C order */
} kf_blocks;

/* A box of places, and the lengths of the axes of a C array that holds it. */
typedef struct {
    int64_t first[KF_GRID_DIM], count[KF_GRID_DIM], stored[KF_GRID_DIM];
} kf_box;

static inline int64_t kf_floor_div(int64_t a, int64_t b) { return a / b - (a % b < 0); }

/* Start, reserve all boxes, and then either allocate or abandon. */
void kf_blocks_start(kf_blocks *blocks, int dim, const int64_t *edge);
void kf_blocks_reserve(kf_run *run, kf_blocks *blocks, const kf_box *box);
/* Moves everything to the arena, with all values 0. */
bool kf_blocks_allocate(kf_arena *arena, kf_blocks *blocks);
static inline void kf_blocks_abandon(kf_blocks *blocks) { kf_table_free(&blocks->index); }

/* A zeroed array of that shape, from the place 0 on: `values`, or if that is NULL a new one. */
bool kf_blocks_of_array(kf_arena *arena, int dim, const int64_t *shape, double *values,
                        kf_blocks *blocks);

static inline double kf_blocks_bytes(const kf_blocks *blocks) {
    const int index_words = 24; /* at most, per block */
    return 8.0 * (double)blocks->index.count * (double)(blocks->block_size + index_words);
}

/* Adds an array to the stored blocks that its box meets. */
void kf_blocks_add(const kf_blocks *blocks, const kf_box *box, const double *array);
/* For the blocks of kf_blocks_allocate. Returns whether the box meets any, and only then fills the
 * array. */
bool kf_blocks_get(const kf_blocks *blocks, const kf_box *box, double *array);

#endif
