/* Distances on the unit sphere, by the haversine formula or from unit vectors. */
#include "simd/vector.h"

#define U MOST_CHAINS
#define STEP (U * LANES)
#define SMALL_HAVERSINE (1 / 64.0)
#define AT(column) load(kf_axis(p, column) + i + u * LANES)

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

/* m = arcsin sqrt(m), for m <= 1/2. It is sqrt(m) P(m), P being a Chebyshev fit good to 2e-17, or
 * if all are `small` the series, whose first term left out is then 4e-17. */
INLINE void arcsine_of_root(vec *m, bool small) {
    static const double series[] = {1,           1 / 6.0,     3 / 40.0,      5 / 112.0,
                                    35 / 1152.0, 63 / 2816.0, 231 / 13312.0, 143 / 10240.0};
    static const double fit[] = {1.0,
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
    const double *c = small ? series : fit;
    const int last = small ? 7 : 18;
    vec p[U];
    EACH(u, U) p[u] = splat(c[last]);
    EACH(j, last)
    EACH(u, U) p[u] = p[u] * m[u] + c[last - 1 - j];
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
INLINE void haversines(const kf_globe *globe, const kf_points *p, int64_t i, const double *target,
                       vec *out) {
    const double half = globe->in_radians / 2;
    vec east[U];
    EACH(u, U) east[u] = east_of(globe, AT(KF_LONGITUDE), target[KF_LONGITUDE]) * half;
    square_of_sine(east);
    EACH(u, U) out[u] = (AT(KF_LATITUDE) - target[KF_LATITUDE]) * half;
    square_of_sine(out);
    EACH(u, U) out[u] += AT(KF_PARALLEL) * target[KF_PARALLEL] * east[u];
}

/* A quarter of the squared chord to the target, or with a `side` of -1 to its antipode. */
INLINE vec by_vectors(const kf_points *p, int64_t i, int u, const double *target, double side) {
    const vec x = AT(KF_X) - side * target[KF_X], y = AT(KF_Y) - side * target[KF_Y];
    const vec z = AT(KF_Z) - side * target[KF_Z];
    return (x * x + y * y + z * z) / 4;
}

/* From haversines to arcs. Past a quarter turn they come from the chord to the antipode, since the
 * arcsine would magnify the rounding near 1. */
INLINE void arcs(const kf_points *p, int64_t i, const double *target, vec *out) {
    vec most = out[0];
    EACH(u, U) most = larger(out[u], most);
    if (!lane_bits((mask)(most > SMALL_HAVERSINE))) {
        arcsine_of_root(out, true);
        EACH(u, U) out[u] *= 2;
        return;
    }
    mask far[U];
    EACH(u, U) far[u] = (mask)(out[u] > 0.5);
    EACH(u, U) out[u] = choose(far[u], by_vectors(p, i, u, target, -1), out[u]);
    arcsine_of_root(out, false);
    EACH(u, U) out[u] = choose(far[u], KF_PI - 2 * out[u], 2 * out[u]);
}

static void distances(const kf_globe *globe, const kf_points *p, int64_t begin, int64_t end,
                      const double *target, double *out) {
    for (int64_t next = begin; next < end; next += STEP) {
        const int64_t i = KF_MIN(next, p->readable - STEP); /* the last step may start early */
        vec d[U];
        if (globe->coarse)
            EACH(u, U) d[u] = by_vectors(p, i, u, target, 1);
        else
            haversines(globe, p, i, target, d);
        if (globe->arcs)
            arcs(p, i, target, d);
        else
            EACH(u, U) d[u] = 2 * root(d[u]);
        if (i == next)
            EACH(u, U) store(out + (i - begin) + u * LANES, d[u]);
        else
            memcpy(out + (next - begin), (double *)d + (next - i), (end - next) * sizeof(double));
    }
}

void KF_LOOPS(arcs, SET)(kf_simd_table *table) { table->distances = distances; }
