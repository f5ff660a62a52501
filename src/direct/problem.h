/* A sum to be done at scattered targets, as every method takes it. */
#ifndef KF_PROBLEM_H
#define KF_PROBLEM_H

#include "base/cells.h"

/* A fast path's mark on a target whose error bound was too large. */
#define KF_REDO (-1.0)

/* What methods build from one set of sources. It has slots and nothing else. */
typedef struct {
    kf_slot trees[3][2]; /* plain, over `cells`, or of the `part`; and whether traced */
    kf_slot cells, bands;
    kf_slot proxies;     /* of the plain tree's nodes */
    kf_slot lattices[2]; /* whether for far targets */
    kf_slot line;
    kf_slot spans[2]; /* for the density, and for both tails */
} kf_stages;

void kf_forget_stages(kf_stages *stages);

typedef struct {
    kf_run *run;
    const kf_model *model;
    kf_terms terms;
    kf_points sources, targets;
    bool at_sources;       /* the targets are known to be the sources, row for row */
    bool leave_out;        /* each target has a source of its own, whose term is not summed */
    const int64_t *own;    /* that source's row, per target; NULL: the target's own number */
    bool apart;            /* a target need not lie on that source, as its mirror image does not */
    const double *remains; /* per source: the share of that term that is summed anyway; or NULL */
    double *pulls; /* if not NULL, each method also adds these, target by target; see pulls.h */
    kf_stages *stages;
    bool part;    /* the sources are those that a kept stage has left to be summed directly */
    double reuse; /* how many calls are expected to share the cost of a stage */
    const kf_cells *cells; /* the sources in cells, if this call has asked for that; or NULL */
} kf_problem;

/* The same problem at some of its targets, with room for their results. */
typedef struct {
    kf_problem problem;
    int64_t *rows;
    double *values;
    double *all_pulls; /* those of the whole problem */
} kf_selection;

/* Selects the targets whose keys are under `below`. Returns false if there is none, or on failure.
 */
bool kf_select_targets(kf_arena *arena, const kf_problem *problem, const double *keys, double below,
                       kf_selection *selection);
/* Selects the first of each set of equal targets, and returns each target's place among those.
 * Gives NULL if few are equal, if equal targets have different sums, or on failure. */
const int64_t *kf_select_distinct(kf_arena *arena, const kf_problem *problem,
                                  kf_selection *selection);
void kf_put_back(const kf_selection *selection, double *out);

/* With `leave_out`, takes each target's own term off a fast method's sum. That must leave most of
 * the digits, or the sum becomes KF_REDO. */
void kf_take_own_terms(const kf_problem *problem, double *sums);

static inline bool kf_is_compact(const kf_terms *terms) {
    return terms->kernel.profile == KF_POLYNOMIAL;
}

/* Adds one axis to a norm: squared if Euclidean. A compact product's support is a box. */
static inline double kf_norm_add(int metric, double norm, double d) {
    return metric == KF_EUCLIDEAN   ? norm + d * d
           : metric == KF_MANHATTAN ? norm + d
                                    : KF_MAX(norm, d);
}

/* From such a norm to -log2 of the kernel, or for a compact one to a share of its reach. */
static inline double kf_gap(const kf_terms *terms, double norm, double factor) {
    bool gaussian = terms->kernel.profile == KF_GAUSSIAN;
    if ((terms->metric == KF_EUCLIDEAN) != gaussian)
        norm = gaussian ? norm * norm : sqrt(KF_MIN(norm, DBL_MAX)); /* a lower bound still */
    if (factor != 1) norm /= gaussian ? factor * factor : factor;
    return terms->radius ? norm / terms->radius : norm;
}

/* The source whose term target j leaves out, or -1. */
static inline int64_t kf_own_row(const kf_problem *p, int64_t j) {
    return !p->leave_out ? -1 : p->own ? p->own[j] : j;
}

/* The share of that source's term that stays in the sum. */
static inline double kf_own_remains(const kf_problem *p, int64_t j) {
    return p->leave_out && p->remains ? p->remains[kf_own_row(p, j)] : 0;
}

/* That source's whole term at a target of up to KF_GRID_DIM axes. */
double kf_own_term(const kf_problem *problem, int64_t j);

/* What a fast method must take off its sum at target j. */
static inline double kf_own_weight(const kf_problem *p, int64_t j) {
    if (!p->leave_out) return 0;
    const double weight = p->sources.w ? p->sources.w[kf_own_row(p, j)] : 1;
    return (p->apart ? kf_own_term(p, j) : weight) * (1 - kf_own_remains(p, j));
}

#endif
