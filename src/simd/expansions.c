/* A radial kernel (1 - u^2)^p at a box of targets.
 *
 * A source lies at s and a target at t from the box's centre, in reaches. Each of the p factors is
 * 1 - |s - t|^2 = (1 - |s|^2, s, 1) . (1, 2 t, -|t|^2), a dot product of their features. So the sum
 * over sources that reach all of the box is a symmetric tensor, of which only the entries with
 * ascending indices are kept. */
#include "simd/totals.h"

#define MOST_FEATURES (KF_GRID_DIM + 2)
#define SUMMED_ROWS (64 * LANES) /* that are added in registers */
/* However the dot product rounds, a source on the edge or past it must leave no room. */
#define EDGE_MARGIN (10 * DBL_EPSILON)

INLINE int index_count(int dim, bool in_use) { return in_use ? dim + 2 : 1; }

/* Each entry a <= b <= c. A lower power leaves the first indices at 0, where a target's feature
 * is 1. */
#define EACH_ENTRY(dim, power)             \
    EACH(a, index_count(dim, (power) > 2)) \
    EACH(b, index_count(dim, (power) > 1)) \
    EACH(c, index_count(dim, (power) > 0)) if (a <= b && b <= c)

#define FOR_POWER(dim, function, s, ...)                  \
    switch (s->power) {                                   \
        case 0: function(dim, 0, s, __VA_ARGS__); break;  \
        case 1: function(dim, 1, s, __VA_ARGS__); break;  \
        case 2: function(dim, 2, s, __VA_ARGS__); break;  \
        default: function(dim, 3, s, __VA_ARGS__); break; \
    }

#define FOR_BALL(function, s, ...)             \
    if (s->dim == 2) {                         \
        FOR_POWER(2, function, s, __VA_ARGS__) \
    } else {                                   \
        FOR_POWER(3, function, s, __VA_ARGS__) \
    }

/* The features of the sources from the i-th on. Returns their weights, which are 0 past `end`. */
INLINE vec source_features(int dim, const kf_shape *s, const double *centre, const kf_list *list,
                           int64_t i, int64_t end, vec *features) {
    features[0] = features[dim + 1] = splat(1);
    EACH(k, dim) {
        const vec x = load_some(kf_column(list, k) + i, end - i, centre[k]);
        features[1 + k] = (x - centre[k]) * s->inverse[k];
        features[0] -= features[1 + k] * features[1 + k];
    }
    return load_some(kf_column(list, dim) + i, end - i, 0);
}

INLINE void target_features(int dim, const kf_shape *s, const double *centre,
                            const kf_points *targets, int64_t j, vec *features) {
    features[0] = splat(1);
    features[dim + 1] = splat(0);
    EACH(k, dim) {
        const vec x = load_some(kf_axis(targets, k) + j, targets->n - j, centre[k]);
        const vec t = (x - centre[k]) * s->inverse[k];
        features[1 + k] = t + t;
        features[dim + 1] -= t * t;
    }
}

/* ---- Sources that reach all of the box --------------------------------------------------- */

/* How many orders of its indices an entry stands for. */
INLINE int orders_of(int power, int a, int b, int c) {
    const int steps = (power > 2 && a < b) + (power > 1 && b < c);
    return !steps ? 1 : power == 2 ? 2 : 3 * steps;
}

INLINE void expand_as(int dim, int power, const kf_shape *s, const double *centre,
                      const kf_list *list, double *tensor) {
    for (int64_t begin = 0; begin < list->n; begin += SUMMED_ROWS) {
        const int64_t end = KF_MIN(begin + SUMMED_ROWS, list->n);
        vec sums[KF_BALL_ENTRIES];
        EACH(i, KF_BALL_ENTRIES) sums[i] = splat(0);
        int entries = 0;
        for (int64_t i = begin; i < end; i += LANES) {
            vec f[MOST_FEATURES];
            const vec w = source_features(dim, s, centre, list, i, end, f);
            entries = 0;
            EACH_ENTRY(dim, power) {
                const vec head = power > 2 ? w * f[a] * f[b] : power > 1 ? w * f[b] : w;
                sums[entries++] += power ? head * f[c] : head;
            }
        }
        EACH(i, KF_BALL_ENTRIES / U)
        if (i * U < entries) add_totals(sums + i * U, 1, tensor + i * U, U);
    }
}

INLINE void contract_as(int dim, int power, const kf_shape *s, const double *centre, double *tensor,
                        const kf_points *targets, double *out) {
    int entry = 0;
    EACH_ENTRY(dim, power) tensor[entry++] *= orders_of(power, a, b, c);
    for (int64_t j = 0; j < targets->n; j += LANES) {
        vec f[MOST_FEATURES], sum = {0}, row = {0};
        target_features(dim, s, centre, targets, j, f);
        entry = 0;
        EACH_ENTRY(dim, power) {
            row = c == b ? f[c] * tensor[entry] : row + f[c] * tensor[entry];
            entry++;
            if (!power || c == dim + 1) sum += f[a] * f[b] * row;
        }
        store_some(out + j, targets->n - j, load_some(out + j, targets->n - j, 0) + sum);
    }
}

static void add_ball_inside(const kf_shape *s, const double *centre, const kf_list *list,
                            const kf_points *targets, double *out) {
    double tensor[KF_BALL_ENTRIES] = {0};
    FOR_BALL(expand_as, s, centre, list, tensor)
    FOR_BALL(contract_as, s, centre, tensor, targets, out)
}

/* ---- Sources on the rim ------------------------------------------------------------------ */

/* The sources' features but the last, and then their weights. */
typedef double held_rows[MOST_FEATURES][KF_PAIR_ROWS + KF_MOST_LANES];

/* `own` has the features of U targets, but the first, in rows of STEP. */
INLINE void add_dots(int dim, int power, bool weighted, held_rows held, int64_t n,
                     const double *own, vec *sums) {
    vec t[MOST_FEATURES][U];
    EACH(k, dim + 1) EACH(u, U) t[k][u] = splat(own[k * STEP + u]);
    for (int64_t i = 0; i < n; i += LANES) {
        vec f[MOST_FEATURES];
        EACH(k, dim + 2) f[k] = load(held[k] + i);
        EACH(u, U) {
            vec room = f[0] + t[dim][u];
            EACH(k, dim) room += f[1 + k] * t[k][u];
            room = larger(room, splat(0));
            vec factor = weighted ? f[dim + 1] : splat(1);
            EACH(k, power - 1) factor *= room;
            sums[u] += factor * room;
        }
    }
}

INLINE void rim_as(int dim, int power, const kf_shape *s, const double *centre, const kf_list *list,
                   const kf_points *targets, double *out) {
    _Alignas(64) held_rows held;
    for (int64_t begin = 0; power && begin < list->n; begin += KF_PAIR_ROWS) {
        const int64_t n = KF_MIN(KF_PAIR_ROWS, list->n - begin);
        vec f[MOST_FEATURES];
        mask unlike_one = {0};
        for (int64_t i = 0; i < n; i += LANES) {
            const vec w = source_features(dim, s, centre, list, begin + i, begin + n, f);
            const mask padding = (mask)(lane_numbers() >= (double)(n - i));
            unlike_one |= (mask)(w != 1) & ~padding;
            store(held[0] + i, choose(padding, splat(-1), f[0] - EDGE_MARGIN));
            EACH(k, dim) store(held[1 + k] + i, f[1 + k]);
            store(held[dim + 1] + i, w);
        }
        for (int64_t first = 0; first < targets->n; first += STEP) {
            double own[(MOST_FEATURES - 1) * STEP];
            EACH(v, U) {
                target_features(dim, s, centre, targets, first + v * LANES, f);
                EACH(k, dim + 1) store(own + k * STEP + v * LANES, f[1 + k]);
            }
            for (int64_t j = first; j < KF_MIN(first + STEP, targets->n); j += U) {
                vec sums[U] = {{0}};
                if (power == 1 || lane_bits(unlike_one))
                    add_dots(dim, power, true, held, n, own + j - first, sums);
                else
                    add_dots(dim, power, false, held, n, own + j - first, sums);
                add_totals(sums, 1, out + j, targets->n - j);
            }
        }
    }
}

static void add_ball_rim(const kf_shape *s, const double *centre, const kf_list *list,
                         const kf_points *targets, double *out) {
    FOR_BALL(rim_as, s, centre, list, targets, out)
}

void KF_LOOPS(expansions, SET)(kf_simd_table *table) {
    table->add_ball_inside = add_ball_inside;
    table->add_ball_rim = add_ball_rim;
}
