/* Kernels other than the Gaussian, for targets that lie close together: the sources on the rim of
 * their supports are summed pair by pair, and those inside are sifted out for a polynomial. */
#include "simd/sifting.h"
#include "simd/totals.h"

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
    EACH(u, U) p[u] = splat(c[KF_SERIES_DEGREE]);
    EACH(j, KF_SERIES_DEGREE - 1) EACH(u, U) p[u] = p[u] * room[u] + c[KF_SERIES_DEGREE - 1 - j];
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
    const int64_t left = list->n % LANES;
    if (left) EACH(k, dim + 1) {
            double *last = kf_column(list, k) + list->n - left;
            store(last, load_some(last, left, 0));
        }
    for (int64_t begin = 0; begin < list->n; begin += KF_PAIR_ROWS) {
        const int64_t end = KF_MIN(begin + KF_PAIR_ROWS, list->n);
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
            add_totals(sums, s->height, out + j, targets->n - j);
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

/* One axis of a box, in every lane. */
typedef struct {
    vec low, high, reach;        /* for a product kernel */
    vec centre, radius, inverse; /* for a ball; the radius is in reaches, and rounded up */
} box_axis;

INLINE box_axis axis_of(const kf_shape *s, const double *box, int k) {
    const double low = box[2 * k], high = box[2 * k + 1], centre = low + (high / 2 - low / 2);
    const double half = KF_MAX(high - centre, centre - low);
    const double radius = half < DBL_MAX / 2 ? half * s->inverse[k] * (1 + BALL_MARGIN) : INFINITY;
    return (box_axis){splat(low),    splat(high),   splat(s->reach[k]),
                      splat(centre), splat(radius), splat(s->inverse[k])};
}

/* These two keep the bits of the sources that reach some of the box, and of those whose kernel is
 * one polynomial on all of it. */
INLINE void judge_balls(int dim, const box_axis *axes, const vec *x, unsigned *some,
                        unsigned *all) {
    vec nearest = {0}, farthest = {0};
    EACH(k, dim) {
        const vec distance = magnitude(x[k] - axes[k].centre) * axes[k].inverse;
        const vec gap = larger(distance - axes[k].radius, splat(0)),
                  span = distance + axes[k].radius;
        nearest += gap * gap;
        farthest += span * span;
    }
    *some = at_most(*some, nearest, splat(1 + BALL_MARGIN));
    *all = at_most(*all, farthest, splat(1 - BALL_MARGIN));
}

/* Rounding keeps the order of differences, so the box's ends speak for every target in it. A
 * source's depth in the box is negative outside it. */
INLINE void judge_products(int dim, bool kinked, const box_axis *axes, const vec *x, unsigned *some,
                           unsigned *all) {
    EACH(k, dim - 1) {
        const vec from_low = x[k] - axes[k].low, to_high = axes[k].high - x[k];
        const vec depth = smaller(from_low, to_high);
        *some = at_most(*some, -axes[k].reach, depth);
        *all = at_most(*all, larger(from_low, to_high), axes[k].reach);
        if (kinked) *all = at_most(*all, depth, splat(0));
    }
}

INLINE void sift_as(int dim, bool radial, bool kinked, const kf_shape *s, const double *box,
                    const kf_list *list, kf_list *inside, kf_list *rim) {
    const int count = radial ? dim : dim - 1;
    const kf_list from = *list;
    box_axis axes[KF_GRID_DIM];
    EACH(k, count) axes[k] = axis_of(s, box, k);
    const int64_t inside_stride = inside->stride, rim_stride = rim->stride;
    double *to_inside = inside->columns, *to_rim = rim->columns;
    for (int64_t begin = 0; begin < from.n; begin += SIFTED_ROWS) {
        const kf_list batch = kf_rows(&from, begin, KF_MIN(begin + SIFTED_ROWS, from.n));
        unsigned whole[SIFTED_ROWS / LANES], partial[SIFTED_ROWS / LANES];
        for (int64_t i = 0, v = 0; i < batch.n; i += LANES, v++) {
            vec x[KF_GRID_DIM];
            unsigned some = lanes_in_use(i, batch.n), all = some;
            EACH(k, count) x[k] = load(kf_column(&batch, k) + i);
            if (radial)
                judge_balls(dim, axes, x, &some, &all);
            else
                judge_products(dim, kinked, axes, x, &some, &all);
            whole[v] = all, partial[v] = some & ~all;
        }
        to_inside = append_batch(dim + 1, batch, whole, to_inside, inside_stride);
        to_rim = append_batch(dim + 1, batch, partial, to_rim, rim_stride);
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

INLINE void select_in(int dim, const double *box, bool outside, const kf_list *list, kf_list *out) {
    const kf_list from = *list;
    const int64_t stride = out->stride;
    double ends[2 * KF_GRID_DIM], *to = out->columns + out->n;
    EACH(i, 2 * (dim - 1)) ends[i] = box[i];
    for (int64_t begin = 0; begin < from.n; begin += SIFTED_ROWS) {
        const kf_list batch = kf_rows(&from, begin, KF_MIN(begin + SIFTED_ROWS, from.n));
        unsigned chosen[SIFTED_ROWS / LANES];
        for (int64_t i = 0, v = 0; i < batch.n; i += LANES, v++) {
            const unsigned rows = lanes_in_use(i, batch.n);
            unsigned within = rows;
            EACH(k, dim - 1) {
                const vec x = load(kf_column(&batch, k) + i);
                within = at_most(within, splat(ends[2 * k]), x);
                within = at_most(within, x, splat(ends[2 * k + 1]));
            }
            chosen[v] = outside ? rows & ~within : within;
        }
        to = append_batch(dim + 1, batch, chosen, to, stride);
    }
    out->n = to - out->columns;
}

static void select_by_box(int dim, const double *box, bool outside, const kf_list *list,
                          kf_list *out) {
    if (dim == 2)
        select_in(2, box, outside, list, out);
    else
        select_in(3, box, outside, list, out);
}

/* ---- The line ---------------------------------------------------------------------------- */

static void run_moments(const double *x, const double *w, int64_t n, double origin, double scale,
                        int order, double *out) {
    vec offsets[KF_RUN / LANES], terms[KF_RUN / LANES];
    EACH(v, KF_RUN / LANES) {
        const int i = v * LANES;
        offsets[v] = (load_some(x + i, n - i, origin) - origin) * scale;
        terms[v] = load_weights(w, i, n);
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
    table->select_by_box = select_by_box;
    table->run_moments = run_moments;
    table->correlate = correlate;
    table->add_polynomial = add_polynomial;
}
