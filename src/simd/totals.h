/* Sums over the lanes of several vectors at once. */
#ifndef KF_TOTALS_H
#define KF_TOTALS_H

#include "simd/vector.h"

#define U MOST_CHAINS
#define STEP (U * LANES)

/* Adds `scale` times the sum of v[u]'s lanes to out[u], for first <= u < end. */
INLINE void add_totals(const vec *v, double scale, int first, int64_t end, double *out) {
    double totals[U];
#if defined(X86) && LANES >= 4
    __m256d q[U];
#if LANES == 8
    EACH(u, U) q[u] = _mm512_castpd512_pd256(v[u]) + _mm512_extractf64x4_pd(v[u], 1);
#else
    EACH(u, U) q[u] = v[u];
#endif
    const __m256d a = _mm256_hadd_pd(q[0], q[1]), b = _mm256_hadd_pd(q[2], q[3]);
    _mm256_storeu_pd(totals, _mm256_permute2f128_pd(a, b, 0x21) + _mm256_blend_pd(a, b, 0xC));
#else
    EACH(u, U) totals[u] = add_lanes(v[u]);
#endif
    EACH(u, U) if (u >= first && u < end) out[u] += totals[u] * scale;
}

#endif
