/* From the lattice to a polynomial per cell of targets: the transpose of spreading. */
#ifndef KF_POLYNOMIALS_H
#define KF_POLYNOMIALS_H

#include "gaussian/lattice.h"

/* Takes one cell's polynomial in the offsets, or NULL for 0, and the least of its values that keeps
 * the tolerance. A cell for which none would, or whose targets are cheaper to sum directly, is not
 * visited; unless the lattice is one band among others. */
typedef void kf_cell_visitor(void *context, const kf_piece *piece, int64_t cell,
                             const double *coefficients, double least);

void kf_visit_polynomials(const kf_problem *problem, const kf_lattice *lattice,
                          const kf_cells *cells, kf_cell_visitor *visit, void *context);

/* Reading operators that give the derivative along an axis, per bandwidth and times `unit`.
 *
 * They interpolate the half's derivative. Differentiating its interpolant would multiply the error
 * by the square of the order; this multiplies that of interpolation by about its root, that of the
 * trapezoid rule by pi over the step, and a window's loss by twice its reach. So wherever a value
 * keeps the tolerance, its derivative errs by less than ten times as much. */
const double *kf_slope_operators(kf_arena *arena, const kf_lattice *lattice, int axis, double unit);

#endif
