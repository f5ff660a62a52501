/* Targets against a run of sources, MOST_CHAINS vectors of them at a step. */
#include "simd/vector.h"

#define U MOST_CHAINS
#define STEP (U * LANES)
#define AT(column) load((column) + i + u * LANES)

/* q = the scaled distances of sources from i on; squared, if Euclidean. Coordinates are subtracted
 * before they are scaled, and a `half` of 0.5 keeps the difference from overflowing. */
INLINE void distances(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                      int dim, int metric, bool unit, double half, vec *q) {
    for (int k = 0; k < dim; k++) {
        const double *x = kf_axis(p, k);
        EACH(u, U) {
            vec d = target[k] * half - AT(x) * half;
            if (!unit) d *= terms->scale[k] / half;
            if (metric == KF_EUCLIDEAN)
                q[u] = k ? q[u] + d * d : d * d;
            else
                q[u] = !k                       ? magnitude(d)
                       : metric == KF_MANHATTAN ? q[u] + magnitude(d)
                                                : larger(magnitude(d), q[u]);
        }
    }
}

INLINE void whitened_distances(const kf_terms *terms, const kf_points *p, int64_t i,
                               const double *target, vec *q) {
    for (int64_t j = 0; j < p->dim; j++) {
        vec d[U] = {{0}};
        for (int k = 0; k <= j; k++)
            EACH(u, U) d[u] += (target[k] - AT(kf_axis(p, k))) * terms->whitening[j * p->dim + k];
        EACH(u, U) q[u] += d[u] * d[u] * (0.5 / KF_LN2);
    }
}

/* q = -log2 of an unbounded kernel, or the radius r for a compact radial one. */
INLINE void exponents(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                      double half, vec *q) {
    bool gaussian = terms->kernel.profile == KF_GAUSSIAN, squared = terms->metric == KF_EUCLIDEAN;
    EACH(u, U) q[u] = splat(0);
    if (terms->whitening)
        whitened_distances(terms, p, i, target, q);
    else if (squared)
        distances(terms, p, i, target, p->dim, KF_EUCLIDEAN, false, half, q);
    else
        distances(terms, p, i, target, p->dim, terms->metric, false, half, q);
    if (squared != gaussian) EACH(u, U) q[u] = gaussian ? q[u] * q[u] : root(q[u]);
    if (p->inverse && terms->kernel.profile != KF_POLYNOMIAL)
        EACH(u, U) q[u] *= gaussian ? AT(p->inverse) * AT(p->inverse) : AT(p->inverse);
}

/* r = a compact kernel at distance r, given its reach and 1 / reach. */
INLINE void compact_at(const kf_terms *terms, const kf_points *p, int64_t i, double reach,
                       double scale, vec *r) {
    vec scales[U];
    EACH(u, U) {
        r[u] = (p->factor ? AT(p->factor) * reach : splat(reach)) - r[u];
        scales[u] = p->factor ? AT(p->inverse) * scale : splat(scale);
    }
    compact(&terms->kernel, terms->kernel.degree, r, scales, U);
}

INLINE void cumulative_terms(const kf_terms *terms, const kf_points *p, int64_t i, double target,
                             vec *out) {
    mask past[U];
    EACH(u, U) {
        vec d = (target - AT(p->x)) * (double)terms->side;
        past[u] = (mask)(d > 0), out[u] = magnitude(d);
    }
    if (terms->kernel.profile == KF_POLYNOMIAL) {
        compact_at(terms, p, i, terms->reach[0], terms->scale[0], out);
    } else {
        EACH(u, U)
        out[u] *= p->inverse ? AT(p->inverse) * terms->scale[0] : splat(terms->scale[0]);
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

INLINE void any_terms(const kf_terms *terms, const kf_points *p, int64_t i, const double *target,
                      vec *out) {
    if (terms->side) {
        cumulative_terms(terms, p, i, target[0], out);
    } else if (terms->metric == KF_PRODUCT) {
        EACH(u, U) out[u] = splat(1);
        for (int k = 0; k < p->dim; k++) {
            vec r[U];
            EACH(u, U) r[u] = magnitude(target[k] - AT(kf_axis(p, k)));
            compact_at(terms, p, i, terms->reach[k], terms->scale[k], r);
            EACH(u, U) out[u] *= r[u];
        }
    } else {
        exponents(terms, p, i, target, 1, out);
        if (terms->kernel.profile == KF_POLYNOMIAL)
            compact_at(terms, p, i, terms->radius, 1 / terms->radius, out);
        else
            half_to_the(out, U, true);
    }
}

/* The last step of a run starts early if it would read past the columns; a mask then drops the
 * lanes outside [begin, end). */
INLINE int64_t step_start(const kf_points *p, int64_t i) { return KF_MIN(i, p->readable - STEP); }

INLINE mask within(int64_t i, int64_t begin, int64_t end) {
    return (mask)(lane_numbers() >= (double)(begin - i)) &
           (mask)(lane_numbers() < (double)(end - i));
}

/* A `dim` of 0 takes any kernel; the rest are the Gaussian's own loops, constant in all flags. */
INLINE double sum_as(const kf_terms *terms, const kf_points *p, int64_t begin, int64_t end,
                     const double *target, int dim, bool unit, bool adaptive, bool precise) {
    vec sums = {0};
    for (; begin < end; begin += STEP) {
        int64_t i = step_start(p, begin);
        vec t[U] = {{0}};
        if (dim) {
            distances(terms, p, i, target, dim, KF_EUCLIDEAN, unit, 1, t);
            if (adaptive) EACH(u, U) t[u] *= AT(p->inverse) * AT(p->inverse);
            half_to_the(t, U, precise);
        } else {
            any_terms(terms, p, i, target, t);
        }
        if (p->w) EACH(u, U) t[u] *= AT(p->w);
        if (begin + STEP > end) EACH(u, U) t[u] = keep(within(i + u * LANES, begin, end), t[u]);
        sums += (t[0] + t[1]) + (t[2] + t[3]);
    }
    return add_lanes(sums);
}

/* The round Gaussian 2^-|t - x|^2 is 2^(2 y - |t|^2), y = t . x - |x|^2 / 2: one fused step per
 * axis. With y = k / 2 + r and |r| <= 1/4, 2^(2 y) is 2^k P(r)^2, and P, a minimax fit to 2^r,
 * makes that err by 2.9e-11. The whole part of |t|^2 joins k, and its fraction scales the total. */
typedef struct {
    double whole, square;
    vec sums[2];
} expansion;

/* False if the target may not use the expansion. */
INLINE bool start_expansion(const kf_terms *terms, const kf_points *p, const double *target,
                            expansion *e) {
    if (!kf_may_expand(terms, p)) return false;
    double square = 0;
    for (int k = 0; k < p->dim; k++) square += target[k] * target[k];
    *e = (expansion){.whole = floor(square), .square = square};
    return square <= terms->expand_within;
}

/* Adds the step of sources from i on, given their y; of those, only the ones in [begin, end). */
INLINE void add_expanded(expansion *e, const vec *y, const kf_points *p, int64_t i, int64_t begin,
                         int64_t end, bool weighted) {
    static const double c[] = {1.0000000000021954,   0.693147180963745,    0.24022650636051882,
                               0.05550405673886185,  0.009618151669254843, 0.0013350218438070306,
                               0.0001538908193551266};
    const double rounder = (ROUNDER - e->whole) / 2, least = (e->whole - 1020) / 2;
    vec r[U], k[U], root[U];
    EACH(u, U) {
        r[u] = larger(y[u], splat(least));
        k[u] = r[u] + rounder, r[u] -= k[u] - rounder, root[u] = splat(c[6]);
    }
    EACH(j, 6) EACH(u, U) root[u] = root[u] * r[u] + c[5 - j];
    EACH(u, U) k[u] = (vec)((bits)root[u] + ((bits)k[u] << 52));
    if (weighted) EACH(u, U) root[u] *= AT(p->w);
    if (__builtin_expect(begin + STEP > end, 0))
        EACH(u, U) root[u] = keep(within(i + u * LANES, begin, end), root[u]);
    EACH(u, U) e->sums[u % 2] += root[u] * k[u];
}

INLINE double expansion_total(const expansion *e) {
    return add_lanes(e->sums[0] + e->sums[1]) * exp2(e->whole - e->square);
}

INLINE double expanded_sum(expansion e, const kf_points *p, int64_t begin, int64_t end,
                           const double *target, int dim, bool weighted) {
    for (; begin < end; begin += STEP) {
        int64_t i = step_start(p, begin);
        vec y[U];
        EACH(u, U) y[u] = AT(p->half_squares);
        for (int axis = 0; axis < dim; axis++)
            EACH(u, U) y[u] += target[axis] * AT(kf_axis(p, axis));
        add_expanded(&e, y, p, i, begin, end, weighted);
    }
    return expansion_total(&e);
}

#define EXPANDED_SUM(dim)                                     \
    (p->w ? expanded_sum(e, p, begin, end, target, dim, true) \
          : expanded_sum(e, p, begin, end, target, dim, false))
#define GAUSSIAN_SUM(dim, unit, adaptive)                                             \
    (terms->precise ? sum_as(terms, p, begin, end, target, dim, unit, adaptive, true) \
                    : sum_as(terms, p, begin, end, target, dim, unit, adaptive, false))

static double sum(const kf_terms *terms, const kf_points *p, int64_t begin, int64_t end,
                  const double *target) {
    if (terms->kernel.profile != KF_GAUSSIAN || terms->metric != KF_EUCLIDEAN || terms->side ||
        terms->whitening || p->dim < 1)
        return sum_as(terms, p, begin, end, target, 0, false, false, true);
    if (p->inverse)
        return p->dim == 1 ? GAUSSIAN_SUM(1, false, true) : GAUSSIAN_SUM(p->dim, false, true);
    expansion e;
    if (start_expansion(terms, p, target, &e))
        return p->dim == 1 ? EXPANDED_SUM(1) : EXPANDED_SUM(p->dim);
    if (p->dim == 1) return GAUSSIAN_SUM(1, false, false);
    if (p->dim == 2) return GAUSSIAN_SUM(2, false, false);
    return terms->unit ? GAUSSIAN_SUM(p->dim, true, false) : GAUSSIAN_SUM(p->dim, false, false);
}

#define TEAM_RUN 256 /* sources whose y are kept at a time */

/* The y of n sources, a multiple of STEP, for a team: each load serves all of its targets. */
INLINE void team_products(const kf_points *p, int64_t begin, int64_t n, const double *targets,
                          vec y[KF_TEAM][TEAM_RUN / LANES]) {
    const int64_t dim = p->dim;
    for (int64_t v = 0, i = begin; v < n / LANES; v += 2, i += 2 * LANES) {
        vec x[2], products[KF_TEAM][2];
        EACH(t, KF_TEAM) EACH(u, 2) products[t][u] = AT(p->half_squares);
        for (int axis = 0; axis < dim; axis++) {
            EACH(u, 2) x[u] = AT(kf_axis(p, axis));
            EACH(t, KF_TEAM) EACH(u, 2) products[t][u] += targets[t * dim + axis] * x[u];
        }
        EACH(t, KF_TEAM) EACH(u, 2) y[t][v + u] = products[t][u];
    }
}

INLINE void add_products(expansion *total, const vec *y, const kf_points *p, int64_t begin,
                         int64_t n, bool weighted) {
    expansion e = *total;
    for (int64_t i = begin; i < begin + n; i += STEP, y += U)
        add_expanded(&e, y, p, i, 0, STEP, weighted);
    *total = e;
}

static int64_t team_sums(const kf_terms *terms, const kf_points *p, int64_t begin, int64_t end,
                         const double *targets, double *sums) {
    expansion e[KF_TEAM];
    vec y[KF_TEAM][TEAM_RUN / LANES];
    for (int64_t t = 0; t < KF_TEAM; t++)
        if (!start_expansion(terms, p, targets + t * p->dim, e + t)) return begin;
    for (int64_t n; (n = KF_MIN(TEAM_RUN, (end - begin) / STEP * STEP)) > 0; begin += n) {
        team_products(p, begin, n, targets, y);
        for (int t = 0; t < KF_TEAM; t++)
            if (p->w)
                add_products(e + t, y[t], p, begin, n, true);
            else
                add_products(e + t, y[t], p, begin, n, false);
    }
    for (int t = 0; t < KF_TEAM; t++) sums[t] += expansion_total(e + t);
    return begin;
}

/* The radial exponential's exponents again, in a larger unit, if their squares overflowed. */
static void mend_overflow(const kf_terms *terms, const kf_points *p, int64_t i,
                          const double *target, vec *q) {
    for (int u = 0; u < U; u++) {
        vec squares = {0};
        if (!lane_bits((mask)(q[u] == INFINITY))) continue;
        for (int k = 0; k < p->dim; k++) {
            vec d =
                (target[k] * 0.5 - AT(kf_axis(p, k)) * 0.5) * 0x1p-300 * terms->scale[k] * 0x1p-300;
            squares += d * d;
        }
        q[u] = choose((mask)(q[u] == INFINITY),
                      root(squares) * (p->inverse ? AT(p->inverse) : splat(1)) * 0x1p601, q[u]);
    }
}

static void log_sum(const kf_terms *terms, const kf_points *p, const double *log_w, int64_t begin,
                    int64_t end, const double *target, double *shift, double *sum) {
    vec logs[KF_BLOCK / LANES], most = splat(-INFINITY), sums = {0};
    int count = 0;
    for (; begin < end; begin += STEP, count += U) {
        int64_t i = step_start(p, begin);
        vec q[U];
        exponents(terms, p, i, target, 0.5, q);
        if (terms->kernel.profile == KF_EXPONENTIAL && terms->metric == KF_EUCLIDEAN)
            mend_overflow(terms, p, i, target, q);
        EACH(u, U) {
            q[u] = log_w ? AT(log_w) - q[u] : -q[u];
            if (begin + STEP > end)
                q[u] = choose(within(i + u * LANES, begin, end), q[u], splat(-INFINITY));
            logs[count + u] = q[u], most = larger(q[u], most);
        }
    }
    double top = -INFINITY;
    EACH(l, LANES) top = KF_MAX(top, most[l]);
    if (top == -INFINITY || top < *shift - 120) return; /* 2^60 such terms would not show */
    if (top > *shift) *sum *= exp2(*shift - top), *shift = top;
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
    table->team_sums = team_sums;
    table->log_sum = log_sum;
}
