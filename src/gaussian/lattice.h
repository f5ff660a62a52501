/* The Gaussian engine at scattered targets. An estimator keeps its samples' cells and its lattice,
 * which depend on the samples alone; a call pays only for the cells that its targets lie in. */
#ifndef KF_LATTICE_H
#define KF_LATTICE_H

#include "direct/problem.h"
#include "gaussian/spread.h"

typedef struct {
    bool usable; /* false if the samples are too scattered to repay it */
    kf_layout layout;
    kf_blocks nodes;
    const double *reading[KF_GRID_DIM];
    /* In 1-D, for the sf and the cdf: the reading operators, and per stored node the weight that
     * lies from it on, or before it. */
    const double *tails[2], *running[2];

    /* For the bound on a target's error: the weight per cell of the samples that were spread and of
     * those that were not; and per axis and offset up to `span`, from the middle of an array, the
     * kernel's height and its error. Further off, the kernel is at most `beyond`. */
    kf_blocks masses, omitted;
    const double *heights[KF_GRID_DIM], *errors[KF_GRID_DIM];
    int span;
    double beyond, mass;
    double low[KF_GRID_DIM], high[KF_GRID_DIM]; /* the keys of all samples lie between these */
    double bytes;
} kf_lattice;

/* These give NULL on failure, or if the samples are too scattered. */
const kf_cells *kf_source_cells(const kf_problem *problem);
/* With `far`, one for 1-D targets up to the end of the kernel's range from any sample. */
const kf_lattice *kf_source_lattice(const kf_problem *problem, bool far);

/* What the samples past the span can add in the cells with keys from `low` to `high`. */
double kf_error_floor(const kf_lattice *lattice, const double *low, const double *high);

/* What one estimator's lattices may take, in bytes. */
double kf_memory_limit(const kf_problem *problem);
/* The lattice of sources with factors from 1 to `stretch`, if it fits in `budget` bytes. */
void kf_build_band_lattice(kf_arena *arena, const kf_problem *problem, double stretch,
                           double budget, kf_lattice *lattice);

/* The nanoseconds that sorting the sources takes, and that spreading them takes after that. */
double kf_sorting_cost(const kf_problem *problem);
double kf_spreading_cost(const kf_problem *problem, int64_t cells);
/* And reading at the targets, if they lie in about that many cells. */
double kf_reading_cost(const kf_problem *problem, int64_t cells);

/* The nanoseconds of a walk down the tree of cells, beside its terms. */
static inline double kf_walk_cost(int dim) { return dim == 2 ? 2000 : 16000; }

/* Sets each target's sum, or KF_REDO. `own_cells` is given if the targets are the sources. */
void kf_lattice_sums(const kf_problem *problem, const kf_lattice *lattice,
                     const kf_cells *own_cells, double *out);

/* Per target: the sum over some lattices, the least sum that could be trusted, and room to work. */
typedef struct {
    double *sums, *needed, *scratch;
} kf_totals;

/* Adds a band's lattice, with own terms left in. */
void kf_lattice_add(const kf_problem *problem, const kf_lattice *lattice, const kf_totals *totals);

/* The least sum that keeps the tolerance with this error. The trapezoid rule and whitening need the
 * other half of it, and taking off a target's own term may halve its sum. */
static inline double kf_least_value(const kf_problem *p, double error) {
    return error / (0.5 * p->model->tol) * (p->leave_out ? 2 : 1);
}

#endif
