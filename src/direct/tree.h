/* A k-d tree whose leaves are runs of reordered columns, ready for the vector sums. */
#ifndef KF_TREE_H
#define KF_TREE_H

#include "direct/problem.h"

#define KF_LEAF 64

typedef struct {
    int64_t begin, end;
    int64_t children; /* the first of two neighbouring nodes; 0 for a leaf */
    double mass;
    double factor; /* the largest on the bandwidth */
    bool tied;     /* a leaf whose sources are all alike, however many */
} kf_node;

typedef struct {
    kf_points points;
    kf_node *nodes;
    double *boxes;
    int64_t *order, *places; /* from a place in the tree to the source's row, and back; or NULL */
} kf_tree;

/* Each axis's low and high in turn. */
static inline double *kf_node_box(const kf_tree *tree, const kf_node *node) {
    return tree->boxes + (node - tree->nodes) * 2 * tree->points.dim;
}

/* Splits where the extent times `scale` is widest. `order` and `places` are made only if
 * `traced` and the rows moved. */
void kf_tree_build(kf_arena *arena, const kf_points *points, const double *scale, bool traced,
                   kf_tree *tree);
/* The tree of the problem's sources, over their cells if it has those; NULL on failure. */
const kf_tree *kf_source_tree(const kf_problem *problem, bool traced);
/* The rows, with neighbours in space next to each other; NULL if they are so already. */
const int64_t *kf_spatial_order(kf_arena *arena, const kf_points *points, const double *scale);

#endif
