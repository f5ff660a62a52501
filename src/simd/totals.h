/* Sums over the lanes of several vectors at once. */
#ifndef KF_TOTALS_H
#define KF_TOTALS_H

#include "simd/vector.h"

#define U MOST_CHAINS
#define STEP (U * LANES)

/* Adds `scale` times the sum of v[u]'s lanes to out[u], for u < count. */
INLINE void add_totals(const vec *v, double scale, double *out, int64_t count) {
    double totals[U];
#if defined(X86) && LANES >= 4
#if LANES == 8
    const vec a = _mm512_unpacklo_pd(v[0], v[1]) + _mm512_unpackhi_pd(v[0], v[1]);
    const vec b = _mm512_unpacklo_pd(v[2], v[3]) + _mm512_unpackhi_pd(v[2], v[3]);
    const __m512i crossed = _mm512_setr_epi64(2, 3, 8, 9, 6, 7, 12, 13);
    const vec halves = _mm512_permutex2var_pd(a, crossed, b) + _mm512_mask_blend_pd(0xCC, a, b);
    const __m256d four = _mm512_castpd512_pd256(halves) + _mm512_extractf64x4_pd(halves, 1);
#else
    const __m256d a = _mm256_hadd_pd(v[0], v[1]), b = _mm256_hadd_pd(v[2], v[3]);
    const __m256d four = _mm256_permute2f128_pd(a, b, 0x21) + _mm256_blend_pd(a, b, 0xC);
#endif
    if (count >= U) {
        _mm256_storeu_pd(out, _mm256_loadu_pd(out) + four * scale);
        return;
    }
    _mm256_storeu_pd(totals, four);
#else
    EACH(u, U) totals[u] = add_lanes(v[u]);
#endif
    EACH(u, U) if (u < count) out[u] += totals[u] * scale;
}

#endif
