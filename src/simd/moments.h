/* From samples to moments, and from moments to values. */
#include "vector.h"

#define LINE_VECTORS (KF_LINE_ORDER / LANES)

/* The lanes 1, s, s^2, ...; *step takes them to the next vector of powers. */
INLINE vec first_powers(double s, vec *step) {
    static const int64_t odd[3][KF_MOST_LANES] = {
        {0, -1, 0, -1, 0, -1, 0, -1}, {0, 0, -1, -1, 0, 0, -1, -1}, {0, 0, 0, 0, -1, -1, -1, -1}};
    vec powers = splat(1);
    *step = splat(s);
    EACH (b, 3)
        if (1 << b < LANES) {
            vec factor = choose((mask)load(odd[b]), *step, splat(1));
            powers = b ? powers * factor : factor;
            *step *= *step;
        }
    return powers;
}

static bool quantize(const double *x, int64_t n, double inverse_width, int64_t *keys,
                     double *offsets) {
    mask fits = ~(mask){0};
    for (int64_t i = 0; i < n; i += LANES) {
        vec place = load_some(x + i, n - i, 0) * inverse_width, rounded = place + ROUNDER;
        fits &= (mask)(magnitude(place) < 0x1p51);
        store_some(keys + i, n - i, (vec)((bits)rounded - (bits)splat(ROUNDER)));
        store_some(offsets + i, n - i, place - (rounded - ROUNDER));
    }
    return lane_bits(~fits) == 0;
}

INLINE int64_t accumulate_as(const kf_front *front, double *rows, const int64_t *keys,
                             const double *offsets, const double *w, int64_t i, int64_t n) {
    for (; i < n; i++) {
        const kf_front *entry = front + (keys[i] & (KF_FRONT - 1));
        if (__builtin_expect(entry->key != keys[i], 0)) break;
        double *row = rows + entry->row;
        vec step, powers = first_powers(offsets[i], &step);
        if (w) powers *= w[i];
        EACH (j, LINE_VECTORS)
            store(row + j * LANES, load(row + j * LANES) + powers), powers *= step;
    }
    return i;
}

static int64_t accumulate(const kf_front *front, double *rows, const int64_t *keys,
                          const double *offsets, const double *w, int64_t i, int64_t n) {
    return w ? accumulate_as(front, rows, keys, offsets, w, i, n)
             : accumulate_as(front, rows, keys, offsets, NULL, i, n);
}

static int64_t interpolate(const kf_front *front, const double *rows, const int64_t *keys,
                           const double *offsets, const double *own, int64_t i, int64_t n,
                           double *out) {
    for (; i < n; i++) {
        const kf_front *entry = front + (keys[i] & (KF_FRONT - 1));
        if (__builtin_expect(entry->key != keys[i], 0)) break;
        const double *c = rows + entry->row, s = offsets[i], s2 = s * s;
        double value = (c[0] + c[1] * s) + (c[2] + c[3] * s) * s2 +
                       ((c[4] + c[5] * s) + (c[6] + c[7] * s) * s2) * (s2 * s2);
        if (own) value -= own[i];
        out[i] = value >= c[KF_LINE_ORDER] ? value : -1;
    }
    return i;
}

static void translate(const double *operators, int64_t span, double key, const double *keys,
                      const double *moments, int64_t count, double *out) {
    vec sums[4][LINE_VECTORS] = {{{0}}};
    double bound = 0;
    for (int64_t i = 0; i < count; i++, moments += KF_LINE_ORDER) {
        const double *matrix =
            operators + (span + kf_clamp(key - keys[i], -span, span)) * KF_OPERATOR;
        EACH (k, KF_LINE_ORDER)
            EACH (j, LINE_VECTORS)
                sums[k % 4][j] += load(matrix + k * KF_LINE_ORDER + j * LANES) * moments[k];
        bound += matrix[KF_LINE_ORDER * KF_LINE_ORDER] * moments[0];
    }
    EACH (j, LINE_VECTORS)
        store(out + j * LANES, (sums[0][j] + sums[1][j]) + (sums[2][j] + sums[3][j]));
    out[KF_LINE_ORDER] = bound;
}

static void power_rows(const double *x, const double *w, int64_t n, double scale, double key,
                       int64_t stride, double *out) {
    for (int64_t i = 0; i < n; i++, out += stride) {
        vec step, powers = first_powers(x[i] * scale - key, &step);
        if (w) powers *= w[i];
        for (int64_t j = 0; j < stride; j += LANES, powers *= step) store(out + j, powers);
    }
}

INLINE void piece_moments_as(const int64_t *pieces, const double *origins, double scale,
                             const double *x, const double *w, int64_t n, int order,
                             bool compensated, double *rows) {
    for (int64_t i = 0; i < n; i++) {
        double *row = rows + pieces[i] * order * (compensated ? 2 : 1);
        vec step, powers = first_powers((x[i] - origins[pieces[i]]) * scale, &step);
        if (w) powers *= w[i];
        for (int j = 0; j < order; j += LANES, powers *= step) {
            vec before = load(row + j),
                term = compensated ? powers + load(row + order + j) : powers;
            vec after = before + term;
            store(row + j, after);
            if (compensated) store(row + order + j, term - (after - before));
        }
    }
}

static void piece_moments(const int64_t *pieces, const double *origins, double scale,
                          const double *x, const double *w, int64_t n, int order, bool compensated,
                          double *rows) {
    if (compensated)
        piece_moments_as(pieces, origins, scale, x, w, n, order, true, rows);
    else if (order == LANES)
        piece_moments_as(pieces, origins, scale, x, w, n, LANES, false, rows);
    else
        piece_moments_as(pieces, origins, scale, x, w, n, order, false, rows);
}

/* exp(-(u - a s)^2 / 2) is the sum of c_k s^k, with c_k = (a u c_(k-1) - a^2 c_(k-2)) / k. */
static void gaussian_operator(const double *nodes, int64_t count, double centre, double width,
                              double h, int order, const double *fold, double *out,
                              int64_t stride) {
    const double a = width / h;
    double inverse[KF_MOST_TERMS + KF_FOLDED];
    for (int k = 1; k < order + KF_FOLDED; k++) inverse[k] = a / k;
    for (int64_t j = 0; j < count; j += LANES) {
        vec c[KF_MOST_TERMS + KF_FOLDED],
            u = (load_some(nodes + j, count - j, centre) - centre) / h;
        c[0] = u * u * (0.5 / KF_LN2);
        half_to_the(c, 1, true);
        c[1] = c[0] * u * a;
        for (int k = 2; k < order + KF_FOLDED; k++)
            c[k] = c[k - 1] * (u * inverse[k]) - c[k - 2] * (a * inverse[k]);
        for (int k = 0; k < order; k++) { /* only powers of the same parity mix */
            for (int f = k % 2; f < KF_FOLDED; f += 2) c[k] += c[order + f] * fold[f * order + k];
            store(out + k * stride + j, c[k]);
        }
    }
}
