/* The round Gaussian at many targets, as a matrix product with the exponential fused in.
 *
 * For whitened points 2^-|t - x|^2 is 2^(2 y - |t|^2), with y = t . x - |x|^2 / 2: one fused step
 * per pair and axis. The targets of a panel lie across the lanes, and each source is broadcast. */
#include "simd/vector.h"

#define COLUMNS KF_PANEL_VECTORS
/* Sources to a block. Its ROWS * COLUMNS products, a row of the panel and one broadcast fill the 32
 * registers of AVX-512, or the 16 of the other sets. */
#define ROWS (LANES == 8 ? 8 : 4)
#define RUN 32                          /* sources whose y are kept at a time: 6 kB of L1 at most */
#define FETCH_AHEAD (8 * KF_PANEL_STEP) /* doubles: enough to hide the latency of L2 */
#define TOGETHER 2                      /* sources whose exponentials overlap */
#define CHAINS (TOGETHER * COLUMNS)
#define DEGREE 6

/* A source's half square in the tile. Its coordinates follow, KF_PANEL_STEP apart. */
INLINE const double *source_at(const kf_tile *tile, uint64_t i, int64_t dim) {
    return tile->steps + (i - i % KF_PANEL_STEP) * (dim + 1) + i % KF_PANEL_STEP;
}

/* The y of the sources in [begin, end). If inlined, it loses registers to the exponential's
 * constants. */
static __attribute__((noinline)) void multiply(const kf_tile *tile, int64_t begin, int64_t end,
                                               const double *panel, vec *restrict y) {
    const double *panel_end = panel + (int64_t)tile->dim * COLUMNS * LANES;
    for (int64_t first = begin; first < end; first += ROWS) {
        const double *x = source_at(tile, first, tile->dim);
        const double *axis = panel;
        vec products[ROWS][COLUMNS];
        EACH(r, ROWS) EACH(c, COLUMNS) products[r][c] = splat(x[r]);
        do {
            vec targets[COLUMNS];
            x += KF_PANEL_STEP;
            __builtin_prefetch(x + FETCH_AHEAD);
            EACH(c, COLUMNS) targets[c] = load(axis + c * LANES);
            EACH(r, ROWS) EACH(c, COLUMNS) products[r][c] += targets[c] * x[r];
            axis += COLUMNS * LANES;
        } while (axis < panel_end);
        EACH(r, ROWS) EACH(c, COLUMNS) y[r * COLUMNS + c] = products[r][c];
        y += ROWS * COLUMNS;
    }
}

/* A panel's running sums of w 2^(2 y - shift). */
typedef struct {
    vec least[COLUMNS];   /* the y at which a term is 2^-DEEPEST */
    vec rounder[COLUMNS]; /* adding it leaves round(2 y) - shift in the low bits */
    vec sums[COLUMNS];
} totals;

/* Adds the terms of TOGETHER sources. With y = k / 2 + r and |r| <= 1/4, 2^(2 y) is 2^k P(r)^2, and
 * P, a minimax fit to 2^r, makes that err by 2.9e-11. */
INLINE void add_terms(totals *t, const vec *y, const double *w) {
    static const double p[DEGREE + 1] = {
        1.0000000000021954,   0.693147180963745,     0.24022650636051882,  0.05550405673886185,
        0.009618151669254843, 0.0013350218438070306, 0.0001538908193551266};
    vec r[CHAINS], k[CHAINS], root[CHAINS];
    EACH(u, CHAINS) {
        r[u] = larger(y[u], t->least[u % COLUMNS]);
        k[u] = r[u] + t->rounder[u % COLUMNS];
        r[u] -= k[u] - t->rounder[u % COLUMNS];
        root[u] = splat(p[DEGREE]);
    }
    EACH(j, DEGREE) EACH(u, CHAINS) root[u] = root[u] * r[u] + p[DEGREE - 1 - j];
    EACH(u, CHAINS) {
        vec scaled = (vec)((bits)root[u] + ((bits)k[u] << MANTISSA_BITS));
        t->sums[u % COLUMNS] += scaled * (w ? root[u] * w[u / COLUMNS] : root[u]);
    }
}

INLINE void add_tile(totals *t, const kf_tile *tile, const double *panel, const double *w) {
    vec y[RUN * COLUMNS];
    if (tile->dim == 1) { /* a single product is not worth a trip through memory */
        for (int64_t i = 0; i < tile->n; i += TOGETHER) {
            const double *x = source_at(tile, i, 1);
            vec line[CHAINS];
            EACH(r, TOGETHER)
            EACH(c, COLUMNS)
            line[r * COLUMNS + c] = x[r] + load(panel + c * LANES) * x[KF_PANEL_STEP + r];
            add_terms(t, line, w ? w + i : NULL);
        }
        return;
    }
    for (int64_t begin = 0; begin < tile->n; begin += RUN) {
        int64_t end = KF_MIN(begin + RUN, tile->n);
        multiply(tile, begin, end, panel, y);
        for (int64_t i = begin; i < end; i += TOGETHER)
            add_terms(t, y + (i - begin) * COLUMNS, w ? w + i : NULL);
    }
}

static void panel_sums(const kf_tile *tile, const double *panel, const double *shifts,
                       double *sums) {
    totals t;
    EACH(c, COLUMNS) {
        vec shift = load(shifts + c * LANES);
        t.least[c] = (shift - DEEPEST) / 2;
        t.rounder[c] = (ROUNDER - shift) / 2;
        t.sums[c] = splat(0);
    }
    if (tile->w)
        add_tile(&t, tile, panel, tile->w);
    else
        add_tile(&t, tile, panel, NULL);
    EACH(c, COLUMNS) store(sums + c * LANES, t.sums[c]);
}

void KF_LOOPS(panels, SET)(kf_simd_table *table) { table->panel_sums = panel_sums; }
