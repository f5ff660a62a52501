/* The sum over sources whose compact kernel is smooth on a box of targets, as one tensor.
 *
 * A source lies at s and a target at t from the box's centre, in reaches. On a ball each of the b
 * factors is 1 - |s - t|^2 = (1 - |s|^2, s, 1) . (1, 2 t, -|t|^2). A product has a factor for each
 * axis, which is Taylor's series of K(|s - t|) in -t, or for the cosine
 * cos(a - b) = (cos a, sin a) . (cos b, sin b). */
#include "simd/totals.h"

#define HELD_ROWS (KF_FEATURE_ROWS - 64)       /* sources whose features are held at a time */
#define ROW_STRIDE (HELD_ROWS + KF_MOST_LANES) /* it spreads cache sets */
#define WAVE_TERMS 10                          /* past the first; the next is below 2e-17 */

INLINE double *feature_row(const kf_expansion *e, int factor, int feature) {
    return e->space + (factor * KF_MOST_TERMS + feature) * ROW_STRIDE;
}

/* The features of STEP sources, of which `n` count, go to place `at` of their rows. */
INLINE void ball_features(const kf_shape *s, const kf_expansion *e, const kf_list *list, int64_t i,
                          int64_t n, int64_t at) {
    for (int u = 0; u < STEP; u += LANES) {
        vec room = splat(1);
        for (int k = 0; k < s->dim; k++) {
            vec x = load_some(kf_column(list, k) + i + u, n - u, e->centre[k]);
            vec offset = (x - e->centre[k]) * s->inverse[k];
            room -= offset * offset;
            store(feature_row(e, 2, 1 + k) + at + u, offset);
        }
        store(feature_row(e, 2, 0) + at + u, room);
        store(feature_row(e, 2, 1 + s->dim) + at + u, splat(1));
    }
}

/* cos(pi u / 2) and sin(pi u / 2) for |u| <= 2, from Taylor's series at half the angle. */
INLINE void wave_at(vec u, vec *cosine, vec *sine) {
    const vec half = u * (KF_PI / 4), square = half * half;
    vec c = splat(1), s = splat(1);
    EACH(i, WAVE_TERMS) {
        const int k = 2 * (WAVE_TERMS - i);
        c = 1 - square * (1.0 / (k * (k - 1))) * c;
        s = 1 - square * (1.0 / (k * (k + 1))) * s;
    }
    s *= half;
    *cosine = (c - s) * (c + s);
    *sine = 2 * s * c;
}

INLINE void wave_features(const kf_shape *s, const kf_expansion *e, int axis, const double *x,
                          int64_t n, int64_t at) {
    const int factor = KF_GRID_DIM - s->dim + axis;
    EACH(u, U) {
        vec place = load_some(x + u * LANES, n - u * LANES, e->centre[axis]), cosine, sine;
        wave_at((place - e->centre[axis]) * s->inverse[axis], &cosine, &sine);
        store(feature_row(e, factor, 0) + at + u * LANES, cosine);
        store(feature_row(e, factor, 1) + at + u * LANES, sine);
    }
}

INLINE void axis_features(const kf_shape *s, const kf_expansion *e, int axis, const double *x,
                          int64_t n, int64_t at) {
    const int factor = KF_GRID_DIM - s->dim + axis, step = s->step;
    vec side[U], distance[U], stride[U];
    EACH(u, U) {
        vec place = load_some(x + u * LANES, n - u * LANES, e->centre[axis]);
        side[u] = choose((mask)(place > e->low[axis]), splat(1), splat(-1));
        stride[u] = distance[u] = (place - e->centre[axis]) * s->inverse[axis] * side[u];
    }
    for (int k = 1; k < step; k++) EACH(u, U) stride[u] *= distance[u];
    for (int j = 0; j < e->features[factor]; j++) {
        int k = s->degree;
        vec p[U];
        EACH(u, U) p[u] = splat(s->taylor[j][k]);
        for (; k - step >= j; k -= step)
            EACH(u, U) p[u] = p[u] * stride[u] + s->taylor[j][k - step];
        for (; k > j; k--) EACH(u, U) p[u] *= distance[u];
        if (j % 2) EACH(u, U) p[u] *= side[u];
        EACH(u, U) store(feature_row(e, factor, j) + at + u * LANES, p[u]);
    }
}

/* Adds to two rows of a plane of the tensor, from row b on: the dot products of `head` times the
 * middle factor's feature with each feature of the last factor. */
INLINE void add_dots(const kf_expansion *e, bool radial, const double *head, const double *middle,
                     int b, int64_t rows, double *plane) {
    const int width = e->features[2];
    for (int c = radial ? b : 0; c < width; c += U) {
        const double *last = feature_row(e, 2, c);
        vec sums[2][U] = {{{0}}};
        for (int64_t i = 0; i < rows; i += LANES) EACH(r, 2) {
                const vec h = load(head + i) * load(middle + r * ROW_STRIDE + i);
                EACH(u, U) sums[r][u] += h * load(last + u * ROW_STRIDE + i);
            }
        EACH(r, 2)
        if (b + r < e->features[1])
            add_totals(sums[r], 1, radial ? b + r - c : 0, width - c, plane + (b + r) * width + c);
    }
}

/* A ball's factors are alike, so they share their features and the tensor is symmetric: only the
 * entries whose indices ascend are made. */
static void expand_rows(const kf_shape *s, const kf_expansion *e, const kf_list *list,
                        int64_t begin, int64_t n) {
    const int64_t rows = kf_ceil_div(n, STEP) * STEP;
    const double *w = kf_column(list, s->dim) + begin;
    double *head = feature_row(e, KF_GRID_DIM, 0);
    for (int64_t i = 0; i < rows; i += STEP) {
        if (s->radial) ball_features(s, e, list, begin + i, n - i, i);
        for (int k = 0; k < s->dim && !s->radial; k++)
            if (s->form == KF_SERIES)
                wave_features(s, e, k, kf_column(list, k) + begin + i, n - i, i);
            else
                axis_features(s, e, k, kf_column(list, k) + begin + i, n - i, i);
    }
    for (int a = 0; a < e->features[0]; a++) {
        const double *first = feature_row(e, s->radial ? 2 : 0, a);
        for (int64_t i = 0; i < n; i += LANES) {
            const vec weight = load_some(w + i, n - i, 0);
            store(head + i, e->factors > 2 ? weight * load(first + i) : weight);
        }
        for (int b = s->radial ? a : 0; b < e->features[1]; b += 2) {
            const int feature = e->factors > 1 ? b : 1 + s->dim; /* a ball's last feature is 1 */
            add_dots(e, s->radial, head, feature_row(e, s->radial ? 2 : 1, feature), b, n,
                     e->tensor + a * e->features[1] * e->features[2]);
        }
    }
}

static void expand(const kf_shape *s, const kf_expansion *e, const kf_list *list) {
    const int *count = e->features;
    memset(e->tensor, 0, sizeof(double) * count[0] * count[1] * count[2]);
    for (int64_t begin = 0; begin < list->n; begin += HELD_ROWS)
        expand_rows(s, e, list, begin, KF_MIN(HELD_ROWS, list->n - begin));
    /* Each entry that was made stands for all the orders of its indices. */
    for (int a = 0; s->radial && e->factors > 1 && a < count[0]; a++)
        for (int b = a; b < count[1]; b++)
            for (int c = b; c < count[2]; c++) {
                static const int orders_of_three[] = {1, 3, 6};
                e->tensor[(a * count[1] + b) * count[2] + c] *=
                    e->factors == 2 ? 1 + (b < c) : orders_of_three[(a < b) + (b < c)];
            }
}

/* The features of the targets from the j-th on go to place u. */
INLINE void target_features(const kf_shape *s, const kf_expansion *e, const kf_points *targets,
                            int64_t j, int u, vec features[][KF_MOST_TERMS][U]) {
    vec squares = {0};
    EACH(f, KF_GRID_DIM) features[f][0][u] = splat(1);
    for (int k = 0; k < s->dim; k++) {
        const int f = KF_GRID_DIM - s->dim + k;
        vec x = load_some(kf_axis(targets, k) + j, targets->n - j, e->centre[k]);
        vec t = (x - e->centre[k]) * s->inverse[k], power = splat(1);
        squares += t * t;
        if (s->radial)
            EACH(each, KF_GRID_DIM) features[each][1 + k][u] = 2 * t;
        else if (s->form == KF_SERIES)
            wave_at(t, &features[f][0][u], &features[f][1][u]);
        else
            for (int i = 1; i < e->features[f]; i++) features[f][i][u] = power *= -t;
    }
    if (s->radial) EACH(f, KF_GRID_DIM) features[f][1 + s->dim][u] = -squares;
}

INLINE void contract(int chains, const kf_expansion *e, vec features[][KF_MOST_TERMS][U], int64_t n,
                     double *out) {
    const double *entry = e->tensor;
    vec sums[U] = {{0}};
    for (int a = 0; a < e->features[0]; a++) {
        vec plane[U] = {{0}};
        for (int b = 0; b < e->features[1]; b++) {
            vec row[U] = {{0}};
            for (int c = 0; c < e->features[2]; c++, entry++)
                EACH(u, chains) row[u] += features[2][c][u] * *entry;
            EACH(u, chains) plane[u] += features[1][b][u] * row[u];
        }
        EACH(u, chains) sums[u] += features[0][a][u] * plane[u];
    }
    EACH(u, chains) {
        const int i = u * LANES;
        store_some(out + i, n - i, load_some(out + i, n - i, 0) + sums[u]);
    }
}

static void add_expansion(const kf_shape *s, const kf_expansion *e, const kf_points *targets,
                          double *out) {
    for (int64_t j = 0; j < targets->n; j += STEP) {
        vec features[KF_GRID_DIM][KF_MOST_TERMS][U];
        const int64_t n = targets->n - j;
        const int chains = n > STEP / 2 ? U : U / 2;
        for (int u = 0; u < chains; u++) target_features(s, e, targets, j + u * LANES, u, features);
        if (chains == U)
            contract(U, e, features, n, out + j);
        else
            contract(U / 2, e, features, n, out + j);
    }
}

void KF_LOOPS(expansions, SET)(kf_simd_table *table) {
    table->expand = expand;
    table->add_expansion = add_expansion;
}
