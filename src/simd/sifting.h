/* Copying the rows of a list that pass a test. */
#ifndef KF_SIFTING_H
#define KF_SIFTING_H

#include "simd/vector.h"

/* The lanes whose bits are set, next to each other. The rest are of no use. */
INLINE vec chosen_first(unsigned chosen, vec v) {
#if defined(X86) && LANES == 8
    return _mm512_maskz_compress_pd((__mmask8)chosen, v);
#elif defined(X86) && LANES == 4
    /* Byte i of an entry is the half of a lane that goes to place i. */
    static const uint64_t moves[16] = {
        0,          0x0100,         0x0302,         0x03020100,        0x0504,     0x05040100,
        0x05040302, 0x050403020100, 0x0706,         0x07060100,        0x07060302, 0x070603020100,
        0x07060504, 0x070605040100, 0x070605040302, 0x0706050403020100};
    __m256i order = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(moves + chosen)));
    return (vec)_mm256_permutevar8x32_ps((__m256)v, order);
#elif LANES == 2
    return (vec){chosen & 1 ? v[0] : v[1], v[1]};
#else
    double lanes[LANES] = {0}, *to = lanes;
    EACH(l, LANES) {
        *to = v[l];
        to += chosen >> l & 1;
    }
    return load(lanes);
#endif
}

INLINE int count_bits(unsigned set) {
    return LANES == 2 ? (int)(set - (set >> 1)) : __builtin_popcount(set);
}

/* Of the lanes whose bits are set, those where a <= b. */
INLINE unsigned at_most(unsigned among, vec a, vec b) {
#if defined(X86) && LANES == 8
    return _mm512_mask_cmp_pd_mask((__mmask8)among, a, b, _CMP_LE_OQ);
#else
    return among & lane_bits((mask)(a <= b));
#endif
}

/* The bits of the lanes that hold a row, from the i-th of n. */
INLINE unsigned lanes_in_use(int64_t i, int64_t n) {
    const unsigned all = (1u << LANES) - 1;
    return __builtin_expect(i + LANES > n, 0) ? all >> (i + LANES - n) : all;
}

/* Returns where the next row goes. It may write a whole vector. */
INLINE double *append_chosen(int columns, const vec *x, unsigned chosen, double *to,
                             int64_t stride) {
    EACH(k, columns) store(to + k * stride, chosen_first(chosen, x[k]));
    return to + count_bits(chosen);
}

/* Rows are judged a batch at a time and copied afterwards. In one loop, each load could wait for
 * the addresses of the stores before it, which wait for their verdicts. */
#define SIFTED_ROWS (32 * LANES)

/* `chosen` has an entry for each vector of the batch. */
INLINE double *append_batch(int columns, kf_list batch, const unsigned *chosen, double *to,
                            int64_t stride) {
    for (int64_t i = 0; i < batch.n; i += LANES) {
        vec x[KF_GRID_DIM + 1];
        EACH(k, columns) x[k] = load(kf_column(&batch, k) + i);
        to = append_chosen(columns, x, *chosen++, to, stride);
    }
    return to;
}

#endif
