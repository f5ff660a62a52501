/* What the sums over true samples cost, in nanoseconds on one thread.
 *
 * The constants were fitted by timing the tree and the direct sum on the same work: in 1-D and 2-D
 * by benchmarks/cliffs.py, and up to 64-D on normal, clustered and nearly flat data. Only their
 * ratios matter. */
#include "base/sort.h"
#include "direct/sums.h"
#include "direct/tree.h"

/* Per pair, on four lanes */
#define NORMAL_TAIL_COST 6.0
#define TAIL_COST 1.0     /* on top of another kernel's own */
#define WEIGHING_COST 0.2 /* of a product kernel's term */
#define ROOT_COST 1.0
#define AXIS_COST 0.22
#define PANEL_PAIR_COST 1.1
#define PANEL_AXIS_COST 0.09
#define LOG_PASS_PAIRS 2.0 /* a pair that is redone in logarithms costs this many plain ones */

#define TARGET_COST 20.0
#define SPLIT_COST 3.0        /* per source and level of the tree, */
#define SPLIT_COLUMN_COST 1.5 /* and per column that moves with it */
#define SORTED_BUILD_COST 1.5 /* per source, over cells */
#define LEVEL_COST 20.0       /* per target and level, */
#define LEVEL_AXIS_COST 8.0   /* and per axis */
#define LEAST_LEAVES 2        /* that a target visits */
#define SHORT_RUN_PENALTY 1.3 /* on a pair's cost, in a leaf */
#define BOX_AXIS_COST 1.8     /* per pair and axis past the first: testing the boxes above a leaf */

#define LEAST_TREE_SOURCES (4 * KF_LEAF)
#define LEAST_TREE_WORK 3e4 /* below it, probing would cost more than a tree saves */
#define CLEAR_GAIN 0.7      /* the tree must promise this share of the direct cost, or less */

#define PROBES 256
#define PANEL_PROBES 16
#define LEAF_REACH 1.8     /* how much nearer a box is than its sources, in their typical spacing */
#define UNSEEN_PROBES 0.25 /* counted as near, since a sample cannot show that there are none */
#define MEAN_TERM_BITS 6   /* how far the mean term lies below the nearest probe's */
#define UNDERFLOW_BITS 900 /* smaller sums are redone in logarithms */
#define CHANCE_TIES 2      /* among the probes: more mean that the data is discrete, */
#define TIED_SHARE 0.45    /* and that a tree, where ties make one term, has this share to sum */

double kf_pair_cost(const kf_terms *terms, int dim) {
    bool gaussian = terms->kernel.profile == KF_GAUSSIAN;
    double kernel = kf_kernel_cost(&terms->kernel);
    if (terms->side) return kf_vector_cost(gaussian ? NORMAL_TAIL_COST : kernel + TAIL_COST);
    if (terms->metric == KF_PRODUCT) return kf_vector_cost(dim * kernel + WEIGHING_COST);
    double root = (terms->metric == KF_EUCLIDEAN) != gaussian ? ROOT_COST : 0;
    double differences = terms->whitening ? dim * (dim + 1.0) / 2 : dim;
    return kf_vector_cost(kernel + root + AXIS_COST * differences);
}

/* The share of targets that are near enough to the centre to join a panel. */
static double panel_share(const kf_problem *problem) {
    const kf_points *t = &problem->targets;
    const int64_t count = KF_MIN(t->n, PANEL_PROBES);
    double near = 0;
    for (int64_t i = 0; i < count; i++) {
        int64_t row = kf_probe(i, t->n);
        double square = 0;
        for (int k = 0; k < t->dim; k++) square += kf_axis(t, k)[row] * kf_axis(t, k)[row];
        near += square <= problem->terms.expand_within;
    }
    return near / (double)KF_MAX(count, 1);
}

double kf_direct_pair_cost(const kf_problem *problem) {
    const int dim = problem->sources.dim;
    double singly = kf_pair_cost(&problem->terms, dim);
    if (!kf_may_expand(&problem->terms, &problem->sources)) return singly;
    double by_panel = kf_vector_cost(PANEL_PAIR_COST + PANEL_AXIS_COST * dim);
    return singly + panel_share(problem) * (by_panel - singly);
}

/* A sample of the pairs. Their gaps are those of kf_gap. */
typedef struct {
    int64_t sources[PROBES];
    double leaf_gaps[PROBES]; /* from the target to the box that the source's leaf would have */
    double nearest;           /* the least gap from a target to its source */
} probes;

static double median_of_three(double a, double b, double c) {
    return KF_MAX(KF_MIN(a, b), KF_MIN(KF_MAX(a, b), c));
}

/* Tukey's ninther: a rough median, from nine values. */
static double ninther(const double *x) {
    return median_of_three(median_of_three(x[0], x[1], x[2]), median_of_three(x[3], x[4], x[5]),
                           median_of_three(x[6], x[7], x[8]));
}

static void take_probes(const kf_problem *problem, probes *sample) {
    const kf_terms *terms = &problem->terms;
    const kf_points *s = &problem->sources;
    const kf_points *t = &problem->targets;
    int64_t targets[PROBES];
    for (int i = 0; i < PROBES; i++) {
        sample->sources[i] = kf_probe(i, s->n);
        targets[i] = kf_probe(i * i + 7, t->n); /* squaring keeps the two sequences unrelated */
    }
    /* A leaf has KF_LEAF / n of the volume, and so this share of a typical distance on each axis.
     */
    double leaf_share = LEAF_REACH * pow(KF_LEAF / (double)s->n, 1.0 / s->dim);
    double norms[PROBES] = {0};
    double leaf_norms[PROBES] = {0};
    for (int k = 0; k < s->dim; k++) {
        double d[PROBES];
        for (int i = 0; i < PROBES; i++)
            d[i] = fabs(kf_axis(s, k)[sample->sources[i]] - kf_axis(t, k)[targets[i]]);
        double leaf = leaf_share * ninther(d);
        for (int i = 0; i < PROBES; i++) {
            double to_leaf = KF_MAX(d[i] - leaf, 0);
            norms[i] = kf_norm_add(terms->metric, norms[i], d[i] * terms->scale[k]);
            leaf_norms[i] = kf_norm_add(terms->metric, leaf_norms[i], to_leaf * terms->scale[k]);
        }
    }
    sample->nearest = INFINITY;
    for (int i = 0; i < PROBES; i++) {
        double factor = s->factor ? s->factor[sample->sources[i]] : 1;
        double gap = kf_gap(terms, norms[i], factor);
        sample->nearest = KF_MIN(gap, sample->nearest);
        sample->leaf_gaps[i] = kf_gap(terms, leaf_norms[i], factor);
    }
}

/* About -log2 of an unbounded kernel's mean term at a target. It is at most that of the nearest of
 * all sources over n, and that source is nearer than the nearest probe by (n / PROBES)^(1 / dim).
 * In many dimensions even that one is far. */
static double mean_term_bits(const kf_problem *problem, const probes *sample) {
    double n = (double)problem->sources.n;
    double power = problem->terms.kernel.profile == KF_GAUSSIAN ? 2 : 1;
    double nearest_source = sample->nearest * pow(PROBES / n, power / problem->sources.dim);
    return KF_MIN(nearest_source + log2(n), sample->nearest + MEAN_TERM_BITS);
}

static bool has_ties(const kf_points *s, const int64_t *rows) {
    int ties = 0;
    for (int i = 1; i < PROBES; i++) {
        int k = 0;
        while (k < s->dim && kf_axis(s, k)[rows[i]] == kf_axis(s, k)[rows[i - 1]]) k++;
        ties += k == s->dim && rows[i] != rows[i - 1];
    }
    return ties > CHANCE_TIES;
}

/* The share of pairs that a walk sums if it prunes the leaves with a gap above `limit`. */
static double near_share(const kf_points *s, const probes *sample, double limit) {
    double near = UNSEEN_PROBES;
    for (int i = 0; i < PROBES; i++) near += sample->leaf_gaps[i] <= limit;
    bool merged = !s->factor && has_ties(s, sample->sources);
    return near / PROBES * (merged ? TIED_SHARE : 1);
}

/* Building the tree, and taking each target down to its own leaves. */
static double tree_overhead(const kf_problem *problem, double pair) {
    const kf_points *s = &problem->sources;
    double n = (double)s->n;
    double levels = log2(n / KF_LEAF) + 1;
    int columns = s->dim + (s->w != NULL);
    double build = n * levels * (SPLIT_COST + SPLIT_COLUMN_COST * columns);
    if (problem->cells) build = SORTED_BUILD_COST * n;
    build /= problem->reuse;
    double descent = levels * (LEVEL_COST + LEVEL_AXIS_COST * s->dim);
    return build + (double)problem->targets.n * (descent + LEAST_LEAVES * KF_LEAF * pair);
}

bool kf_tree_pays(const kf_problem *problem, double *cost) {
    const kf_points *s = &problem->sources;
    const double m = (double)problem->targets.n;
    const double pairs = m * (double)s->n;
    double direct = pairs * kf_direct_pair_cost(problem) + m * TARGET_COST;
    *cost = direct;
    if (problem->model->method != KF_AUTO) return problem->model->method != KF_DIRECT;
    if (s->n < LEAST_TREE_SOURCES || direct < LEAST_TREE_WORK) return false;

    double pair = kf_pair_cost(&problem->terms, s->dim);
    double tree = tree_overhead(problem, pair);
    if (tree < CLEAR_GAIN * direct) {
        probes sample;
        take_probes(problem, &sample);
        double limit = 1;
        if (!kf_is_compact(&problem->terms)) {
            /* A walk stops when what is left is under tol / 4 of its sum. */
            double bits = mean_term_bits(problem, &sample);
            limit = bits + log2(4 / problem->model->tol);
            if (bits > UNDERFLOW_BITS && !problem->terms.side)
                direct += pairs * LOG_PASS_PAIRS * pair;
        }
        double leaf_pair = SHORT_RUN_PENALTY * pair + BOX_AXIS_COST * (s->dim - 1);
        tree += pairs * near_share(s, &sample, limit) * leaf_pair;
    }
    *cost = KF_MIN(direct, tree);
    return tree < CLEAR_GAIN * direct;
}
