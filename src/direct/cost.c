/* What the sums over true samples cost, in nanoseconds on one thread. */
#include "base/sort.h"
#include "direct/sums.h"
#include "direct/tree.h"

#define PROBES 256

double kf_pair_cost(const kf_terms *terms, int dim) {
    double kernel = kf_kernel_cost(&terms->kernel);
    if (terms->side) return kf_vector_cost(terms->kernel.profile == KF_GAUSSIAN ? 6 : kernel + 1);
    if (terms->metric == KF_PRODUCT) return kf_vector_cost(dim * kernel + 0.2);
    bool root = (terms->metric == KF_EUCLIDEAN) != (terms->kernel.profile == KF_GAUSSIAN);
    return kf_vector_cost(kernel + root + 0.22 * dim * (terms->whitening ? (dim + 1) / 2.0 : 1));
}

static double median_of_three(double a, double b, double c) {
    return KF_MAX(KF_MIN(a, b), KF_MIN(KF_MAX(a, b), c));
}

/* The share of pairs that a tree would not prune, from a sample of them. A leaf's box brings its
 * sources nearer by about its own width. */
static double near_share(const kf_problem *problem) {
    const kf_points *s = &problem->sources, *t = &problem->targets;
    double shrink = 1.5 * pow(KF_LEAF / (double)s->n, 1.0 / s->dim), norms[PROBES] = {0};
    int64_t source[PROBES], target[PROBES];
    for (int i = 0; i < PROBES; i++) /* squaring the index keeps the two sequences unrelated */
        source[i] = kf_probe(i, s->n), target[i] = kf_probe(i * i + 7, t->n);
    for (int k = 0; k < s->dim; k++) {
        double d[PROBES], middles[3];
        for (int i = 0; i < PROBES; i++)
            d[i] = fabs(kf_axis(s, k)[source[i]] - kf_axis(t, k)[target[i]]);
        for (int i = 0; i < 3; i++)
            middles[i] = median_of_three(d[3 * i], d[3 * i + 1], d[3 * i + 2]);
        double leaf = shrink * median_of_three(middles[0], middles[1], middles[2]);
        for (int i = 0; i < PROBES; i++)
            norms[i] = kf_norm_add(problem->terms.metric, norms[i],
                                   KF_MAX(d[i] - leaf, 0) * problem->terms.scale[k]);
    }
    double limit = kf_is_compact(&problem->terms) ? 1 : 8 - log2(problem->model->tol), near = 0.25;
    for (int i = 0; i < PROBES; i++)
        near += kf_gap(&problem->terms, norms[i], s->factor ? s->factor[source[i]] : 1) <= limit;
    /* Tied sources make one term in a tree. */
    int ties = 0;
    for (int i = 1; i < PROBES; i++) {
        int k = 0;
        while (k < s->dim && kf_axis(s, k)[source[i]] == kf_axis(s, k)[source[i - 1]]) k++;
        ties += k == s->dim && source[i] != source[i - 1];
    }
    return near / PROBES * (ties > 2 && !s->factor ? 0.45 : 1);
}

bool kf_tree_pays(const kf_problem *problem, double *cost) {
    const kf_points *s = &problem->sources;
    double n = (double)s->n, m = (double)problem->targets.n;
    double pair = kf_pair_cost(&problem->terms, s->dim), direct = m * (n * pair + 20);
    int method = problem->model->method;
    *cost = direct;
    if (method != KF_AUTO) return method != KF_DIRECT;
    if (n < 4 * KF_LEAF || direct < 3e4) return false;
    double levels = log2(n / KF_LEAF) + 1,
           build = n * levels * (3 + 1.5 * (s->dim + (s->w != NULL)));
    if (problem->tree->nodes)
        build = 0;
    else if (s->dim == 1 && kf_is_sorted(s->x, s->n))
        build = 2 * n;
    double tree = build + m * (levels * (20 + 8 * s->dim) + 2 * KF_LEAF * pair);
    if (tree < 0.7 * direct) tree += 1.3 * direct * near_share(problem);
    *cost = KF_MIN(direct, tree);
    return tree < 0.7 * direct;
}
