/* 1-D points against a row per cell. A row is one AVX-512 vector, but these loops run faster in
 * AVX2's, which that set therefore borrows. */
#include "simd/vector.h"

#define LINE_VECTORS (KF_LINE_ORDER / LANES)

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

/* A batch of samples. With AVX2, the first four powers of four samples are one transposition. */
INLINE void add_batch(double *const *rows, const double *s, const double *w) {
#if defined(X86) && LANES == 4
    EACH(half, KF_BATCH / 4) {
        const vec offsets = load(s + 4 * half), squares = offsets * offsets;
        const vec zeroth = w ? load(w + 4 * half) : splat(1), first = zeroth * offsets;
        const vec second = zeroth * squares, third = first * squares, fourth = squares * squares;
        const vec pairs[4] = {_mm256_unpacklo_pd(zeroth, first), _mm256_unpacklo_pd(second, third),
                              _mm256_unpackhi_pd(zeroth, first), _mm256_unpackhi_pd(second, third)};
        const vec powers[4] = {_mm256_permute2f128_pd(pairs[0], pairs[1], 0x20),
                               _mm256_permute2f128_pd(pairs[2], pairs[3], 0x20),
                               _mm256_permute2f128_pd(pairs[0], pairs[1], 0x31),
                               _mm256_permute2f128_pd(pairs[2], pairs[3], 0x31)};
        EACH(u, 4) {
            double *row = rows[4 * half + u];
            store(row, load(row) + powers[u]);
            store(row + 4, load(row + 4) + powers[u] * fourth[u]);
        }
    }
#else
    EACH(u, KF_BATCH) add_powers(rows[u], s + u, w ? w + u : NULL);
#endif
}

INLINE void accumulate_as(double *strip, const uint64_t *rows, const double *offsets,
                          const double *w, int64_t n, const double *ahead) {
    int64_t i = 0;
    for (; i + KF_BATCH <= n; i += KF_BATCH) {
        double *to[KF_BATCH];
        __builtin_prefetch(row_at(ahead, i * 8), 0, 2);
        EACH(u, KF_BATCH) to[u] = row_at(strip, rows[i + u]);
        KF_LOADS_FIRST;
        add_batch(to, offsets + i, w ? w + i : NULL);
    }
    for (; i < n; i++) add_powers(row_at(strip, rows[i]), offsets + i, w ? w + i : NULL);
}

static void accumulate(double *strip, const uint64_t *rows, const double *offsets, const double *w,
                       int64_t n, const double *x) {
    const double *ahead = row_at(x, 2 * KF_STRIP_RUN * 8);
    if (w)
        accumulate_as(strip, rows, offsets, w, n, ahead);
    else
        accumulate_as(strip, rows, offsets, NULL, n, ahead);
}

static void accumulate_exactly(double *strip, const uint64_t *rows, const double *offsets,
                               const double *w, int64_t n) {
    for (int64_t i = 0; i < n; i++) {
        double *row = row_at(strip, rows[i]), *carry = row + KF_LINE_ORDER;
        vec step, powers = first_powers(offsets + i, &step);
        if (w) powers *= w[i];
        EACH(j, LINE_VECTORS) {
            vec before = load(row + j * LANES), term = powers + load(carry + j * LANES);
            vec after = before + term;
            store(row + j * LANES, after);
            store(carry + j * LANES, term - (after - before));
            powers *= step;
        }
    }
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

void KF_LOOPS(strips, SET)(kf_simd_table *table) {
    table->place = place;
    table->accumulate = accumulate;
    table->accumulate_exactly = accumulate_exactly;
    table->interpolate = interpolate;
}
