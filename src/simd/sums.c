/* One target against a run of sources, U vectors of them at a step. */
#include "simd/vector.h"

#define U MOST_CHAINS
#define STEP (U * LANES)
#define AT(column) load((column) + i + u * LANES)

/* The axes in turn are folded into q. A `shrink` of 0.5 keeps a difference from overflowing. */
INLINE void add_squares(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                        int dim, bool unit, double shrink, vec *q) {
    for (int k = 0; k < dim; k++) EACH(u, U) {
            /* Subtracting before scaling keeps the digits of points far from the origin. */
            vec d = target[k] * shrink - AT(kf_axis(p, k)) * shrink;
            if (!unit) d *= terms->scale[k] / shrink;
            q[u] += d * d;
        }
}

/* The Manhattan or Chebyshev distance. */
INLINE void add_magnitudes(const kf_terms *terms, const kf_points *p, int64_t i,
                           const double *target, double shrink, vec *q) {
    for (int k = 0; k < p->dim; k++) EACH(u, U) {
            vec d = magnitude(target[k] * shrink - AT(kf_axis(p, k)) * shrink);
            d *= terms->scale[k] / shrink;
            q[u] = terms->metric == KF_MANHATTAN ? q[u] + d : larger(d, q[u]);
        }
}

/* -log2 of a Gaussian with a covariance: |W (t - x)|^2 / (2 ln 2), W being lower triangular. */
INLINE void add_whitened_squares(const kf_terms *terms, const kf_points *p, int64_t i,
                                 const double *target, vec *q) {
    for (int64_t j = 0; j < p->dim; j++) {
        const double *row = terms->whitening + j * p->dim;
        vec d[U] = {{0}};
        for (int k = 0; k <= j; k++) EACH(u, U) d[u] += (target[k] - AT(kf_axis(p, k))) * row[k];
        EACH(u, U) q[u] += d[u] * d[u] * (0.5 / KF_LN2);
    }
}

/* q = -log2 of an unbounded kernel, or the radius r for a compact radial one. */
INLINE void exponents(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                      double shrink, vec *q) {
    bool gaussian = terms->kernel.profile == KF_GAUSSIAN;
    bool squared = terms->metric == KF_EUCLIDEAN;
    EACH(u, U) q[u] = splat(0);
    if (terms->whitening)
        add_whitened_squares(terms, p, i, target, q);
    else if (squared)
        add_squares(terms, p, i, target, p->dim, false, shrink, q);
    else
        add_magnitudes(terms, p, i, target, shrink, q);
    if (gaussian && !squared) EACH(u, U) q[u] *= q[u];
    if (squared && !gaussian) EACH(u, U) q[u] = root(q[u]);
    if (p->inverse && terms->kernel.profile != KF_POLYNOMIAL)
        EACH(u, U) q[u] *= gaussian ? AT(p->inverse) * AT(p->inverse) : AT(p->inverse);
}

/* r = a compact kernel at distance r, given its reach and 1 / reach. */
INLINE void compact_at(const kf_terms *terms, const kf_points *p, int64_t i, double reach,
                       double scale, vec *r) {
    vec scales[U];
    if (p->factor) {
        EACH(u, U) r[u] = AT(p->factor) * reach - r[u];
        EACH(u, U) scales[u] = AT(p->inverse) * scale;
    } else {
        EACH(u, U) r[u] = reach - r[u];
        EACH(u, U) scales[u] = splat(scale);
    }
    compact(&terms->kernel, terms->kernel.degree, r, scales, U);
}

/* Each kernel's mass on one side of a 1-D target. */
INLINE void cumulative_terms(const kf_terms *terms, const kf_points *p, int64_t i, double target,
                             vec *out) {
    mask past[U];
    EACH(u, U) {
        vec d = (target - AT(p->x)) * (double)terms->side;
        past[u] = (mask)(d > 0);
        out[u] = magnitude(d);
    }
    if (terms->kernel.profile == KF_POLYNOMIAL) {
        compact_at(terms, p, i, terms->reach[0], terms->scale[0], out);
    } else {
        const vec scale = splat(terms->scale[0]);
        EACH(u, U) out[u] *= p->inverse ? AT(p->inverse) * scale : scale;
        if (terms->kernel.profile == KF_GAUSSIAN) {
            EACH(u, U) out[u] *= 1 / KF_GAUSS_SCALE;
            normal_tail(out, U);
        } else {
            vec halves[U];
            EACH(u, U) halves[u] = splat(0.5);
            fading_power(out, halves, U);
        }
    }
    EACH(u, U) out[u] = choose(past[u], 1 - out[u], out[u]);
}

INLINE void product_terms(const kf_terms *terms, const kf_points *p, int64_t i,
                          const double *target, vec *out) {
    EACH(u, U) out[u] = splat(1);
    for (int k = 0; k < p->dim; k++) {
        vec r[U];
        EACH(u, U) r[u] = magnitude(target[k] - AT(kf_axis(p, k)));
        compact_at(terms, p, i, terms->reach[k], terms->scale[k], r);
        EACH(u, U) out[u] *= r[u];
    }
}

INLINE void radial_terms(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                         vec *out) {
    exponents(terms, p, i, target, 1, out);
    if (terms->kernel.profile == KF_POLYNOMIAL)
        compact_at(terms, p, i, terms->radius, 1 / terms->radius, out);
    else
        half_to_the(out, U, true);
}

/* The commonest of the radial terms, with less to decide at each step. */
INLINE void gaussian_terms(const kf_terms *terms, const kf_points *p, int64_t i,
                           const double *target, int dim, vec *out) {
    EACH(u, U) out[u] = splat(0);
    if (dim > 2 && terms->unit)
        add_squares(terms, p, i, target, dim, true, 1, out);
    else
        add_squares(terms, p, i, target, dim, false, 1, out);
    if (p->inverse) EACH(u, U) out[u] *= AT(p->inverse) * AT(p->inverse);
    if (terms->precise)
        half_to_the(out, U, true);
    else
        half_to_the(out, U, false);
}

/* The last step of a run starts early if it would read past the columns; a mask then drops the
 * lanes outside [begin, end). */
INLINE int64_t step_start(const kf_points *p, int64_t i) { return KF_MIN(i, p->readable - STEP); }

INLINE mask within(int64_t i, int64_t begin, int64_t end) {
    mask from_begin = (mask)(lane_numbers() >= (double)(begin - i));
    mask before_end = (mask)(lane_numbers() < (double)(end - i));
    return from_begin & before_end;
}

/* 0 for a term at the exponential's floor, which a small weight would make a slow denormal number.
 */
INLINE vec above_the_floor(vec term) { return keep((mask)(term > 0x1p-1019), term); }

typedef enum { CUMULATIVE, PRODUCT, RADIAL, GAUSSIAN_1D, GAUSSIAN_2D, GAUSSIAN } family;

/* Compiled once for each family. Its other flags are branches that always go the same way. */
INLINE double sum_as(family kind, const kf_terms *terms, const kf_points *p, int64_t begin,
                     int64_t end, const double *target) {
    vec sums = {0};
    for (; begin < end; begin += STEP) {
        int64_t i = step_start(p, begin);
        vec t[U];
        switch (kind) {
            case CUMULATIVE: cumulative_terms(terms, p, i, target[0], t); break;
            case PRODUCT: product_terms(terms, p, i, target, t); break;
            case RADIAL: radial_terms(terms, p, i, target, t); break;
            case GAUSSIAN_1D: gaussian_terms(terms, p, i, target, 1, t); break;
            case GAUSSIAN_2D: gaussian_terms(terms, p, i, target, 2, t); break;
            case GAUSSIAN: gaussian_terms(terms, p, i, target, p->dim, t); break;
        }
        if (p->w && kind >= RADIAL) EACH(u, U) t[u] = above_the_floor(t[u]);
        if (p->w) EACH(u, U) t[u] *= AT(p->w);
        if (begin + STEP > end) EACH(u, U) t[u] = keep(within(i + u * LANES, begin, end), t[u]);
        sums += (t[0] + t[1]) + (t[2] + t[3]);
    }
    return add_lanes(sums);
}

static double sum(const kf_terms *terms, const kf_points *p, int64_t begin, int64_t end,
                  const double *target) {
    if (terms->side) return sum_as(CUMULATIVE, terms, p, begin, end, target);
    if (terms->metric == KF_PRODUCT) return sum_as(PRODUCT, terms, p, begin, end, target);
    if (terms->kernel.profile != KF_GAUSSIAN || terms->metric != KF_EUCLIDEAN || terms->whitening)
        return sum_as(RADIAL, terms, p, begin, end, target);
    if (p->dim == 1) return sum_as(GAUSSIAN_1D, terms, p, begin, end, target);
    if (p->dim == 2) return sum_as(GAUSSIAN_2D, terms, p, begin, end, target);
    return sum_as(GAUSSIAN, terms, p, begin, end, target);
}

static double pull(const kf_terms *terms, const kf_points *p, int64_t begin, int64_t end,
                   const double *target, double *pulls) {
    vec strengths[KF_BLOCK / LANES];
    vec sums = {0};
    for (int64_t at = begin, count = 0; at < end; at += STEP, count += U) {
        const int64_t i = step_start(p, at);
        vec t[U];
        if (terms->whitening)
            radial_terms(terms, p, i, target, t);
        else
            gaussian_terms(terms, p, i, target, p->dim, t);
        /* A term at the exponential's floor may stand for a source at any distance. */
        EACH(u, U) t[u] = above_the_floor(t[u]);
        if (p->w) EACH(u, U) t[u] *= AT(p->w);
        if (at + STEP > end) EACH(u, U) t[u] = keep(within(i + u * LANES, at, end), t[u]);
        sums += (t[0] + t[1]) + (t[2] + t[3]);
        if (p->inverse) EACH(u, U) t[u] *= AT(p->inverse) * AT(p->inverse);
        EACH(u, U) strengths[count + u] = t[u];
    }
    for (int k = 0; k < p->dim; k++) {
        vec totals[U] = {{0}};
        for (int64_t at = begin, count = 0; at < end; at += STEP, count += U) {
            const int64_t i = step_start(p, at);
            EACH(u, U) {
                const vec offset = (AT(kf_axis(p, k)) - target[k]) * terms->scale[k];
                totals[u] += keep((mask)(strengths[count + u] > 0), strengths[count + u] * offset);
            }
        }
        pulls[k] += add_lanes((totals[0] + totals[1]) + (totals[2] + totals[3]));
    }
    return add_lanes(sums);
}

/* The radial exponential's exponents again, in a unit 2^601 times as large, if their squares
 * overflowed. */
static void mend_overflow(const kf_terms *terms, const kf_points *p, int64_t i,
                          const double *target, vec *q) {
    for (int u = 0; u < U; u++) {
        mask overflowed = (mask)(q[u] == INFINITY);
        if (!lane_bits(overflowed)) continue;
        vec squares = {0};
        for (int k = 0; k < p->dim; k++) {
            vec d = target[k] * 0.5 - AT(kf_axis(p, k)) * 0.5;
            d = d * 0x1p-300 * terms->scale[k] * 0x1p-300;
            squares += d * d;
        }
        vec distance = root(squares);
        if (p->inverse) distance *= AT(p->inverse);
        q[u] = choose(overflowed, distance * 0x1p601, q[u]);
    }
}

/* In bits below the total: even 2^60 such terms would not show in it. */
#define NEGLIGIBLE 120

static void log_sum(const kf_terms *terms, const kf_points *p, const double *log_w, int64_t begin,
                    int64_t end, const double *target, double *shift, double *sum) {
    vec logs[KF_BLOCK / LANES];
    vec most = splat(-INFINITY);
    int count = 0;
    for (; begin < end; begin += STEP) {
        int64_t i = step_start(p, begin);
        vec q[U];
        exponents(terms, p, i, target, 0.5, q);
        if (terms->kernel.profile == KF_EXPONENTIAL && terms->metric == KF_EUCLIDEAN)
            mend_overflow(terms, p, i, target, q);
        EACH(u, U) q[u] = log_w ? AT(log_w) - q[u] : -q[u];
        if (begin + STEP > end)
            EACH(u, U) q[u] = choose(within(i + u * LANES, begin, end), q[u], splat(-INFINITY));
        EACH(u, U) most = larger(q[u], most);
        EACH(u, U) logs[count + u] = q[u];
        count += U;
    }
    double top = -INFINITY;
    EACH(l, LANES) top = KF_MAX(top, most[l]);
    if (top == -INFINITY || top < *shift - NEGLIGIBLE) return;
    if (top > *shift) {
        *sum *= exp2(*shift - top);
        *shift = top;
    }
    vec sums = {0};
    for (int j = 0; j < count; j += U) {
        vec q[U];
        EACH(u, U) q[u] = *shift - logs[j + u];
        half_to_the(q, U, true);
        sums += (q[0] + q[1]) + (q[2] + q[3]);
    }
    *sum += add_lanes(sums);
}

void KF_LOOPS(sums, SET)(kf_simd_table *table) {
    table->sum = sum;
    table->pull = pull;
    table->log_sum = log_sum;
}
