/* Vectors of LANES doubles, and elementary functions on them. */
#ifndef KF_VECTOR_H
#define KF_VECTOR_H

#include "simd/simd.h"

#if LANES == 8 && defined(__AVX512F__)
#define X86(name) _mm512_##name##_pd
#elif LANES == 4 && defined(__AVX__)
#define X86(name) _mm256_##name##_pd
#elif LANES == 2 && defined(__SSE2__)
#define X86(name) _mm_##name##_pd
#endif
#ifdef X86
#include <immintrin.h>
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 24")
#define EACH(i, count) UNROLLED for (int i = 0; i < (count); i++)

#define ROUNDER 0x1.8p52 /* adding it leaves round(x) in the low bits, for |x| < 2^51 */
#define MANTISSA_BITS 52
#define DEEPEST 1020 /* exponentials stop at 2^-DEEPEST, just above the denormal numbers */

INLINE vec load(const void *from) { return *(const loose_vec *)from; }
INLINE void store(void *to, vec v) { *(loose_vec *)to = v; }
INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec keep(mask m, vec v) { return (vec)(m & (mask)v); }
INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (mask)yes) | (~m & (mask)no)); }
INLINE vec magnitude(vec v) { return (vec)((mask)v & INT64_MAX); }

INLINE vec lane_numbers(void) {
    static const double numbers[KF_MOST_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(numbers);
}

/* The first n lanes, or all if n is larger, with `fill` in the rest. */
INLINE vec load_some(const double *from, int64_t n, double fill) {
    if (n >= LANES) return load(from);
#if defined(X86) && LANES == 8
    return _mm512_mask_loadu_pd(splat(fill), (__mmask8)((1u << KF_MAX(n, 0)) - 1), from);
#elif defined(X86) && LANES == 4
    mask wanted = (mask){0, 1, 2, 3} < n;
    return choose(wanted, _mm256_maskload_pd(from, (__m256i)wanted), splat(fill));
#else
    double lanes[LANES];
    EACH(l, LANES) lanes[l] = l < n ? from[l] : fill;
    return load(lanes);
#endif
}

/* The weights of rows from i on, which are 1 without `w`; and 0 from row n on. */
INLINE vec load_weights(const double *w, int64_t i, int64_t n) {
    return w ? load_some(w + i, n - i, 0)
             : keep((mask)(lane_numbers() < (double)(n - i)), splat(1));
}

INLINE void store_some(void *to, int64_t n, vec v) {
    if (n >= LANES) {
        store(to, v);
        return;
    }
#if defined(X86) && LANES == 8
    _mm512_mask_storeu_pd(to, (__mmask8)((1u << KF_MAX(n, 0)) - 1), v);
#else /* AVX2's masked store is slow on AMD's processors */
    double lanes[LANES];
    store(lanes, v);
    EACH(l, LANES)
    if (l < n) memcpy((char *)to + 8 * l, lanes + l, 8);
#endif
}

INLINE double add_lanes(vec v) {
    double sum = v[0];
    EACH(l, LANES - 1) sum += v[l + 1];
    return sum;
}

/* smaller and larger return b where a is NaN. */
#ifdef X86
INLINE vec smaller(vec a, vec b) { return X86(min)(a, b); }
INLINE vec larger(vec a, vec b) { return X86(max)(a, b); }
INLINE vec root(vec v) { return X86(sqrt)(v); }
#else
INLINE vec smaller(vec a, vec b) { return choose((mask)(a < b), a, b); }
INLINE vec larger(vec a, vec b) { return choose((mask)(a > b), a, b); }
INLINE vec root(vec v) {
    EACH(l, LANES) v[l] = sqrt(v[l]);
    return v;
}
#endif

/* Bit l is the top bit of lane l. */
INLINE unsigned lane_bits(mask m) {
#if defined(X86) && LANES < 8
    return (unsigned)X86(movemask)((vec)m);
#elif defined(X86)
    return _mm512_movepi64_mask((__m512i)m);
#else
    unsigned set = 0;
    EACH(l, LANES) set |= (unsigned)(m[l] < 0) << l;
    return set;
#endif
}

/* The lanes 1, s, s^2, ...; *step takes them to the next vector of powers. */
INLINE vec first_powers(const double *s, vec *step) {
#if defined(X86) && LANES == 4
    vec all = _mm256_broadcast_sd(s), squares = all * all;
    *step = squares * squares;
    return _mm256_blend_pd(splat(1), all, 0xA) * _mm256_blend_pd(splat(1), squares, 0xC);
#elif defined(X86) && LANES == 8
    vec all = splat(*s), squares = all * all, fourths = squares * squares;
    vec powers = _mm512_mask_blend_pd(0xAA, splat(1), all);
    powers = _mm512_mask_mul_pd(powers, 0xCC, powers, squares);
    *step = fourths * fourths;
    return _mm512_mask_mul_pd(powers, 0xF0, powers, fourths);
#else
    vec powers;
    double power = 1;
    EACH(l, LANES) powers[l] = power, power *= *s;
    *step = splat(power);
    return powers;
#endif
}

/* The functions below work on `count` vectors in place, a step at a time across all of them, so
 * that their chains of dependent operations overlap. */
#define MOST_CHAINS 4

/* q = 2^-q for q >= 0, and 2^-1020 past 1020. With q = k - r and |r| <= 1/2, 2^r is 1 + r P(r), P
 * being a Chebyshev fit; the relative error is 2.3e-12, or that of rounding if `precise`. */
INLINE void half_to_the(vec *q, int count, bool precise) {
    static const double quick[] = {0.6931471805568324,     0.24022650695888503,
                                   0.055504109063258665,   0.00961812913523614,
                                   0.0013333478473685416,  0.00015403475186530786,
                                   1.5303700711365693e-05, 1.325080551750225e-06};
    static const double full[] = {
        0.6931471805599453,     0.24022650695910097,   0.0555041086648216,    0.009618129107606888,
        0.0013333558146416936,  0.0001540353044173605, 1.525273382983612e-05, 1.321544258792169e-06,
        1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10};
    const double *c = precise ? full : quick;
    const int last = precise ? 10 : 7;
    vec k[MOST_CHAINS], p[MOST_CHAINS];
    EACH(u, count) {
        q[u] = smaller(q[u], splat(1020));
        k[u] = ROUNDER - q[u];
        q[u] = (ROUNDER - k[u]) - q[u];
        p[u] = splat(c[last]);
    }
    EACH(j, last)
    EACH(u, count) p[u] = p[u] * q[u] + c[last - 1 - j];
    EACH(u, count) q[u] = (vec)((bits)(p[u] * q[u] + 1) + ((bits)k[u] << 52));
}

/* q = factor 2^-q, for factors up to 1, fading through the denormal numbers to 0. */
INLINE void fading_power(vec *q, const vec *factor, int count) {
    vec last[MOST_CHAINS];
    EACH(u, count) {
        mask deep = (mask)(q[u] > 1000);
        last[u] = choose(deep, keep((mask)(q[u] < KF_FADED), splat(0x1p-128)), splat(1));
        q[u] = smaller(q[u], splat(KF_FADED)) - keep(deep, splat(128));
    }
    half_to_the(q, count, true);
    EACH(u, count) q[u] = q[u] * factor[u] * last[u];
}

/* u = the standard normal's upper tail at u >= 0, to 1e-15 (1 + u^2) relative. With
 * t = 4 / (4 + u) it is exp(-u^2 / 2) t P(2 t - 1), P being a Chebyshev fit. */
INLINE void normal_tail(vec *u, int count) {
    static const double c[] = {
        0.18882128260393785,     0.15197416049297172,    0.09678435018556088,
        0.0466304644900296,      0.015099143722381376,   0.0018850472387078904,
        -0.0008699230850601325,  -0.0004077045793850234, 3.333601046461923e-05,
        5.777350877419441e-05,   -4.766685049092387e-07, -8.785312050453023e-06,
        1.7771192361954873e-07,  1.4780276904268755e-06, -1.539778081370251e-07,
        -2.5252731833738033e-07, 6.268678613774809e-08,  3.6506576678310364e-08,
        -1.634334301306823e-08,  -2.712853929778622e-09, 2.204239480317123e-09,
        -1.8372048181659805e-10};
    vec t[MOST_CHAINS], y[MOST_CHAINS], p[MOST_CHAINS];
    EACH(i, count) {
        u[i] = smaller(u[i], splat(40));
        t[i] = 4 / (4 + u[i]), y[i] = 2 * t[i] - 1, p[i] = splat(c[21]);
        u[i] = u[i] * u[i] * (0.5 / KF_LN2);
    }
    EACH(j, 21)
    EACH(i, count) p[i] = p[i] * y[i] + c[20 - j];
    EACH(i, count) p[i] *= t[i];
    fading_power(u, p, count);
}

/* room = a compact kernel at v = room * scale, and 0 where room < 0. */
INLINE void compact(const kf_kernel *kernel, int degree, vec *room, const vec *scale, int count) {
    vec v[MOST_CHAINS], p[MOST_CHAINS];
    EACH(u, count) v[u] = room[u] * scale[u], p[u] = splat(kernel->coefficients[degree]);
    for (int k = degree - 1; k >= 0; k--)
        EACH(u, count) p[u] = p[u] * v[u] + kernel->coefficients[k];
    EACH(u, count) room[u] = keep((mask)(room[u] >= 0), p[u]);
}

#endif
