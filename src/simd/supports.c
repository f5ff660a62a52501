/* Kernels other than the Gaussian, for targets that lie close together: the sources on the rim of
 * their supports are summed pair by pair, and those inside become one polynomial. */
#include "simd/vector.h"

#define U MOST_CHAINS
#define PAIR_ROWS 512 /* sources that stay in the first cache while all targets pass */

/* ---- Pairs ------------------------------------------------------------------------------- */

INLINE vec raised(kf_form form, vec room) {
    if (form == KF_PARABOLA_SQUARED) return room * room;
    return form == KF_PARABOLA_CUBED || form == KF_CUBIC_CUBED ? room * room * room : room;
}

/* In these functions, x[k] holds sources and t[k][u] one target, both in the shape's units. */
INLINE void ball_terms(const kf_shape *s, kf_form form, int dim, const vec *x, vec t[][U], vec w,
                       vec *sums) {
    EACH(u, U) {
        vec room = splat(form == KF_BOX ? 0 : s->limit[0]);
        EACH(k, dim) {
            vec d = t[k][u] - x[k];
            room -= (k ? d * s->stretch[k] : d) * d;
        }
        if (form == KF_BOX)
            sums[u] += keep((mask)(room >= -s->limit[0]), w);
        else
            sums[u] += w * raised(form, larger(room, splat(0)));
    }
}

INLINE void series_at(const kf_shape *s, int axis, vec *room) {
    const double *c = s->series[axis];
    vec p[U];
    EACH(u, U) p[u] = splat(c[s->series_degree]);
    for (int j = s->series_degree - 1; j > 0; j--) EACH(u, U) p[u] = p[u] * room[u] + c[j];
    EACH(u, U) room[u] *= p[u];
}

INLINE void product_terms(const kf_shape *s, kf_form form, int dim, const vec *x, vec t[][U], vec w,
                          vec *sums) {
    vec product[U];
    EACH(k, dim) {
        vec room[U];
        EACH(u, U) {
            vec d = t[k][u] - x[k];
            if (form == KF_BOX)
                room[u] = keep((mask)(magnitude(d) <= s->limit[k]), k ? product[u] : w);
            else if (form == KF_DECAY)
                room[u] = magnitude(d) * s->stretch[k];
            else if (form == KF_TRIANGLE)
                room[u] = s->limit[k] - magnitude(d);
            else
                room[u] = s->limit[k] - (form == KF_CUBIC_CUBED ? magnitude(d) * (d * d) : d * d);
            if (form != KF_BOX && form != KF_DECAY) room[u] = larger(room[u], splat(0));
        }
        if (form == KF_SERIES) series_at(s, k, room);
        if (form == KF_DECAY) half_to_the(room, U, true);
        EACH(u, U) product[u] = k && form != KF_BOX ? product[u] * room[u] : room[u];
    }
    EACH(u, U) sums[u] += form == KF_BOX ? product[u] : w * raised(form, product[u]);
}

INLINE void pairs_as(kf_form form, int dim, bool radial, const kf_shape *s, const kf_list *list,
                     const kf_points *targets, double *out) {
    EACH(k, dim + 1) store(kf_column(list, k) + list->n, splat(0));
    for (int64_t begin = 0; begin < list->n; begin += PAIR_ROWS) {
        const int64_t end = KF_MIN(begin + PAIR_ROWS, list->n);
        for (int64_t j = 0; j < targets->n; j += U) {
            vec t[KF_GRID_DIM][U], sums[U] = {{0}};
            EACH(u, U) EACH(k, dim) {
                t[k][u] = splat(kf_axis(targets, k)[KF_MIN(j + u, targets->n - 1)] * s->unit[k]);
                sums[u] += t[k][u] * 0; /* NaN if the unit made the target overflow */
            }
            for (int64_t i = begin; i < end; i += LANES) {
                vec x[KF_GRID_DIM], w = load(kf_column(list, dim) + i);
                EACH(k, dim) x[k] = load(kf_column(list, k) + i) * s->unit[k];
                if (radial)
                    ball_terms(s, form, dim, x, t, w, sums);
                else
                    product_terms(s, form, dim, x, t, w, sums);
            }
            EACH(u, U) if (j + u < targets->n) out[j + u] += add_lanes(sums[u]) * s->height;
        }
    }
}

INLINE void pairs_of(kf_form form, const kf_shape *s, const kf_list *list, const kf_points *targets,
                     double *out) {
    const bool may_be_radial = form != KF_TRIANGLE && form != KF_CUBIC_CUBED && form != KF_SERIES;
    if (s->dim == 1 || form == KF_DECAY)
        pairs_as(form, 1, false, s, list, targets, out);
    else if (may_be_radial && s->radial && s->dim == 2)
        pairs_as(form, 2, true, s, list, targets, out);
    else if (may_be_radial && s->radial)
        pairs_as(form, 3, true, s, list, targets, out);
    else if (s->dim == 2)
        pairs_as(form, 2, false, s, list, targets, out);
    else
        pairs_as(form, 3, false, s, list, targets, out);
}

static void add_pairs(const kf_shape *s, const kf_list *list, const kf_points *targets,
                      double *out) {
    switch (s->form) {
        case KF_BOX: pairs_of(KF_BOX, s, list, targets, out); break;
        case KF_TRIANGLE: pairs_of(KF_TRIANGLE, s, list, targets, out); break;
        case KF_PARABOLA: pairs_of(KF_PARABOLA, s, list, targets, out); break;
        case KF_PARABOLA_SQUARED: pairs_of(KF_PARABOLA_SQUARED, s, list, targets, out); break;
        case KF_PARABOLA_CUBED: pairs_of(KF_PARABOLA_CUBED, s, list, targets, out); break;
        case KF_CUBIC_CUBED: pairs_of(KF_CUBIC_CUBED, s, list, targets, out); break;
        case KF_SERIES: pairs_of(KF_SERIES, s, list, targets, out); break;
        case KF_DECAY: pairs_of(KF_DECAY, s, list, targets, out); break;
        case KF_NO_FORM: break;
    }
}

/* ---- Sifting ----------------------------------------------------------------------------- */

#define BALL_MARGIN (16 * DBL_EPSILON) /* a source this near to a ball's edge stays on the rim */

/* Stores the lanes whose bits are set, next to each other, and may write a whole vector. */
INLINE void store_chosen(double *to, unsigned chosen, vec v) {
#if defined(X86) && LANES == 8
    store(to, _mm512_maskz_compress_pd((__mmask8)chosen, v));
#elif defined(X86) && LANES == 4
    /* Byte i of an entry is the half of a lane that goes to place i. */
    static const uint64_t moves[16] = {
        0,          0x0100,         0x0302,         0x03020100,        0x0504,     0x05040100,
        0x05040302, 0x050403020100, 0x0706,         0x07060100,        0x07060302, 0x070603020100,
        0x07060504, 0x070605040100, 0x070605040302, 0x0706050403020100};
    __m256i order = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(moves + chosen)));
    store(to, (vec)_mm256_permutevar8x32_ps((__m256)v, order));
#else
    EACH(l, LANES) {
        *to = v[l];
        to += chosen >> l & 1;
    }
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

/* Rounding keeps the order of differences, so the box's ends speak for every target in it. A
 * source's depth in the box is negative outside it. */
INLINE void sift_as(int dim, bool radial, bool kinked, const kf_shape *s, const double *box,
                    const kf_list *list, kf_list *inside, kf_list *rim) {
    const double *from = list->columns;
    const int64_t n = list->n;
    double *to_rim = rim->columns, *to_inside = inside->columns;
    vec low[KF_GRID_DIM], high[KF_GRID_DIM], size[KF_GRID_DIM];
    EACH(k, dim) {
        low[k] = splat(box[2 * k]);
        high[k] = splat(box[2 * k + 1]);
        size[k] = splat(radial ? s->inverse[k] : s->reach[k]);
    }
    for (int64_t i = 0; i < n; i += LANES) {
        vec x[KF_GRID_DIM + 1], nearest = {0}, farthest = {0};
        unsigned some = (1u << LANES) - 1;
        if (__builtin_expect(i + LANES > n, 0)) some >>= i + LANES - n;
        unsigned all = some;
        EACH(k, dim + 1) x[k] = load(from + k * KF_LIST_STRIDE + i);
        EACH(k, dim) {
            vec depth = smaller(x[k] - low[k], high[k] - x[k]);
            vec far = larger(x[k] - low[k], high[k] - x[k]);
            if (radial) {
                depth = smaller(depth, splat(0)) * size[k];
                far *= size[k];
                nearest += depth * depth;
                farthest += far * far;
            } else {
                some = at_most(some, -size[k], depth);
                all = at_most(all, far, size[k]);
                if (kinked) all = at_most(all, depth, splat(0));
            }
        }
        if (radial) some = at_most(some, nearest, splat(1 + BALL_MARGIN));
        if (radial) all = at_most(all, farthest, splat(1 - BALL_MARGIN));
        some &= ~all;
        EACH(k, dim + 1) store_chosen(to_inside + k * KF_LIST_STRIDE, all, x[k]);
        EACH(k, dim + 1) store_chosen(to_rim + k * KF_LIST_STRIDE, some, x[k]);
        to_inside += count_bits(all);
        to_rim += count_bits(some);
    }
    inside->n = to_inside - inside->columns;
    rim->n = to_rim - rim->columns;
}

INLINE void sift_in(int dim, const kf_shape *s, const double *box, const kf_list *list,
                    kf_list *inside, kf_list *rim) {
    if (s->radial)
        sift_as(dim, true, false, s, box, list, inside, rim);
    else if (s->step % 2)
        sift_as(dim, false, true, s, box, list, inside, rim);
    else
        sift_as(dim, false, false, s, box, list, inside, rim);
}

static void sift_by_box(const kf_shape *s, const double *box, const kf_list *list, kf_list *inside,
                        kf_list *rim) {
    if (s->dim == 2)
        sift_in(2, s, box, list, inside, rim);
    else
        sift_in(3, s, box, list, inside, rim);
}

/* ---- Expansions --------------------------------------------------------------------------
 *
 * A source lies at s and a target at t from the box's centre, in reaches. On a ball each of the b
 * factors is 1 - |s - t|^2 = (1 - |s|^2, s, 1) . (1, 2 t, -|t|^2). A product has a factor for each
 * axis, which is Taylor's series of K(|s - t|) in -t. */

#define STEP (U * LANES)

INLINE double *feature_row(const kf_expansion *e, int factor, int feature) {
    return e->space + (factor * KF_MOST_TERMS + feature) * KF_FEATURE_ROWS;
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

/* out[k] += the dot product of `head` with the last factor's k-th feature. */
INLINE void add_dots(const kf_expansion *e, const double *head, int first, int64_t rows,
                     double *out) {
    for (int k = first; k < e->features[2]; k += U) {
        const double *row = feature_row(e, 2, k);
        vec sums[2][U] = {{{0}}};
        for (int64_t i = 0; i < rows; i += 2 * LANES) EACH(half, 2) {
                vec h = load(head + i + half * LANES);
                EACH(u, U) sums[half][u] += h * load(row + u * KF_FEATURE_ROWS + i + half * LANES);
            }
        EACH(u, U) if (k + u < e->features[2]) out[k + u] += add_lanes(sums[0][u] + sums[1][u]);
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
            axis_features(s, e, k, kf_column(list, k) + begin + i, n - i, i);
    }
    for (int a = 0; a < e->features[0]; a++)
        for (int b = s->radial ? a : 0; b < e->features[1]; b++) {
            const double *first = feature_row(e, s->radial ? 2 : 0, a);
            const double *second = feature_row(e, s->radial ? 2 : 1, b);
            for (int64_t i = 0; i < rows; i += LANES) {
                vec product = load_some(w + i, n - i, 0);
                if (e->factors > 2) product *= load(first + i);
                if (e->factors > 1) product *= load(second + i);
                store(head + i, product);
            }
            add_dots(e, head, s->radial ? b : 0, rows,
                     e->tensor + (a * e->features[1] + b) * e->features[2]);
        }
}

static void expand(const kf_shape *s, const kf_expansion *e, const kf_list *list) {
    const int *count = e->features;
    memset(e->tensor, 0, sizeof(double) * count[0] * count[1] * count[2]);
    for (int64_t begin = 0; begin < list->n; begin += KF_FEATURE_ROWS)
        expand_rows(s, e, list, begin, KF_MIN(KF_FEATURE_ROWS, list->n - begin));
    /* Each entry that was made stands for all the orders of its indices. */
    for (int a = 0; s->radial && e->factors > 1 && a < count[0]; a++)
        for (int b = a; b < count[1]; b++)
            for (int c = b; c < count[2]; c++) {
                static const int orders_of_three[] = {1, 3, 6};
                e->tensor[(a * count[1] + b) * count[2] + c] *=
                    e->factors == 2 ? 1 + (b < c) : orders_of_three[(a < b) + (b < c)];
            }
}

static void add_expansion(const kf_shape *s, const kf_expansion *e, const kf_points *targets,
                          double *out) {
    for (int64_t j = 0; j < targets->n; j += LANES) {
        vec features[KF_GRID_DIM][KF_MOST_TERMS], squares = {0}, sum = {0};
        EACH(f, KF_GRID_DIM) features[f][0] = splat(1);
        for (int k = 0; k < s->dim; k++) {
            const int f = KF_GRID_DIM - s->dim + k;
            vec x = load_some(kf_axis(targets, k) + j, targets->n - j, e->centre[k]);
            vec t = (x - e->centre[k]) * s->inverse[k];
            squares += t * t;
            if (s->radial) EACH(each, KF_GRID_DIM) features[each][1 + k] = 2 * t;
            for (int i = 1; !s->radial && i < e->features[f]; i++)
                features[f][i] = features[f][i - 1] * -t;
        }
        if (s->radial) EACH(f, KF_GRID_DIM) features[f][1 + s->dim] = -squares;
        const double *entry = e->tensor;
        for (int a = 0; a < e->features[0]; a++) {
            vec plane = {0};
            for (int b = 0; b < e->features[1]; b++) {
                vec row = {0};
                for (int c = 0; c < e->features[2]; c++) row += features[2][c] * *entry++;
                plane += features[1][b] * row;
            }
            sum += features[0][a] * plane;
        }
        store_some(out + j, targets->n - j, load_some(out + j, targets->n - j, 0) + sum);
    }
}

/* ---- The line ---------------------------------------------------------------------------- */

static void run_moments(const double *x, const double *w, int64_t n, double origin, double scale,
                        int order, double *out) {
    vec offsets[KF_RUN / LANES], terms[KF_RUN / LANES];
    EACH(v, KF_RUN / LANES) {
        const int i = v * LANES;
        offsets[v] = (load_some(x + i, n - i, origin) - origin) * scale;
        terms[v] = w ? load_some(w + i, n - i, 0)
                     : keep((mask)(lane_numbers() < (double)(n - i)), splat(1));
    }
    for (int k = 0; k < order; k++) {
        vec sum = terms[0];
        EACH(v, KF_RUN / LANES - 1) sum += terms[v + 1];
        EACH(v, KF_RUN / LANES) terms[v] *= offsets[v];
        out[k] = add_lanes(sum);
    }
}

static void correlate(const double *a, const double *b, int order, double *out) {
    for (int j = 0; j < order; j += LANES) {
        vec even = {0}, odd = {0};
        int k = order - j - 1;
        for (; k > 0; k -= 2) {
            even += load(a + j + k) * b[k];
            odd += load(a + j + k - 1) * b[k - 1];
        }
        if (k == 0) even += load(a + j) * b[0];
        store(out + j, load(out + j) + (even + odd));
    }
}

static void add_polynomial(const double *c, int order, double origin, double scale,
                           const kf_points *targets, double *out) {
    for (int64_t j = 0; j < targets->n; j += STEP) {
        vec t[U], p[U] = {{0}};
        EACH(u, U) {
            const int64_t i = j + u * LANES;
            t[u] = (load_some(targets->x + i, targets->n - i, origin) - origin) * scale;
        }
        for (int k = order - 1; k >= 0; k--) EACH(u, U) p[u] = p[u] * t[u] + c[k];
        EACH(u, U) {
            const int64_t i = j + u * LANES;
            store_some(out + i, targets->n - i, load_some(out + i, targets->n - i, 0) + p[u]);
        }
    }
}

void KF_LOOPS(supports, SET)(kf_simd_table *table) {
    table->add_pairs = add_pairs;
    table->sift_by_box = sift_by_box;
    table->expand = expand;
    table->add_expansion = add_expansion;
    table->run_moments = run_moments;
    table->correlate = correlate;
    table->add_polynomial = add_polynomial;
}
