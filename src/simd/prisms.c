/* Moments and polynomials of a product kernel in a prism, whose sources are smooth across its box.
 *
 * On a cross axis, a source lies at s and a target at t from the box's centre, in reaches. The
 * kernel is Taylor's series of K(|s - t|) in -t, whose coefficients are the source's features. On
 * the last axis, the features are s^k / k! and (-t)^k / k!. The cosine has cos and sin throughout,
 * since cos(a - b) = (cos a, sin a) . (cos b, sin b). */
#include "simd/totals.h"

#define HELD_ROWS 96                           /* sources whose features are held at a time */
#define ROW_STRIDE (HELD_ROWS + KF_MOST_LANES) /* it spreads cache sets */
#define WAVE_TERMS 10                          /* past the first; the next is below 2e-17 */
#define MOST_POWERS (LANES == 8 ? 5 : 3)       /* whose sums stay in registers, U to each */

typedef double feature_rows[KF_MOST_FEATURES][ROW_STRIDE];

/* cos(pi u / 2) and sin(pi u / 2) for |u| <= 2, from Taylor's series at half the angle. */
INLINE void wave_at(vec u, vec *features) {
    const vec half = u * (KF_PI / 4), square = half * half;
    double cosine_term = 1, terms[2][WAVE_TERMS + 1];
    EACH(i, WAVE_TERMS + 1) {
        terms[0][i] = cosine_term;
        terms[1][i] = cosine_term / (2 * i + 1);
        cosine_term = -terms[1][i] / (2 * i + 2);
    }
    vec c = splat(terms[0][WAVE_TERMS]), s = splat(terms[1][WAVE_TERMS]);
    EACH(i, WAVE_TERMS) {
        c = c * square + terms[0][WAVE_TERMS - 1 - i];
        s = s * square + terms[1][WAVE_TERMS - 1 - i];
    }
    s *= half;
    features[0] = (c - s) * (c + s);
    features[1] = 2 * s * c;
}

/* features[k] = u^k, or u^k / k! if `divided`. */
INLINE void powers_at(kf_form form, vec u, bool divided, vec *features) {
    if (form == KF_SERIES) {
        wave_at(u, features);
        return;
    }
    features[0] = splat(1);
    EACH(k, kf_order(form) - 1) features[k + 1] = features[k] * (divided ? u * (1.0 / (k + 1)) : u);
}

/* `side` is the sign of u less any target in the box. */
INLINE void taylor_at(kf_form form, const kf_shape *s, vec u, vec side, vec *features) {
    if (form == KF_SERIES) {
        wave_at(u, features);
        return;
    }
    const int degree = kf_order(form) - 1, step = kf_step(form);
    const vec distance = step % 2 ? u * side : u;
    vec stride = distance;
    EACH(k, step - 1) stride *= distance;
    EACH(j, degree + 1) {
        vec p = splat(s->taylor[j][degree]);
        EACH(i, (degree - j) / step) p = p * stride + s->taylor[j][degree - step * (i + 1)];
        vec rest = j % 2 && step % 2 ? side : splat(1);
        EACH(i, (degree - j) % step) rest *= distance;
        features[j] = p * rest;
    }
}

/* The features of n sources, up to whole vectors. Those of the last axis carry the weights, whose
 * sum is returned. */
INLINE double hold_features(kf_form form, const kf_shape *s, const double *box,
                            const double *centre, const kf_list *list, feature_rows *held) {
    const int last = s->dim - 1;
    const int64_t n = list->n;
    vec features[KF_MOST_FEATURES], weight = {0};
    for (int k = 0; k < last; k++)
        for (int64_t i = 0; i < n; i += LANES) {
            const vec x = load_some(kf_column(list, k) + i, n - i, centre[k]);
            const vec side = choose((mask)(x > box[2 * k]), splat(1), splat(-1));
            taylor_at(form, s, (x - centre[k]) * s->inverse[k], side, features);
            EACH(j, kf_order(form)) store(held[k][j] + i, features[j]);
        }
    for (int64_t i = 0; i < n; i += LANES) {
        const vec x = load_some(kf_column(list, last) + i, n - i, centre[last]);
        const vec w = load_some(kf_column(list, last + 1) + i, n - i, 0);
        powers_at(form, (x - centre[last]) * s->inverse[last], true, features);
        EACH(j, kf_order(form)) store(held[last][j] + i, w * features[j]);
        weight += w;
    }
    return add_lanes(weight);
}

/* out[k * pitch + u] += the dot product of the cross row u with the power row k. */
INLINE void add_dots(int powers, const double *const *cross, const double *rows, int64_t n,
                     int pitch, double *out) {
    vec sums[MOST_POWERS][U];
    EACH(k, powers) EACH(u, U) sums[k][u] = splat(0);
    for (int64_t i = 0; i < n; i += LANES) {
        vec across[U];
        EACH(u, U) across[u] = load(cross[u] + i);
        EACH(k, powers) {
            const vec power = load(rows + k * ROW_STRIDE + i);
            EACH(u, U) sums[k][u] += across[u] * power;
        }
    }
    EACH(k, powers) add_totals(sums[k], 1, out + k * pitch, U);
}

/* Adds the moments of up to HELD_ROWS sources. In 3-D, the cross features are the products of two
 * axes' features. Those that only fill up the pitch repeat the last. */
INLINE void add_moments(kf_form form, const kf_shape *s, const double *box, const double *centre,
                        const kf_list *list, double *moments) {
    const int order = kf_order(form), pitch = kf_pitch(s), last = s->dim - 1;
    const int count = last == 1 ? order : order * order;
    const int64_t n = list->n;
    _Alignas(64) feature_rows held[KF_GRID_DIM];
    _Alignas(64) double products[U][ROW_STRIDE];
    moments[kf_entries(s) - 1] += hold_features(form, s, box, centre, list, held);
    for (int f = 0; f < count; f += U) {
        const double *cross[U];
        EACH(u, U) {
            const int feature = KF_MIN(f + u, count - 1);
            cross[u] = last == 1 ? held[0][feature] : products[u];
            const double *first = held[0][feature / order], *second = held[1][feature % order];
            for (int64_t i = 0; last == 2 && i < n; i += LANES)
                store(products[u] + i, load(first + i) * load(second + i));
        }
        EACH(part, (order + MOST_POWERS - 1) / MOST_POWERS) {
            const int k = part * MOST_POWERS;
            add_dots(KF_MIN(MOST_POWERS, order - k), cross, held[last][k], n, pitch,
                     moments + k * pitch + f);
        }
    }
}

/* Makes the form a constant, and with it the number of features. */
#define FOR_FORM(form, function, ...)                                                \
    switch (form) {                                                                  \
        case KF_BOX: function(KF_BOX, __VA_ARGS__); break;                           \
        case KF_TRIANGLE: function(KF_TRIANGLE, __VA_ARGS__); break;                 \
        case KF_PARABOLA: function(KF_PARABOLA, __VA_ARGS__); break;                 \
        case KF_PARABOLA_SQUARED: function(KF_PARABOLA_SQUARED, __VA_ARGS__); break; \
        case KF_PARABOLA_CUBED: function(KF_PARABOLA_CUBED, __VA_ARGS__); break;     \
        case KF_CUBIC_CUBED: function(KF_CUBIC_CUBED, __VA_ARGS__); break;           \
        default: function(KF_SERIES, __VA_ARGS__); break;                            \
    }

static void add_entries(const double *a, const double *b, int entries, double *out) {
    for (int i = 0; i < entries; i += LANES) store(out + i, load(a + i) + load(b + i));
}

static void prism_moments(const kf_shape *s, const double *box, const double *centre,
                          const kf_list *list, int64_t run_rows, double *upward, double *downward) {
    const int entries = kf_entries(s);
    int64_t at = 0;
    for (int64_t begin = 0; begin < list->n; begin += run_rows, at += entries) {
        const int64_t end = KF_MIN(begin + run_rows, list->n);
        memset(downward + at, 0, entries * sizeof(double));
        for (int64_t i = begin; i < end; i += HELD_ROWS) {
            const kf_list some = kf_rows(list, i, KF_MIN(i + HELD_ROWS, end));
            FOR_FORM(s->form, add_moments, s, box, centre, &some, downward + at)
        }
        if (at)
            add_entries(upward + at - entries, downward + at, entries, upward + at);
        else
            memcpy(upward, downward, entries * sizeof(double));
    }
    for (at -= 2 * entries; at >= 0; at -= entries)
        add_entries(downward + at + entries, downward + at, entries, downward + at);
}

/* local[j] += the sum of matrix[j * step + k] moments[k], row by row. A polynomial's derivatives
 * end with its degree, so half of that matrix is 0. */
INLINE void shift_as(kf_form form, const kf_shape *s, const double *matrix, const double *moments,
                     double *local) {
    const int order = kf_order(form), pitch = kf_pitch(s);
    vec entries[2 * KF_MOST_FEATURES];
    const int count = form == KF_SERIES ? 4 : order;
    EACH(i, count) entries[i] = splat(matrix[i]);
    for (int f = 0; f < pitch; f += LANES) {
        vec rows[KF_MOST_FEATURES];
        EACH(k, order) rows[k] = load(moments + k * pitch + f);
        EACH(j, order) {
            vec sum = load(local + j * KF_LOCAL_ROW + f);
            const int terms = form == KF_SERIES ? order : order - j;
            EACH(k, terms)
            sum += entries[(form == KF_SERIES ? 2 : 1) * j + k] * rows[k];
            store(local + j * KF_LOCAL_ROW + f, sum);
        }
    }
}

static void shift_moments(const kf_shape *s, const double *matrix, const double *moments, bool add,
                          double *local) {
    for (int j = 0; !add && j < s->order; j++)
        for (int f = 0; f < kf_pitch(s); f += LANES) store(local + j * KF_LOCAL_ROW + f, splat(0));
    FOR_FORM(s->form, shift_as, s, matrix, moments, local)
}

INLINE void polynomial_as(kf_form form, const kf_shape *s, const double *centre,
                          const double *local, const kf_points *targets, double *out) {
    const int order = kf_order(form), last = s->dim - 1;
    for (int64_t j = 0; j < targets->n; j += LANES) {
        const int64_t n = targets->n - j;
        vec features[KF_GRID_DIM][KF_MOST_FEATURES], sums[KF_MOST_FEATURES], sum = {0};
        EACH(k, KF_GRID_DIM) { /* in 2-D, the first goes unused */
            const int axis = KF_MAX(k + s->dim - KF_GRID_DIM, 0);
            const vec x = load_some(kf_axis(targets, axis) + j, n, centre[axis]);
            const vec t = (x - centre[axis]) * s->inverse[axis];
            powers_at(form, form == KF_SERIES ? t : -t, k == KF_GRID_DIM - 1, features[k]);
        }
        EACH(k, order) sums[k] = splat(0);
        const double *entry = local;
        for (int a = 0; a < (last == 2 ? order : 1); a++)
            for (int b = 0; b < order; b++, entry++) {
                const vec cross = last == 2 ? features[0][a] * features[1][b] : features[1][b];
                EACH(k, order) sums[k] += cross * entry[k * KF_LOCAL_ROW];
            }
        EACH(k, order) sum += sums[k] * features[2][k];
        store_some(out + j, n, load_some(out + j, n, 0) + sum);
    }
}

static void add_prism_polynomial(const kf_shape *s, const double *centre, const double *local,
                                 const kf_points *targets, double *out) {
    FOR_FORM(s->form, polynomial_as, s, centre, local, targets, out)
}

void KF_LOOPS(prisms, SET)(kf_simd_table *table) {
    table->prism_moments = prism_moments;
    table->shift_moments = shift_moments;
    table->add_prism_polynomial = add_prism_polynomial;
}
