/* The Gaussian engine, in one to three dimensions:
 *
 *     samples -> moments per cell -> a lattice -> a polynomial per cell of targets -> values
 *
 * In bandwidths, exp(-(x - y)^2 / 2) is sqrt(2 / pi) times the integral over z of
 * exp(-(x - z)^2) exp(-(z - y)^2), and the trapezoid rule with step d has the relative error
 * 2 exp(-pi^2 / (2 d^2)) on it, whatever x and y are. So one half of the kernel spreads the
 * samples onto a lattice, and the other half reads it. Within a cell, each half is replaced by its
 * Chebyshev interpolant: that makes it one small matrix per axis, the operator, between the
 * cell's moments or polynomial and the nodes in its window.
 *
 * This file chooses the cells and the lattice, and bounds the errors that they bring. */
#ifndef KF_LAYOUT_H
#define KF_LAYOUT_H

#include "base/blocks.h"
#include "base/cells.h"

#define KF_TRAPEZOID_SHARE 0.12              /* of the tolerance */
#define KF_HALF_SIGMA 0.70710678118654752440 /* a half's standard deviation, in bandwidths */

typedef struct {
    int dim, order;
    int region;   /* cells along the edge of a region, which is worked on as one dense array */
    int per_cell; /* nodes in a cell; */
    int per_node; /* or cells to a node. One of the two is 1 */
    int margin;   /* nodes that a cell's window has on each side */
    int window;   /* and in all */
    double h[KF_GRID_DIM], width[KF_GRID_DIM], step[KF_GRID_DIM];
    double largest_key; /* up to which a cell's centre and its samples' offsets are exact */
    /* 0, or the largest factor of samples that have them. Those are spread one by one, with
     * exponentials that are `precise` or not. */
    double stretch;
    bool precise;
} kf_layout;

typedef struct {
    double tol;
    double cell_error; /* of interpolating a kernel on one cell, as a share of its peak */
    double reach;      /* of a half, in bandwidths */
    double magnitude[KF_GRID_DIM]; /* of the coordinates that matter */
    double stretch;
} kf_layout_goal;

kf_layout kf_choose_layout(int dim, const double *bandwidth, const kf_layout_goal *goal);
/* The widest step of a lattice, in bandwidths. */
double kf_lattice_step(int dim, double tol);

static inline int64_t kf_cell_size(const kf_layout *layout) {
    int64_t size = layout->order;
    for (int k = 1; k < layout->dim; k++) size *= layout->order;
    return size;
}

static inline int64_t kf_whole_vectors(int64_t count) {
    return kf_ceil_div(count, KF_MOST_LANES) * KF_MOST_LANES;
}

/* The first node of a cell's window, and which of the `per_node` operators it has. */
static inline int64_t kf_window_start(const kf_layout *layout, double key, int *phase) {
    int64_t whole = (int64_t)key;
    *phase = (int)(whole & (layout->per_node - 1));
    whole >>= __builtin_ctz(layout->per_node);
    return whole * layout->per_cell - layout->margin;
}

static inline double kf_node_place(const kf_layout *layout, int axis, int64_t node) {
    return ((double)node - 0.5 * (layout->per_cell - 1)) * layout->step[axis] +
           0.5 * (layout->per_node - 1) * layout->width[axis];
}

/* The spreading operators of an axis: per phase and power, a row of kf_whole_vectors(window). */
const double *kf_spreading_operators(kf_arena *arena, const kf_layout *layout, int axis);
/* The reading operators: per phase and node, a row of `order`. With a `side`, they give the cdf
 * (1) or the sf (-1) of the window's nodes. */
const double *kf_reading_operators(kf_arena *arena, const kf_layout *layout, int axis,
                                   const double *spreading, int side);
/* What a node adds to the total weight, per unit of its value. */
double kf_node_weight(const kf_layout *layout, int axis);

/* Between two cells whose keys differ by `offset` on an axis, and per unit of weight: the most that
 * the kernel can be; the error of interpolating it on one of them; and what a window can cut off.
 */
double kf_pair_height(const kf_layout *layout, int axis, int64_t offset);
double kf_interpolation_error(const kf_layout *layout, int axis, int64_t offset);
double kf_window_loss(const kf_layout *layout, int axis, int64_t offset);

/* The nanoseconds of one pass, for each sample and for each cell. */
double kf_sample_cost(const kf_layout *layout);
double kf_cell_cost(const kf_layout *layout);

/* One axis of a C array of the shape (outer, length, inner). */
typedef struct {
    double *values;
    int64_t length;
} kf_along;

/* to[o][i][:] = the sum over j of matrix[j * stride + i] from[o][j][:], for i < outs and j < ins.
 */
static inline void kf_transform(kf_along to, kf_along from, int64_t outer, int64_t inner,
                                const double *matrix, int64_t stride, int64_t outs, int64_t ins,
                                bool add) {
    if (inner == 1) {
        kf_simd->multiply(&(kf_product){to.values, to.length, from.values, from.length, 1, matrix,
                                        stride, outer, outs, ins, add});
        return;
    }
    for (int64_t o = 0; o < outer; o++)
        kf_simd->multiply(&(kf_product){to.values + o * to.length * inner, inner, matrix, 1, stride,
                                        from.values + o * from.length * inner, inner, outs, inner,
                                        ins, add});
}

#endif
