/* Only the costs' ratios matter; benchmarks/cliffs.py times every method beside the planner's
 * choice. A method must promise a clear gain to displace the direct sum, because a wrong guess
 * (cells that turn out too many, targets that must be redone) is paid on top of it. */
#include "plan/plan.h"

#include "compact/descent.h"
#include "compact/line.h"
#include "compact/shape.h"
#include "compact/spans.h"
#include "gaussian/bands.h"
#include "gaussian/lattice.h"

#define CLEAR_GAIN 1.6
#define SORT_SHARE                                                                                \
    0.2                 /* of the direct sum's time, which a sort that may prove useless can take \
                         */
#define LINE_CELLS 3000 /* that 1-D data typically fills, if it has the samples */
#define SCATTERED_CELLS 4   /* targets may lie in this many times the sources' cells */
#define EDGE_SHARE 0.02     /* of the samples, that count at a target far from a dense edge */
#define FAR_LATTICE_COST 8  /* times that of the ordinary one */
#define LEAST_TO_WHITEN 1e5 /* products of a covariance's whitening that it must spare */

static bool suits_the_engine(const kf_problem *p) {
    return p->terms.kernel.profile == KF_GAUSSIAN && p->terms.metric == KF_EUCLIDEAN &&
           p->sources.dim <= KF_GRID_DIM && !p->terms.whitening &&
           (p->model->method == KF_AUTO || p->model->method == KF_COMPRESSED);
}

static double direct_cost(const kf_problem *p) {
    return (double)p->targets.n * (double)p->sources.n * kf_pair_cost(&p->terms, p->sources.dim);
}

static bool sort_pays(const kf_problem *p) {
    return kf_sorting_cost(p) / p->reuse + kf_reading_cost(p, 0) / 4 < SORT_SHARE * direct_cost(p);
}

static bool lattice_pays(const kf_problem *p, int64_t cells) {
    double cost =
        kf_spreading_cost(p, cells) / p->reuse + kf_reading_cost(p, SCATTERED_CELLS * cells);
    return CLEAR_GAIN * cost < direct_cost(p);
}

static bool bands_pay(const kf_problem *p) {
    if (p->model->method == KF_COMPRESSED) return true;
    double cost = CLEAR_GAIN * (kf_bands_building_cost(p) / p->reuse + kf_bands_reading_cost(p));
    double rival = direct_cost(p);
    if (cost < rival) kf_tree_pays(p, &rival);
    return cost < rival;
}

static int plan_gaussian(kf_problem *p, int first) {
    if (p->sources.factor)
        return first <= KF_BY_BANDS && bands_pay(p) ? KF_BY_BANDS : KF_BY_SAMPLES;
    const bool forced = p->model->method == KF_COMPRESSED, line = p->sources.dim == 1;
    const int64_t line_cells = KF_MIN(p->sources.n, LINE_CELLS);
    if (!line && !p->cells && (forced || sort_pays(p))) p->cells = kf_source_cells(p);
    if (first <= KF_BY_LATTICE && (line || p->cells) &&
        (forced || lattice_pays(p, line ? line_cells : p->cells->count)) &&
        kf_source_lattice(p, false))
        return KF_BY_LATTICE;
    if (first == KF_BY_FAR_LATTICE && line &&
        FAR_LATTICE_COST * kf_spreading_cost(p, line_cells) < EDGE_SHARE * direct_cost(p) &&
        kf_source_lattice(p, true))
        return KF_BY_FAR_LATTICE;
    /* A tree over sorted cells is several times quicker to build than one from nothing. */
    if (line && !p->cells && sort_pays(p)) p->cells = kf_source_cells(p);
    return KF_BY_SAMPLES;
}

static bool rim_pays(const kf_problem *p) {
    const bool line = p->sources.dim == 1;
    if (p->sources.factor || p->terms.kernel.profile == KF_GAUSSIAN) return false;
    if (p->model->method != KF_AUTO)
        return p->model->method == KF_COMPRESSED &&
               (line || kf_form_of(&p->terms, p->sources.dim) != KF_NO_FORM);
    if (p->sources.dim > KF_GRID_DIM) return false;
    /* A tree never beats the line by much, and asking it takes longer than reading a few sums. */
    if (line) return CLEAR_GAIN * kf_line_cost(p) < direct_cost(p);
    double rival;
    kf_tree_pays(p, &rival);
    return kf_descent_cost(p, rival) < rival;
}

bool kf_spans_pay(const kf_problem *p) {
    if (!kf_suits_spans(p)) return false;
    if (p->model->method != KF_AUTO) return p->model->method == KF_COMPRESSED;
    return CLEAR_GAIN * kf_spans_cost(p) < direct_cost(p);
}

int kf_plan_points(kf_problem *p, int first) {
    if (suits_the_engine(p)) return plan_gaussian(p, first);
    if (first == KF_BY_RIM && kf_spans_pay(p)) return KF_BY_SPANS;
    return first == KF_BY_RIM && rim_pays(p) ? KF_BY_RIM : KF_BY_SAMPLES;
}

/* A covariance must be whitened for any fast method. Otherwise, scaling the points once saves two
 * of a direct sum's three steps per pair and axis. */
bool kf_plan_whitening(const kf_problem *p) {
    const int dim = p->sources.dim;
    const double n = (double)p->sources.n, m = (double)p->targets.n;
    if (p->terms.kernel.profile != KF_GAUSSIAN || p->terms.metric != KF_EUCLIDEAN || p->terms.side)
        return false;
    if (p->model->whitening)
        return m * p->reuse >= 8 && n * m * KF_MIN(p->reuse, 8) * dim * dim >= LEAST_TO_WHITEN;
    if (n < 512 || m < 128) return false;
    if (dim > KF_GRID_DIM) return true;
    double cost;
    bool sorted = suits_the_engine(p) && (p->model->method == KF_COMPRESSED || sort_pays(p) ||
                                          (dim == 1 && lattice_pays(p, KF_MIN(n, LINE_CELLS))));
    return !sorted && !kf_tree_pays(p, &cost);
}
