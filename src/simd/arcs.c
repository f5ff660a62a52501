/* Distances on the unit sphere, by the haversine formula. */
#include "simd/vector.h"

#define U MOST_CHAINS
#define AT(column) \
    load_some(kf_axis(p, column) + i + u * LANES, end - i - u * LANES, target[column])

/* x = sin^2 x, for |x| <= pi / 2. The first term that the series leaves out is 1e-18. */
INLINE void square_of_sine(vec *x) {
    static const double c[] = {1,
                               -1 / 6.0,
                               1 / 120.0,
                               -1 / 5040.0,
                               1 / 362880.0,
                               -1 / 39916800.0,
                               1 / 6227020800.0,
                               -1 / 1307674368000.0,
                               1 / 355687428096000.0,
                               -1 / 121645100408832000.0,
                               1 / 51090942171709440000.0};
    vec squares[U], p[U];
    EACH(u, U) squares[u] = x[u] * x[u], p[u] = splat(c[10]);
    EACH(j, 10)
    EACH(u, U) p[u] = p[u] * squares[u] + c[9 - j];
    EACH(u, U) x[u] = squares[u] * (p[u] * p[u]);
}

/* m = arcsin sqrt(m), for m <= 1/2. It is sqrt(m) P(m), P being a Chebyshev fit good to 2e-17. */
INLINE void arcsine_of_root(vec *m) {
    static const double c[] = {1.0,
                               0.16666666666664698,
                               0.07500000000464965,
                               0.04464285670805879,
                               0.030381965879733276,
                               0.022371516088920858,
                               0.017365538221973773,
                               0.013787393522368912,
                               0.013339371341015819,
                               -0.003617853254378451,
                               0.08395286854574689,
                               -0.3173198148176277,
                               1.0687443494526074,
                               -2.6258024403358178,
                               4.864605144947002,
                               -6.492606744847992,
                               5.969206755315709,
                               -3.3818467029693404,
                               0.912261948607691};
    vec p[U];
    EACH(u, U) p[u] = splat(c[18]);
    EACH(j, 18)
    EACH(u, U) p[u] = p[u] * m[u] + c[17 - j];
    EACH(u, U) m[u] = root(m[u]) * p[u];
}

/* a - b within half a turn. What the subtraction rounds off is added once the turns are gone. */
INLINE vec east_of(const kf_globe *globe, vec a, double b) {
    const vec rough = a - b, taken = a - rough;
    const vec lost = (a - (rough + taken)) + (taken - b);
    const vec turns = (rough * (1 / globe->turn) + ROUNDER) - ROUNDER;
    return (rough - turns * globe->turn) + (lost - turns * globe->turn_low);
}

/* sin^2 of half the arc: sin^2(dlat / 2) + cos(lat) cos(lat') sin^2(dlon / 2). */
INLINE void haversines(const kf_globe *globe, const kf_points *p, int64_t i, int64_t end,
                       const double *target, vec *out) {
    const double half = globe->in_radians / 2;
    vec east[U];
    EACH(u, U) east[u] = east_of(globe, AT(KF_LONGITUDE), target[KF_LONGITUDE]) * half;
    square_of_sine(east);
    EACH(u, U) out[u] = (AT(KF_LATITUDE) - target[KF_LATITUDE]) * half;
    square_of_sine(out);
    EACH(u, U) out[u] += AT(KF_PARALLEL) * target[KF_PARALLEL] * east[u];
}

/* From haversines to arcs. Past a quarter turn they come from the chord to the antipode, since the
 * arcsine would magnify the rounding near 1. */
INLINE void arcs(const kf_points *p, int64_t i, int64_t end, const double *target, vec *out) {
    mask far[U], any = {0};
    EACH(u, U) far[u] = (mask)(out[u] > 0.5), any |= far[u];
    if (lane_bits(any)) EACH(u, U) {
            const vec x = AT(KF_X) + target[KF_X], y = AT(KF_Y) + target[KF_Y];
            const vec z = AT(KF_Z) + target[KF_Z];
            out[u] = choose(far[u], (x * x + y * y + z * z) / 4, out[u]);
        }
    arcsine_of_root(out);
    EACH(u, U) out[u] = choose(far[u], KF_PI - 2 * out[u], 2 * out[u]);
}

static void distances(const kf_globe *globe, const kf_points *p, int64_t begin, int64_t end,
                      const double *target, double *out) {
    for (int64_t i = begin; i < end; i += U * LANES) {
        vec d[U];
        haversines(globe, p, i, end, target, d);
        if (globe->arcs)
            arcs(p, i, end, target, d);
        else
            EACH(u, U) d[u] = 2 * root(d[u]);
        EACH(u, U) store(out + (i - begin) + u * LANES, d[u]);
    }
}

void KF_LOOPS(arcs, SET)(kf_simd_table *table) { table->distances = distances; }
