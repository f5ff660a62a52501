/* Sources against the grid nodes near them. */
#include "base/sort.h"
#include "simd/vector.h"

/* Forms of a window with loops of their own; the others are compact kernels of any degree. */
enum { QUICK_GAUSSIAN, PRECISE_GAUSSIAN, EXPONENTIAL, PARABOLA, SINE, TRICUBE, ANY_COMPACT };

/* Whether a compact kernel has only odd powers of v, as the cosine has. */
static bool is_odd(const kf_kernel *kernel) {
    for (int k = 0; k <= kernel->degree; k += 2)
        if (kernel->coefficients[k]) return false;
    return true;
}

/* room = such a kernel at v = room * scale, in half the steps; 0 where room < 0. */
INLINE void odd_compact(const kf_kernel *kernel, vec *room, double scale, int count) {
    vec squares[MOST_CHAINS], p[MOST_CHAINS];
    EACH(u, count) {
        room[u] = larger(room[u], splat(0)) * scale;
        squares[u] = room[u] * room[u];
        p[u] = splat(kernel->coefficients[kernel->degree]);
    }
    for (int k = kernel->degree - 2; k > 0; k -= 2)
        EACH(u, count) p[u] = p[u] * squares[u] + kernel->coefficients[k];
    EACH(u, count) room[u] *= p[u];
}

static bool is_tricube(const kf_kernel *kernel) {
    static const double coefficients[] = {0, 0, 0, 27, -81, 108, -81, 36, -9, 1};
    return kernel->degree == 9 && !memcmp(kernel->coefficients, coefficients, sizeof coefficients);
}

/* room = the tricube at v = room * scale, where 1 - |u|^3 = v (3 - 3 v + v^2); 0 where room < 0. */
INLINE void tricube(vec *room, double scale, int count) {
    EACH(u, count) {
        const vec v = larger(room[u], splat(0)) * scale, base = v * ((v - 3) * v + 3);
        room[u] = base * base * base;
    }
}

#define BY_FORM(window, function, ...)                                                  \
    ((window)->kernel->profile == KF_GAUSSIAN                                           \
         ? ((window)->precise ? function(PRECISE_GAUSSIAN, __VA_ARGS__)                 \
                              : function(QUICK_GAUSSIAN, __VA_ARGS__))                  \
     : (window)->kernel->profile == KF_EXPONENTIAL ? function(EXPONENTIAL, __VA_ARGS__) \
     : (window)->kernel->degree == 2               ? function(PARABOLA, __VA_ARGS__)    \
     : is_tricube((window)->kernel)                ? function(TRICUBE, __VA_ARGS__)     \
     : is_odd((window)->kernel)                    ? function(SINE, __VA_ARGS__)        \
                                                   : function(ANY_COMPACT, __VA_ARGS__))

/* d = the kernel at the differences d. NaN gives 0. */
INLINE void window_at(int form, const kf_window *window, vec *d, int count) {
    vec room[MOST_CHAINS], scale[MOST_CHAINS];
    EACH(u, count) room[u] = window->reach - magnitude(d[u]), scale[u] = splat(window->scale);
    if (form >= PARABOLA) {
        if (form == SINE)
            odd_compact(window->kernel, room, window->scale, count);
        else if (form == TRICUBE)
            tricube(room, window->scale, count);
        else
            compact(window->kernel, form == PARABOLA ? 2 : window->kernel->degree, room, scale,
                    count);
        EACH(u, count) d[u] = room[u];
        return;
    }
    EACH(u, count) d[u] *= scale[u], d[u] = form == EXPONENTIAL ? magnitude(d[u]) : d[u] * d[u];
    half_to_the(d, count, form != QUICK_GAUSSIAN);
    EACH(u, count) d[u] = keep((mask)(room[u] >= 0), d[u]);
}

/* `count` sources side by side, down the nodes. */
INLINE void some_rows(int form, const kf_window *window, const double *nodes, int64_t columns,
                      const double *x, const double *w, int count, double *out, int64_t stride) {
    for (int64_t j = 0; j < columns; j += LANES) {
        vec d[MOST_CHAINS];
        EACH(u, count) d[u] = load(nodes + j) - x[u];
        window_at(form, window, d, count);
        EACH(u, count) store(out + u * stride + j, w ? d[u] * w[u] : d[u]);
    }
}

INLINE void rows_as(int form, const kf_window *shared, const double *nodes, int64_t count,
                    const double *x, const double *w, int64_t n, double *out, int64_t stride) {
    const kf_window window = *shared;
    int64_t i = 0;
    for (; i + MOST_CHAINS <= n; i += MOST_CHAINS)
        some_rows(form, &window, nodes, count, x + i, w ? w + i : w, MOST_CHAINS, out + i * stride,
                  stride);
    for (; i < n; i++)
        some_rows(form, &window, nodes, count, x + i, w ? w + i : w, 1, out + i * stride, stride);
}

static void kernel_rows(const kf_window *window, const double *nodes, int64_t count,
                        const double *x, const double *w, int64_t n, double *out, int64_t stride) {
    BY_FORM(window, rows_as, window, nodes, count, x, w, n, out, stride);
}

/* kf_locate, with the buckets found a vector at a time and the edges compared as one. */
static void locate(const kf_locator *shared, const double *x, int64_t n, int64_t *out) {
    const kf_locator locator = *shared;
    const vec last = splat((double)(locator.buckets - 1));
    for (int64_t i = 0; i < n; i += LANES) {
        vec place = (load_some(x + i, n - i, 0) - locator.origin) * locator.scale;
        place = smaller(larger(place, splat(0)), last) + ROUNDER;
        store_some(out + i, n - i, (vec)((bits)place - (bits)splat(ROUNDER)));
    }
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < n; i++) {
        const int64_t *first = locator.first + out[i];
        const double *edges = locator.edges + first[0];
        unsigned passed = 0;
        EACH(u, LANES == 2 ? 2 : 1)
        passed |= lane_bits((mask)(load(edges + u * LANES) <= x[i])) << u * LANES;
        int count = __builtin_ctz(~passed);
        out[i] = first[0] + (__builtin_expect(count < 4, 1)
                                 ? count
                                 : kf_count_to(edges, first[1] - first[0], x[i]));
    }
}

INLINE void add_window(int form, const kf_window *window, const double *nodes, double x, double w,
                       int count, double *out) {
    vec d[MOST_CHAINS];
    EACH(u, count) d[u] = load(nodes + u * LANES) - x;
    window_at(form, window, d, count);
    EACH(u, count) store(out + u * LANES, load(out + u * LANES) + d[u] * w);
}

INLINE void scatter_as(int form, const kf_window *shared, const kf_locator *locator,
                       const double *x, const double *w, int64_t n, double *out) {
    const kf_window window = *shared;
    const double *nodes = locator->edges, reach = kf_widen(window.reach);
    const int64_t count = locator->count;
    int64_t starts[KF_BLOCK];
    for (int64_t i = 0; i < n; i++) starts[i] = kf_locate(locator, kf_just_below(x[i] - reach));
    for (int64_t i = 0; i < n; i++) {
        const double at = x[i], weight = w ? w[i] : 1, last = at + reach;
        int64_t j = starts[i];
        for (; j + 3 * LANES < count && nodes[j + 3 * LANES] <= last; j += 4 * LANES)
            add_window(form, &window, nodes + j, at, weight, 4, out + j);
        for (; j < count && nodes[j] <= last; j += LANES)
            add_window(form, &window, nodes + j, at, weight, 1, out + j);
    }
}

static void scatter(const kf_window *window, const kf_locator *nodes, const double *x,
                    const double *w, int64_t n, double *out) {
    BY_FORM(window, scatter_as, window, nodes, x, w, n, out);
}

static void comb(const kf_comb *shared, const double *x, const double *w, int64_t n, double *out) {
    const kf_comb c = *shared;
    const double step = c.spacing * c.scale, half = (double)c.half;
    double middles[KF_BLOCK], firsts[KF_BLOCK], heights[KF_BLOCK], ratios[KF_BLOCK];
    for (int64_t i = 0; i < n; i += LANES) {
        vec away = load_some(x + i, n - i, 0) - c.origin;
        vec middle =
            smaller(larger(away / c.spacing, splat(-half - 2)), splat((double)c.count + half + 1));
        middle = (middle + ROUNDER) - ROUNDER;
        /* A window starts on a whole vector, so that it reads back what the last one stored. */
        vec first = (vec)((mask)(larger(middle - half, splat(0)) + ROUNDER) & -LANES) - ROUNDER;
        vec e = (middle * c.spacing - away) * c.scale;
        vec q[2] = {e * (e + 2 * step * (first - middle)), 2 * step * e};
        half_to_the(q, 2, true);
        store(middles + i, middle), store(firsts + i, first), store(ratios + i, q[1]);
        store(heights + i, w ? q[0] * load_some(w + i, n - i, 0) : q[0]);
    }
    for (int64_t i = 0; i < n; i++) {
        int64_t middle = (int64_t)middles[i], j = (int64_t)firsts[i],
                end = KF_MIN(middle + c.half + 1, c.count);
        if (middle - c.half >= c.count) continue;
        const double *profile = c.profile + (c.half + KF_COMB_SPARE - middle + j);
        vec ratio, one = first_powers(ratios + i, &ratio) * heights[i], other = one * ratio;
        for (ratio *= ratio; j + LANES < end;
             j += 2 * LANES, profile += 2 * LANES, one *= ratio, other *= ratio) {
            store(out + j, load(out + j) + one * load(profile));
            store(out + j + LANES, load(out + j + LANES) + other * load(profile + LANES));
        }
        if (j < end) store(out + j, load(out + j) + one * load(profile));
    }
}

#define MOST_HALVINGS \
    300 /* halvings: three such factors are no denormal number, which would be slow */

INLINE void gaussian_rows_as(const double *nodes, int64_t count, const double *x,
                             const double *scales, const double *peaks, int chains, bool precise,
                             double *out, int64_t stride) {
    for (int64_t j = 0; j < count; j += LANES) {
        vec q[MOST_CHAINS], at = load_some(nodes + j, count - j, nodes[0]);
        EACH(u, chains) q[u] = (at - x[u]) * scales[u];
        EACH(u, chains) q[u] = smaller(q[u] * q[u], splat(MOST_HALVINGS));
        half_to_the(q, chains, precise);
        EACH(u, chains) store(out + u * stride + j, q[u] * peaks[u]);
    }
}

static void gaussian_rows(const double *nodes, int64_t count, const double *x, const double *scales,
                          const double *peaks, int64_t n, bool precise, double *out,
                          int64_t stride) {
    int64_t i = 0;
#define ROWS(chains, precise)                                                     \
    gaussian_rows_as(nodes, count, x + i, scales + i, peaks + i, chains, precise, \
                     out + i * stride, stride)
    for (; precise && i + MOST_CHAINS <= n; i += MOST_CHAINS) ROWS(MOST_CHAINS, true);
    for (; i + MOST_CHAINS <= n; i += MOST_CHAINS) ROWS(MOST_CHAINS, false);
    for (; i < n; i++) ROWS(1, true);
#undef ROWS
}

#define ARM 8 /* nodes on each side of one whose exponential serves them */

/* With a step of d, 2^-(e + j d)^2 is 2^-e^2 times (2^-2ed)^j times 2^-(j d)^2. The last of these
 * is the point's profile, which is the same about every node. */
static void stretched_halves(const kf_points *points, const double *nodes, int64_t count,
                             double step, double unit, double *out) {
    enum { MOST = KF_LINE_RUN / LANES };
    const int64_t vectors = kf_ceil_div(points->n, LANES);
    vec x[MOST], scales[MOST], peaks[MOST], profiles[MOST][ARM];
    for (int64_t v = 0, i = 0; v < vectors; v++, i += LANES) {
        const vec factor = load_some(points->factor + i, points->n - i, 1);
        const vec narrowing = 1 / root(2 * factor * factor - 1);
        x[v] = load_some(points->x + i, points->n - i, points->x[0]);
        peaks[v] = load_some(points->w + i, points->n - i, 0) * factor * narrowing;
        scales[v] = unit * narrowing;
        vec rise = (step * scales[v]) * (step * scales[v]);
        half_to_the(&rise, 1, true);
        const vec bend = rise * rise;
        profiles[v][0] = rise;
        EACH(j, ARM - 1) profiles[v][j + 1] = profiles[v][j] * (rise *= bend);
    }
    for (int64_t first = 0; first < count; first += 2 * ARM) {
        const double middle = nodes[first] + ARM * step;
        vec sums[2 * ARM] = {0};
        for (int64_t v = 0; v < vectors; v++) {
            vec e = (middle - x[v]) * scales[v];
            const mask near = (mask)(e * e < MOST_HALVINGS);
            e = keep(near, e);
            vec q[2] = {e * e, 2 * e * (step * scales[v])};
            half_to_the(q, 2, true);
            const vec back = 1 / q[1];
            vec right = keep(near, q[0] * peaks[v]), left = right;
            sums[ARM] += right;
            EACH(j, ARM - 1) sums[ARM + 1 + j] += (right *= q[1]) * profiles[v][j];
            EACH(j, ARM) sums[ARM - 1 - j] += (left *= back) * profiles[v][j];
        }
        EACH(j, 2 * ARM) if (first + j < count) out[first + j] += add_lanes(sums[j]);
    }
}

static void scale_rows(const double *in, const double *factors, int64_t factor_stride, int64_t n,
                       int64_t count, int64_t stride, double *out) {
    for (int64_t i = 0; i < n; i++, in += stride, out += stride) {
        double factor = factors[i * factor_stride];
        for (int64_t j = 0; j < count; j += LANES) store(out + j, load(in + j) * factor);
    }
}

void KF_LOOPS(windows, SET)(kf_simd_table *table) {
    table->kernel_rows = kernel_rows;
    table->scatter = scatter;
    table->comb = comb;
    table->gaussian_rows = gaussian_rows;
    table->stretched_halves = stretched_halves;
    table->locate = locate;
    table->scale_rows = scale_rows;
}
