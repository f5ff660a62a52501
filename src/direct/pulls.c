#include "direct/pulls.h"

/* Far offsets are held at a quarter of their size, so that sums and differences of two fit. */
#define QUARTER 0.25
#define LARGEST_QUARTER (DBL_MAX / 4)
#define NEGLIGIBLE 120 /* bits below the leader: even 2^60 such terms would not show */

static double within(double x, double largest) { return KF_MAX(KF_MIN(x, largest), -largest); }

/* The dot product of finite vectors. It may be infinite, but is never NaN. */
static double dot(const double *a, int64_t stride, const double *b, int count) {
    double sum = 0;
    for (int k = 0; k < count; k++) sum += a[k * stride] * b[k];
    if (isfinite(sum)) return sum;
    sum = 0;
    for (int k = 0; k < count; k++) sum += (a[k * stride] * 0x1p-540) * (b[k] * 0x1p-540);
    return sum * 0x1p540 * 0x1p540;
}

/* A quarter of a source's offset from a point, in the units whose square is -log2 of a kernel with
 * the factor 1 / inverse. */
static void scaled_offset(const kf_terms *terms, const kf_points *p, int64_t row,
                          const double *point, double inverse, double *out) {
    for (int k = 0; k < p->dim; k++) out[k] = QUARTER * kf_axis(p, k)[row] - QUARTER * point[k];
    for (int k = p->dim - 1; k >= 0; k--) {
        const double scaled =
            terms->whitening
                ? KF_GAUSS_SCALE * dot(terms->whitening + (int64_t)k * p->dim, 1, out, k + 1)
                : terms->scale[k] * out[k];
        out[k] = within(scaled * inverse, LARGEST_QUARTER);
    }
}

static double inverse_of(const kf_points *p, int64_t row) {
    return p->inverse ? p->inverse[row] : 1;
}

void kf_add_far_pull(const kf_terms *terms, const kf_points *p, int64_t row, double log_weight,
                     const double *target, kf_far_pull *pull) {
    const int dim = p->dim;
    const double inverse = inverse_of(p, row);
    double *u = pull->space, *apart = u + dim, *together = apart + dim;
    double *leader = together + dim, *v = leader + dim; /* its place, and its offset */
    scaled_offset(terms, p, row, target, inverse, u);
    double bits = INFINITY; /* by which this term exceeds the leader's */
    if (pull->sum > 0) {
        /* |u|^2 - |v|^2 = (u - v) . (u + v), where the target drops out of u - v. */
        if (inverse == inverse_of(p, pull->leader))
            scaled_offset(terms, p, row, leader, inverse, apart);
        else
            for (int k = 0; k < dim; k++) apart[k] = u[k] - v[k];
        for (int k = 0; k < dim; k++) together[k] = u[k] + v[k];
        const double squares = dot(apart, 1, together, dim) / (QUARTER * QUARTER);
        bits = log_weight - pull->leader_log_weight - squares;
    }
    if (bits < -NEGLIGIBLE) return;
    double term = 1;
    if (bits > 0) {
        pull->sum *= exp2(-bits);
        pull->leader = row;
        pull->leader_log_weight = log_weight;
        kf_copy_point(p, row, leader);
        memcpy(v, u, dim * sizeof *v);
    } else {
        term = exp2(bits);
    }
    const double total = pull->sum + term;
    for (int k = 0; k < dim; k++) {
        const double offset = QUARTER * kf_axis(p, k)[row] - QUARTER * target[k];
        const double own = within(offset * terms->scale[k] * inverse * inverse / QUARTER, DBL_MAX);
        pull->mean[k] = within(pull->mean[k] * (pull->sum / total) + own * (term / total), DBL_MAX);
    }
    pull->sum = total;
}

void kf_average_pulls(const kf_problem *p, double *sums) {
    const int dim = p->sources.dim;
    for (int64_t j = 0; j < p->targets.n && !kf_stopped_at(p->run, j); j++) {
        double *pulls = p->pulls + j * dim;
        bool finite = true;
        for (int k = 0; k < dim; k++) {
            pulls[k] /= sums[j];
            finite &= isfinite(pulls[k]) != 0;
        }
        if (finite) continue;
        sums[j] = 0;
        memset(pulls, 0, dim * sizeof *pulls);
    }
}

/* g = scale W' g, for a lower triangular W. */
static void times_transpose(const double *whitening, int dim, double scale, double *g) {
    for (int64_t k = 0; k < dim; k++) {
        const double sum = dot(whitening + k * dim + k, dim, g + k, (int)(dim - k));
        g[k] = within(scale * sum, DBL_MAX);
    }
}

/* A mean pull over its scale is a mean offset m, and the gradient is m / h^2, or W' W m. */
void kf_gradients_from_pulls(const kf_problem *p) {
    const int dim = p->sources.dim;
    const double *h = p->model->bandwidth, *scale = p->terms.scale, *whitening = p->terms.whitening;
    for (int64_t j = 0; j < p->targets.n && !kf_stopped_at(p->run, j); j++) {
        double *g = p->pulls + j * dim;
        for (int k = 0; k < dim; k++)
            g[k] = within(whitening ? g[k] / scale[k] : g[k] / (scale[k] * h[k]) / h[k], DBL_MAX);
        if (!whitening) continue;
        for (int k = dim - 1; k >= 0; k--)
            g[k] = within(dot(whitening + (int64_t)k * dim, 1, g, k + 1), DBL_MAX);
        times_transpose(whitening, dim, 1, g);
    }
}

void kf_unwhiten_gradients(const kf_problem *p) {
    const int dim = p->sources.dim;
    for (int64_t j = 0; j < p->targets.n && !kf_stopped_at(p->run, j); j++) {
        double *g = p->pulls + j * dim;
        if (p->model->whitening)
            times_transpose(p->model->whitening, dim, KF_GAUSS_SCALE, g);
        else
            for (int k = 0; k < dim; k++)
                g[k] = within(g[k] * KF_GAUSS_SCALE / p->model->bandwidth[k], DBL_MAX);
    }
}
