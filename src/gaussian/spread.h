/* From cells to nodes. The work comes in pieces, each some cells of one region. A piece applies the
 * operator of the last axis to each cell, that of the axis before to each line of cells, and so
 * on, so most products serve many cells. */
#ifndef KF_SPREAD_H
#define KF_SPREAD_H

#include "gaussian/layout.h"

#define KF_PIECE_POINTS 16384 /* a region is cut only if it has more */

typedef struct {
    int64_t first, last;                        /* cells */
    int64_t begin, end;                         /* the piece's part of their points */
    double low[KF_GRID_DIM], high[KF_GRID_DIM]; /* their least and greatest keys */
    double cost;
} kf_piece;

typedef struct {
    int64_t count;
    kf_piece *items; /* the costliest first */
    double cost;
} kf_pieces;

/* Pieces for all regions with keys up to `largest_key`, or for those whose first cell is marked in
 * `chosen`. They depend on the cells alone. */
kf_pieces kf_cut_into_pieces(kf_arena *arena, const kf_layout *layout, const kf_cells *cells,
                             double largest_key, const bool *chosen);

/* The end of the run of cells from `first` on that share their key on an axis. */
static inline int64_t kf_line_end(const kf_cells *cells, int dim, int axis, int64_t first,
                                  int64_t end) {
    int64_t cell = first + 1;
    while (axis < dim - 1 && cell < end &&
           cells->keys[cell * dim + axis] == cells->keys[first * dim + axis])
        cell++;
    return cell;
}

/* The nodes of one axis: the layout's lattice, or any others. */
typedef struct {
    const double *operators; /* the lattice's; NULL if the nodes are listed */
    int64_t origin;          /* the lattice's node that has the place 0 */
    const double *nodes;     /* ascending */
    int64_t count;
    double sigma, reach; /* of the Gaussian that is spread on listed nodes */
    double excess;       /* how much further than that samples with factors reach */
} kf_node_axis;

/* The nodes that a piece's windows cover. */
kf_box kf_piece_box(const kf_layout *layout, const kf_node_axis *axes, const kf_piece *piece);

/* Adds the pieces to the values of the nodes. */
void kf_spread(kf_run *run, const kf_layout *layout, const kf_cells *cells, const kf_pieces *pieces,
               const kf_node_axis *axes, const kf_blocks *values);

/* For samples with factors: completes an axis; the scratch space that a piece needs; and its patch.
 */
void kf_stretch_axis(const kf_layout *layout, int k, kf_node_axis *axis);
int64_t kf_stretched_space(const kf_layout *layout, const kf_box *box);
void kf_spread_stretched(kf_run *run, const kf_layout *layout, const kf_points *points,
                         const kf_node_axis *axes, const kf_piece *piece, const kf_box *box,
                         double *space, double *patch);

#endif
