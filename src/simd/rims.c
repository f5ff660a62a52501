/* The rims of patches, and the polynomials inside them. */
#include "simd/vector.h"

#define TALLEST 8 /* rows of a stripe that are summed in registers */
#define NO_POWER -1

static void power_rows(double centre, double scale, int64_t count, const double *x, const double *w,
                       int64_t n, double *out, int64_t stride) {
    _Alignas(64) double offsets[KF_CELL_RUN];
    for (int64_t i = 0; i < n; i += LANES)
        store(offsets + i, (load_some(x + i, n - i, centre) - centre) * scale);
    for (int64_t i = 0; i < n; i++, out += stride) {
        vec step, powers = first_powers(offsets + i, &step);
        if (w) powers *= w[i];
        store(out, powers);
        for (int64_t j = LANES; j < count; j += LANES) store(out + j, powers *= step);
    }
}

static void taylor_rows(const kf_window *window, const double *taylor, const double *nodes,
                        int64_t count, double centre, int order, double *out, int64_t stride) {
    const int degree = window->kernel->degree;
    for (int64_t j = 0; j < count; j += 2 * LANES) {
        vec v[2], side[2], sign[2];
        EACH(u, 2) {
            const vec away =
                load_some(nodes + j + u * LANES, count - j - u * LANES, centre) - centre;
            v[u] = (window->reach - magnitude(away)) * window->scale;
            side[u] = choose((mask)(away < 0), splat(-1), splat(1));
            sign[u] = splat(1);
        }
        for (int m = 0; m < order; m++) {
            const double *c = taylor + m * KF_MOST_TERMS;
            vec sum[2] = {splat(c[degree - m]), splat(c[degree - m])};
            for (int k = degree - m - 1; k >= 0; k--) EACH(u, 2) sum[u] = sum[u] * v[u] + c[k];
            EACH(u, 2) store(out + m * stride + j + u * LANES, sum[u] * sign[u]);
            EACH(u, 2) sign[u] *= side[u];
        }
    }
}

static void squares(const double *nodes, int64_t count, const double *x, int64_t n, double scale,
                    double *out) {
    vec at[KF_CELL_RUN / LANES];
    const int64_t vectors = kf_ceil_div(n, LANES);
    for (int64_t i = 0; i < vectors; i++) at[i] = load_some(x + i * LANES, n - i * LANES, x[0]);
    for (int64_t j = 0; j < count; j++, out += KF_SQUARES_ROW) {
        const vec node = splat(nodes[j]);
        for (int64_t i = 0; i < vectors; i++) {
            const vec d = (node - at[i]) * scale;
            store(out + i * LANES, d * d);
        }
    }
}

INLINE void add_to_row(const kf_stripe *s, int64_t row, vec terms) {
    double *out = s->out + row * s->pitch;
    store_some(out, s->columns, load_some(out, s->columns, 0) + terms);
}

/* q = the kernel at the squared distance q. */
INLINE void any_kernel(const kf_ball *ball, vec *q, int count) {
    vec scale[MOST_CHAINS];
    EACH(u, count) q[u] = root(q[u]);
    if (ball->kernel->profile == KF_EXPONENTIAL) {
        half_to_the(q, count, true);
        return;
    }
    EACH(u, count) q[u] = ball->radius - q[u];
    EACH(u, count) scale[u] = splat(1 / ball->radius);
    compact(ball->kernel, ball->kernel->degree, q, scale, count);
}

/* sum + w room^power where room >= 0. */
INLINE vec add_power(int power, vec sum, vec room, vec w) {
    if (power == 0) return sum + keep((mask)(room >= 0), w);
    room = larger(room, splat(0));
    return power == 1 ? sum + room * w : sum + (power == 2 ? room : room * room) * (room * w);
}

/* `across` has a vector per source: its squared distance on the other axes or, for a power, what
 * that leaves of the squared radius. */
INLINE void rim_rows(int power, bool weighted, const kf_ball *ball, const kf_stripe *s,
                     const vec *across, int64_t row, int height) {
    const double *down = s->rows + row * KF_SQUARES_ROW;
    vec sums[TALLEST], q[TALLEST];
    EACH(u, height) sums[u] = splat(0);
    for (int64_t i = 0; i < s->n; i++) {
        const vec w = splat(weighted ? s->w[i] : 1);
        if (power == NO_POWER) {
            EACH(u, height) q[u] = across[i] + down[u * KF_SQUARES_ROW + i];
            any_kernel(ball, q, height);
            EACH(u, height) sums[u] += q[u] * w;
        } else {
            EACH(u, height)
            sums[u] = add_power(power, sums[u], across[i] - down[u * KF_SQUARES_ROW + i], w);
        }
    }
    EACH(u, height) add_to_row(s, row + u, sums[u]);
}

INLINE void rim_as(int power, bool weighted, const kf_ball *ball, const kf_stripe *shared) {
    const kf_stripe s = *shared;
    const int tallest = power == NO_POWER ? MOST_CHAINS : TALLEST;
    const double squared = ball->radius * ball->radius;
    const vec nodes = load_some(s.nodes, s.columns, s.nodes[0]);
    vec across[KF_CELL_RUN];
    for (int64_t i = 0; i < s.n; i++) {
        const vec d = (nodes - s.x[i]) * s.scale;
        const double depth = s.depths ? s.depths[i] : 0;
        across[i] = power == NO_POWER ? depth + d * d : (squared - depth) - d * d;
    }
    for (int side = 0; side < 2; side++) {
        int64_t row = s.cuts[2 * side];
        const int64_t end = s.cuts[2 * side + 1];
#define ROWS(count) rim_rows(power, weighted, ball, &s, across, row, count)
        for (; row + tallest <= end; row += tallest) ROWS(tallest);
        for (; tallest > 4 && row + 4 <= end; row += 4) ROWS(4);
        for (; row + 2 <= end; row += 2) ROWS(2);
        if (row < end) ROWS(1);
#undef ROWS
    }
}

#define BY_WEIGHTS(power) (s->w ? rim_as(power, true, ball, s) : rim_as(power, false, ball, s))

static void add_to_rim(const kf_ball *ball, const kf_stripe *s) {
    if (ball->power == 0)
        BY_WEIGHTS(0);
    else if (ball->power == 1)
        BY_WEIGHTS(1);
    else if (ball->power == 2)
        BY_WEIGHTS(2);
    else if (ball->power == 3)
        BY_WEIGHTS(3);
    else
        BY_WEIGHTS(NO_POWER);
}

INLINE void inside_as(int degree, const kf_stripe_polynomial *p, const kf_stripe *shared) {
    const kf_stripe s = *shared;
    const double centre = p->centre[0], scale = p->scale[0], *row_nodes = p->row_nodes;
    const vec t = (load_some(s.nodes, s.columns, s.nodes[0]) - p->centre[1]) * p->scale[1];
    vec c[KF_LINE_ORDER];
    EACH(i, degree + 1) {
        const double *row = p->coefficients + i * KF_LINE_ORDER;
        c[i] = splat(row[degree - i]);
        EACH(j, degree - i) c[i] = c[i] * t + row[degree - i - 1 - j];
    }
    for (int64_t row = s.cuts[1]; row < s.cuts[2]; row++) {
        const double down = (row_nodes[row] - centre) * scale;
        vec sum = c[degree];
        EACH(i, degree) sum = sum * down + c[degree - 1 - i];
        add_to_row(&s, row, sum);
    }
}

static void add_inside(const kf_stripe_polynomial *polynomial, const kf_stripe *stripe) {
    if (polynomial->degree == 0)
        inside_as(0, polynomial, stripe);
    else if (polynomial->degree == 2)
        inside_as(2, polynomial, stripe);
    else if (polynomial->degree == 4)
        inside_as(4, polynomial, stripe);
    else
        inside_as(6, polynomial, stripe);
}

void KF_LOOPS(rims, SET)(kf_simd_table *table) {
    table->power_rows = power_rows;
    table->taylor_rows = taylor_rows;
    table->squares = squares;
    table->add_to_rim = add_to_rim;
    table->add_inside = add_inside;
}
