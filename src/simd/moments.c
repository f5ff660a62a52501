/* From samples to moments, and from moments to values. */
#include "simd/vector.h"

#define LINE_VECTORS (KF_LINE_ORDER / LANES)

static void number_cells(const kf_cell_box *box, const kf_points *block, int64_t *numbers) {
    const double outside = (double)(box->size[0] * box->size[1] * box->size[2]);
    for (int64_t i = 0; i < block->n; i += LANES) {
        vec number = splat(0);
        mask inside = ~(mask){0};
        for (int k = 0; k < box->dim; k++) {
            vec x = load_some(kf_axis(block, k) + i, block->n - i, 0);
            vec place = (x * box->inverse_width[k] + ROUNDER) - (ROUNDER + box->first[k]);
            inside &= (mask)(place >= 0) & (mask)(place < (double)box->size[k]);
            number = number * (double)box->size[k] + place;
        }
        number = choose(inside, number, splat(outside)) + ROUNDER;
        store(numbers + i, (vec)((bits)number - (bits)splat(ROUNDER)));
    }
}

static int64_t place(const kf_strip *strip, const double *x, int64_t n, uint64_t *rows,
                     double *offsets, int32_t *strays) {
    const bits first = (bits)splat(ROUNDER + strip->first), last = (bits){0} + (strip->count - 1);
    const double scale = strip->inverse_width;
    const int shift = strip->shift;
    int64_t count = 0, i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES) {
        bits numbers[4], outside = {0};
        EACH(u, 4) {
            vec at = load(x + i + u * LANES) * scale, rounded = at + ROUNDER;
            numbers[u] = (bits)rounded - first, outside |= numbers[u] | (last - numbers[u]);
            store(rows + i + u * LANES, (vec)(numbers[u] << shift));
            store(offsets + i + u * LANES, at - (rounded - ROUNDER));
        }
        if (__builtin_expect(!lane_bits((mask)outside), 1)) continue;
        uint64_t found = 0;
        EACH(u, 4)
        found |= (uint64_t)lane_bits((mask)(numbers[u] | (last - numbers[u]))) << u * LANES;
        for (; found; found &= found - 1) strays[count++] = (int32_t)(i + __builtin_ctzll(found));
    }
    for (; i < n; i++) {
        double at = x[i] * scale, rounded = at + ROUNDER;
        uint64_t number = ((bits)splat(rounded) - first)[0];
        rows[i] = number << shift, offsets[i] = at - (rounded - ROUNDER);
        strays[count] = (int32_t)i, count += number >= (uint64_t)strip->count;
    }
    return count;
}

INLINE double *row_at(const double *strip, uint64_t row) {
    return (double *)((uintptr_t)strip + (uintptr_t)row);
}

INLINE void add_powers(double *row, const double *s, const double *w) {
    vec step, powers = first_powers(s, &step);
    if (w) powers *= *w;
    EACH(j, LINE_VECTORS) store(row + j * LANES, load(row + j * LANES) + powers), powers *= step;
}

INLINE void accumulate_as(double *strip, const uint64_t *rows, const double *offsets,
                          const double *w, int64_t n) {
    int64_t i = 0;
    for (; i + 8 <= n; i += 8) {
        double *to[8];
        EACH(u, 8) to[u] = row_at(strip, rows[i + u]);
        EACH(u, 8) add_powers(to[u], offsets + i + u, w ? w + i + u : NULL);
    }
    for (; i < n; i++) add_powers(row_at(strip, rows[i]), offsets + i, w ? w + i : NULL);
}

static void accumulate(double *strip, const uint64_t *rows, const double *offsets, const double *w,
                       int64_t n) {
    if (w)
        accumulate_as(strip, rows, offsets, w, n);
    else
        accumulate_as(strip, rows, offsets, NULL, n);
}

static void interpolate(const double *strip, const uint64_t *rows, const double *offsets, int64_t n,
                        double *out) {
    int64_t i = 0;
#if defined(X86) && LANES >= 4
    /* Four values at a time: fold each row's upper half into its lower, transpose, and go on. */
    for (; i + 4 <= n; i += 4) {
        __m256d s = _mm256_loadu_pd(offsets + i), fourth = (s * s) * (s * s), c[4];
        const double *row[4];
        EACH(u, 4) {
            row[u] = row_at(strip, rows[i + u]);
            c[u] = _mm256_loadu_pd(row[u]) + _mm256_loadu_pd(row[u] + 4) * fourth[u];
        }
        __m256d first =
            _mm256_unpacklo_pd(c[0], c[1]) +
            _mm256_unpackhi_pd(c[0], c[1]) * _mm256_broadcast_pd((const __m128d *)(offsets + i));
        __m256d second = _mm256_unpacklo_pd(c[2], c[3]) +
                         _mm256_unpackhi_pd(c[2], c[3]) *
                             _mm256_broadcast_pd((const __m128d *)(offsets + i + 2));
        __m256d value = _mm256_permute2f128_pd(first, second, 0x20) +
                        _mm256_permute2f128_pd(first, second, 0x31) * (s * s);
        __m256d least = {row[0][KF_LINE_ORDER], row[1][KF_LINE_ORDER], row[2][KF_LINE_ORDER],
                         row[3][KF_LINE_ORDER]};
        _mm256_storeu_pd(
            out + i, _mm256_blendv_pd(_mm256_set1_pd(-1), _mm256_max_pd(value, _mm256_setzero_pd()),
                                      _mm256_cmp_pd(value, least, _CMP_GE_OQ)));
    }
#endif
    for (; i < n; i++) {
        const double *c = row_at(strip, rows[i]), s = offsets[i], s2 = s * s;
        double value = (c[0] + c[1] * s) + (c[2] + c[3] * s) * s2 +
                       ((c[4] + c[5] * s) + (c[6] + c[7] * s) * s2) * (s2 * s2);
        out[i] = value >= c[KF_LINE_ORDER] ? KF_MAX(value, 0) : -1;
    }
}

INLINE void add_to_piece(double *row, const double *s, const double *w, int order,
                         bool compensated) {
    vec step, powers = first_powers(s, &step);
    if (w) powers *= *w;
    for (int j = 0; j < order; j += LANES, powers *= step) {
        vec before = load(row + j), term = compensated ? powers + load(row + order + j) : powers;
        vec after = before + term;
        store(row + j, after);
        if (compensated) store(row + order + j, term - (after - before));
    }
}

INLINE void piece_moments_as(const int64_t *pieces, const double *offsets, const double *w,
                             int64_t n, int order, bool compensated, double *rows) {
    const int stride = order * (compensated ? 2 : 1);
    int64_t i = 0;
    for (; i + 4 <= n; i += 4) {
        double *to[4];
        EACH(u, 4) to[u] = rows + pieces[i + u] * stride;
        EACH(u, 4) add_to_piece(to[u], offsets + i + u, w ? w + i + u : w, order, compensated);
    }
    for (; i < n; i++)
        add_to_piece(rows + pieces[i] * stride, offsets + i, w ? w + i : w, order, compensated);
}

static void piece_moments(const int64_t *pieces, const double *offsets, const double *w, int64_t n,
                          int order, bool compensated, double *rows) {
    if (compensated)
        piece_moments_as(pieces, offsets, w, n, order, true, rows);
    else if (order == LANES && !w)
        piece_moments_as(pieces, offsets, NULL, n, LANES, false, rows);
    else
        piece_moments_as(pieces, offsets, w, n, order, false, rows);
}

static int64_t find_slots(const kf_slots *shared, const double *x, int64_t n, int64_t *slots,
                          double *offsets, int32_t *strays) {
    const kf_slots s = *shared;
    const double inverse = 1 / s.spacing;
    const bits first = (bits){0} + (uint64_t)(s.first_row + 1);
    int64_t count = 0;
    for (int64_t i = 0; i < n; i += LANES) {
        vec at = (load_some(x + i, n - i, s.origin) - s.origin) * inverse;
        at = smaller(larger(at, splat(0)), splat((double)(s.cells - 1)));
        vec rounded = at + ROUNDER, offset = at - (rounded - ROUNDER), size = magnitude(offset);
        bits cell = (bits)rounded - (bits)splat(ROUNDER);
        /* A comparison that holds is -1. */
        store(slots + i,
              (vec)(first + cell + cell + cell + (bits)(offset < -s.cut) - (bits)(offset > s.cut)));
        store(offsets + i, offset);
        unsigned near = lane_bits((mask)(smaller(0.5 - size, magnitude(size - s.cut)) <= s.margin));
        for (; __builtin_expect(near != 0, 0); near &= near - 1)
            strays[count] = (int32_t)(i + __builtin_ctz(near)), count += strays[count] < n;
    }
    return count;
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

void KF_LOOPS(moments, SET)(kf_simd_table *table) {
    table->number_cells = number_cells;
    table->place = place;
    table->accumulate = accumulate;
    table->interpolate = interpolate;
    table->piece_moments = piece_moments;
    table->find_slots = find_slots;
    table->gaussian_operator = gaussian_operator;
}
