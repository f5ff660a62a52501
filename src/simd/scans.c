/* Passes over one block of values. */
#include "simd/vector.h"

static double total(const double *x, int64_t n) {
    vec a = {0}, b = {0};
    int64_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) a += load(x + i), b += load(x + i + LANES);
    for (; i < n; i += LANES) a += load_some(x + i, n - i, 0);
    return add_lanes(a + b);
}

static void add_exactly(double *sums, double *carries, const double *terms, int64_t n) {
    for (int64_t i = 0; i < n; i += LANES) {
        vec before = load_some(sums + i, n - i, 0),
            term = load_some(terms + i, n - i, 0) + load_some(carries + i, n - i, 0);
        vec after = before + term;
        store_some(sums + i, n - i, after), store_some(carries + i, n - i, term - (after - before));
    }
}

#define CHAINS 4
#define FETCH_AHEAD 256 /* values: the hardware's own fetching stops at the end of a page */

static bool extent(const double *x, int64_t n, double *low, double *high) {
    vec least[CHAINS], most[CHAINS], odd[CHAINS] = {{0}}; /* 0 v is NaN if v is not finite */
    EACH(u, CHAINS) least[u] = splat(*low);
    EACH(u, CHAINS) most[u] = splat(*high);
    int64_t i = 0;
    for (; i + CHAINS * LANES <= n; i += CHAINS * LANES) EACH(u, CHAINS) {
            if (u * LANES % 8 == 0)
                __builtin_prefetch((void *)((uintptr_t)(x + i + u * LANES) + 8 * FETCH_AHEAD));
            vec v = load(x + i + u * LANES);
            least[u] = smaller(v, least[u]);
            most[u] = larger(v, most[u]);
            odd[u] += v * 0;
        }
    for (; i < n; i += LANES) {
        vec v = load_some(x + i, n - i, x[i]);
        least[0] = smaller(v, least[0]);
        most[0] = larger(v, most[0]);
        odd[0] += v * 0;
    }
    vec lows = smaller(smaller(least[0], least[1]), smaller(least[2], least[3]));
    vec highs = larger(larger(most[0], most[1]), larger(most[2], most[3]));
    EACH(l, LANES) *low = KF_MIN(*low, lows[l]);
    EACH(l, LANES) *high = KF_MAX(*high, highs[l]);
    return add_lanes((odd[0] + odd[1]) + (odd[2] + odd[3])) == 0;
}

INLINE void central_sums_as(const double *x, const double *w, int64_t n, double centre,
                            double scale, double w_scale, double *out) {
    vec first[4] = {{0}}, second[4] = {{0}};
    int64_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES) EACH(u, 4) {
            vec d = (load(x + i + u * LANES) - centre) * scale;
            vec term = w ? d * (load(w + i + u * LANES) * w_scale) : d;
            first[u] += term, second[u] += term * d;
        }
    for (; i < n; i += LANES) {
        vec d = (load_some(x + i, n - i, centre) - centre) * scale;
        vec term = w ? d * (load_some(w + i, n - i, 0) * w_scale) : d;
        first[0] += term, second[0] += term * d;
    }
    out[0] = add_lanes((first[0] + first[1]) + (first[2] + first[3]));
    out[1] = add_lanes((second[0] + second[1]) + (second[2] + second[3]));
}

static void central_sums(const double *x, const double *w, int64_t n, double centre, double scale,
                         double w_scale, double *out) {
    if (w)
        central_sums_as(x, w, n, centre, scale, w_scale, out);
    else
        central_sums_as(x, NULL, n, centre, scale, w_scale, out);
}

INLINE int64_t sift_as(const double *x, const double *w, int64_t n, double low, double high,
                       bool inside, double *below, int32_t *rows) {
    vec sums[2] = {{0}};
    mask counts = {0};
    int64_t count = 0, i = 0;
    for (; i + 64 <= n; i += 64) {
        uint64_t found = 0;
        _Pragma("GCC unroll 32") for (int j = 0; j < 64; j += LANES) {
            vec v = load(x + i + j);
            mask under = (mask)(v < low);
            if (w)
                sums[j / LANES % 2] += keep(under, load(w + i + j));
            else
                counts -= under;
            found |= (uint64_t)lane_bits((mask)(v <= high) ^ under) << j;
        }
        for (found = inside ? found : ~found; found; found &= found - 1)
            rows[count++] = (int32_t)(i + __builtin_ctzll(found));
    }
    *below = add_lanes(sums[0] + sums[1]);
    EACH(l, LANES) *below += (double)counts[l];
    for (; i < n; i++) {
        *below += x[i] < low ? (w ? w[i] : 1) : 0;
        rows[count] = (int32_t)i, count += (x[i] >= low && x[i] <= high) == inside;
    }
    return count;
}

static int64_t sift(const double *x, const double *w, int64_t n, double low, double high,
                    bool inside, double *below, int32_t *rows) {
    return w ? sift_as(x, w, n, low, high, inside, below, rows)
             : sift_as(x, NULL, n, low, high, inside, below, rows);
}

/* The e, plus the exponent's bias, for which x = 2^e m with m within a factor of sqrt(2) of 1. */
INLINE bits nearest_exponent(vec x) {
    return ((bits)x + ((bits)splat(1) - (bits)splat(0.70710678118654752))) >> 52;
}

/* ln(x / origin) + shift, where x / origin = 2^e m. With z = (m - 1) / (m + 1), ln m = 2 atanh z
 * and |z| < 0.172. Scaling x by 2^-e is exact, and so is taking the origin from that. */
INLINE vec log_over(vec x, double origin, bits field, double shift) {
    vec m = (vec)((bits)x - ((field - 1023) << 52));
    vec e = (vec)(field + (bits)splat(ROUNDER)) - (ROUNDER + 1023);
    vec z = (m - origin) / (m + origin), square = z * z, p = splat(2.0 / 19);
    EACH(k, 9) p = p * square + 2.0 / (17 - 2 * k);
    return (e * KF_LN2 + shift) + z * p;
}

static void log_ratios(double *x, int64_t n, double origin) {
    const double inverse = 1 / origin;
    for (int64_t i = 0; i < n; i += LANES) {
        vec v = load_some(x + i, n - i, origin);
        store_some(x + i, n - i, log_over(v, origin, nearest_exponent(v * inverse), 0));
    }
}

static void logarithm(double *x, int64_t n, double shift) {
    for (int64_t i = 0; i < n; i += LANES) {
        vec v = load_some(x + i, n - i, 1);
        store_some(x + i, n - i, log_over(v, 1, nearest_exponent(v), shift));
    }
}

INLINE void transform(double *x, int64_t n, bool normal) {
    for (int64_t i = 0; i < n; i += MOST_CHAINS * LANES) {
        vec v[MOST_CHAINS];
        int64_t at[MOST_CHAINS];
        EACH(u, MOST_CHAINS) {
            at[u] = KF_MIN(i + u * LANES, n);
            v[u] = magnitude(load_some(x + at[u], n - at[u], 0)) * (normal ? 1 : 1 / KF_LN2);
        }
        if (normal)
            normal_tail(v, MOST_CHAINS);
        else
            half_to_the(v, MOST_CHAINS, true);
        EACH(u, MOST_CHAINS) store_some(x + at[u], n - at[u], v[u]);
    }
}

static void decay(double *x, int64_t n) { transform(x, n, false); }
static void tail(double *x, int64_t n) { transform(x, n, true); }

/* The half angle is within a quarter turn, where these terms of Taylor's series give nine digits.
 */
static void phasors(const double *x, const double *w, int64_t n, double low, double period,
                    double harmonic, double *out) {
    vec cosines = {0}, sines = {0};
    for (int64_t i = 0; i < n; i += LANES) {
        const vec turns = (load_some(x + i, n - i, low) - low) / period * harmonic;
        const vec half = (turns - ((turns + ROUNDER) - ROUNDER)) * KF_PI, square = half * half;
        const vec weight = load_weights(w, i, n);
        vec c = splat(1), s = c;
        EACH(j, 7) {
            const int k = 14 - 2 * j;
            c = 1 - c * (square * (1.0 / (k * (k - 1))));
            s = 1 - s * (square * (1.0 / (k * (k + 1))));
        }
        s *= half;
        cosines += weight * (c * c - s * s);
        sines += weight * (2 * s * c);
    }
    out[0] += add_lanes(cosines);
    out[1] += add_lanes(sines);
}

void KF_LOOPS(scans, SET)(kf_simd_table *table) {
    table->total = total;
    table->add_exactly = add_exactly;
    table->extent = extent;
    table->central_sums = central_sums;
    table->phasors = phasors;
    table->sift = sift;
    table->logarithm = logarithm;
    table->log_ratios = log_ratios;
    table->decay = decay;
    table->tail = tail;
}
