/* Matrix products, and the passes between a cell's samples and its moments or its polynomial. */
#include "simd/vector.h"

#if defined(X86) && LANES == 8
#define TALLEST 8 /* rows of a tile: AVX-512 has twice the registers */
#else
#define TALLEST 4
#endif
#define WIDEST 3 /* vectors */

/* The part of a product that starts at c, a and b: `height` rows and `width` vectors, of which
 * `columns` are stored. It is summed in registers. */
INLINE void tile(const kf_product *p, double *c, const double *a, const double *b, int64_t columns,
                 int height, int width) {
    const int64_t a_row = p->a_row, a_step = p->a_step, b_row = p->b_row, c_row = p->c_row;
    const bool add = p->add;
    vec sums[TALLEST][WIDEST];
    EACH(i, height) EACH(j, width) sums[i][j] = splat(0);
    _Pragma("GCC unroll 2") for (int64_t k = p->depth; k > 0; k--, a += a_step, b += b_row) {
        vec row[WIDEST];
        EACH(j, width) row[j] = load(b + j * LANES);
        EACH(i, height) EACH(j, width) sums[i][j] += row[j] * a[i * a_row];
    }
    if (columns >= width * LANES) {
        const double *old = c;
        if (add) EACH(i, height) {
                EACH(j, width) sums[i][j] += load(old + j * LANES);
                old += c_row;
            }
        EACH(i, height) {
            EACH(j, width) store(c + j * LANES, sums[i][j]);
            c += c_row;
        }
        return;
    }
    EACH(i, height) EACH(j, width) {
        double *to = c + i * c_row + j * LANES;
        int64_t left = j + 1 < width ? LANES : columns - j * LANES;
        store_some(to, left, add ? load_some(to, left, 0) + sums[i][j] : sums[i][j]);
    }
}

/* Each shape is a function of its own, or the compiler would keep all of their pointers at once. */
typedef void tile_function(const kf_product *, double *, const double *, const double *, int64_t);
#define TILE(height, width)                                                              \
    static void tile_##height##_##width(const kf_product *p, double *c, const double *a, \
                                        const double *b, int64_t columns) {              \
        tile(p, c, a, b, columns, KF_MIN(height, TALLEST), width);                       \
    }
#define TILES(height) TILE(height, 1) TILE(height, 2) TILE(height, 3)
#define NAMES(height) {tile_##height##_1, tile_##height##_2, tile_##height##_3}
TILES(1)
TILES(2)
TILES(4)
TILES(8)
static tile_function *const tiles[][WIDEST] = {NAMES(1), NAMES(2), NAMES(4), NAMES(8)};

static void multiply(const kf_product *p) {
    for (int64_t j = 0, width; j < p->columns; j += width * LANES) {
        int64_t vectors = kf_ceil_div(p->columns - j, LANES), i = 0;
        width = vectors == 4 ? 2 : KF_MIN(vectors, WIDEST); /* one alone would wait on itself */
        for (int level = __builtin_ctz(TALLEST); i < p->rows; level--)
            for (; i + (1 << level) <= p->rows; i += 1 << level)
                tiles[level][width - 1](p, p->c + i * p->c_row + j, p->a + i * p->a_row, p->b + j,
                                        p->columns - j);
    }
}

static void move_rows(double *to, int64_t to_row, const double *from, int64_t from_row,
                      int64_t rows, int64_t columns, bool add) {
    for (; rows > 0; rows--, to += to_row, from += from_row)
        for (int64_t j = 0; j < columns; j += LANES) {
            vec v = load_some(from + j, columns - j, 0);
            store_some(to + j, columns - j, add ? v + load_some(to + j, columns - j, 0) : v);
        }
}

/* One axis of a vector of samples, in widths from their cell's centre. */
INLINE vec offsets_at(const kf_cell_run *run, int axis, int64_t i) {
    vec x = load_some(kf_axis(run->points, axis) + run->begin + i, run->n - i, run->centre[axis]);
    return (x - run->centre[axis]) * run->inverse_width[axis];
}

/* The sum over samples of an outer product of powers is a matrix product: the last axis gives a
 * row per sample, and the axis before it a column. In 3-D there is one per power of the first. */
INLINE void moments_of_order(const kf_cell_run *run, int order, double *moments) {
    _Alignas(64) double first[KF_CELL_RUN], last[KF_CELL_RUN];
    _Alignas(64) double rows[KF_CELL_RUN * KF_MOST_ORDER], columns[KF_MOST_ORDER * KF_CELL_RUN];
    const int dim = run->points->dim;
    const int64_t n = run->n;
    const double *w = run->points->w ? run->points->w + run->begin : NULL;
    for (int64_t i = 0; i < n; i += LANES) {
        vec s = offsets_at(run, dim - 2, i), square = s * s;
        vec even = w ? load_some(w + i, n - i, 0) : splat(1), odd = even * s;
        store(last + i, offsets_at(run, dim - 1, i));
        if (dim == 3) store(first + i, offsets_at(run, 0, i));
        EACH(k, order / 2) {
            store(columns + 2 * k * KF_CELL_RUN + i, even);
            store(columns + (2 * k + 1) * KF_CELL_RUN + i, odd);
            even *= square;
            odd *= square;
        }
    }
    for (int64_t i = 0; i < n; i++) {
        vec step, powers = first_powers(last + i, &step);
        EACH(j, order / LANES) {
            store(rows + i * order + j * LANES, powers);
            powers *= step;
        }
    }
    const int width = KF_MIN(order / LANES, 2);
    const kf_product product = {.c_row = order,
                                .a_row = KF_CELL_RUN,
                                .a_step = 1,
                                .b_row = order,
                                .depth = n,
                                .add = run->add};
    for (int power = 0; power < (dim == 3 ? order : 1); power++, moments += order * order) {
        for (int64_t i = 0; power && i < n; i += LANES) {
            vec s = load(first + i);
            EACH(k, order)
            store(columns + k * KF_CELL_RUN + i, load(columns + k * KF_CELL_RUN + i) * s);
        }
        for (int i = 0; i < order; i += TALLEST)
            for (int j = 0; j < order; j += width * LANES)
                tile(&product, moments + i * order + j, columns + i * KF_CELL_RUN, rows + j,
                     width * LANES, TALLEST, width);
    }
}

static void cell_moments(const kf_cell_run *run, double *moments) {
    if (run->order == KF_MOST_ORDER)
        moments_of_order(run, KF_MOST_ORDER, moments);
    else
        moments_of_order(run, KF_LINE_ORDER, moments);
}

INLINE void add_plane_moments(double *row, const double *offsets, const double *w) {
    const vec s = splat(offsets[0]), square = s * s;
    vec step, powers = first_powers(offsets + KF_BLOCK, &step);
    if (w) powers *= *w;
    EACH(j, KF_LINE_ORDER / LANES) {
        vec even = powers;
        EACH(k, KF_LINE_ORDER / 2) {
            double *to = row + 2 * k * KF_LINE_ORDER + j * LANES;
            store(to, load(to) + even);
            store(to + KF_LINE_ORDER, load(to + KF_LINE_ORDER) + even * s);
            even *= square;
        }
        powers *= step;
    }
}

static void accumulate_plane(double *const *rows, const double *offsets, const double *w,
                             int64_t n) {
    double *next = n ? rows[0] : NULL;
    for (int64_t i = 0; i < n; i++) {
        double *row = next;
        next = rows[KF_MIN(i + 1, n - 1)];
        KF_LOADS_FIRST;
        add_plane_moments(row, offsets + i, w ? w + i : NULL);
    }
}

#define ROWS 4 /* of a polynomial's coefficients, whose chains of Horner's rule overlap */

/* A polynomial in two variables, at `count` vectors of offsets (s, t). */
INLINE void plane_values(const double *c, int order, const vec *s, const vec *t, int count,
                         vec *out) {
    EACH(u, count) out[u] = splat(0);
    for (int i = order - ROWS; i >= 0; i -= ROWS) {
        const double *row = c + i * order;
        vec sums[ROWS][2];
        EACH(r, ROWS) EACH(u, count) sums[r][u] = splat(row[r * order + order - 1]);
        UNROLLED for (int k = order - 2; k >= 0; k--) EACH(r, ROWS) EACH(u, count) sums[r][u] =
            sums[r][u] * t[u] + row[r * order + k];
        EACH(r, ROWS) EACH(u, count) out[u] = out[u] * s[u] + sums[ROWS - 1 - r][u];
    }
}

/* The values at `count` vectors of samples from the i-th on. */
INLINE void some_values(const kf_cell_run *run, const double *c, int order, int64_t i, int count,
                        double *out) {
    const int dim = run->points->dim;
    vec first[2], s[2], t[2], sums[2], plane[2];
    EACH(u, count) {
        first[u] = offsets_at(run, 0, i + u * LANES);
        s[u] = offsets_at(run, dim - 2, i + u * LANES);
        t[u] = offsets_at(run, dim - 1, i + u * LANES);
        sums[u] = splat(0);
    }
    for (int power = dim == 3 ? order - 1 : 0; power >= 0; power--) {
        plane_values(c + power * order * order, order, s, t, count, plane);
        EACH(u, count) sums[u] = sums[u] * first[u] + plane[u];
    }
    EACH(u, count) store(out + i + u * LANES, sums[u]);
}

INLINE void values_of_order(const kf_cell_run *run, const double *c, int order, double *out) {
    int64_t i = 0;
    for (; i + LANES < run->n; i += 2 * LANES) some_values(run, c, order, i, 2, out);
    if (i < run->n) some_values(run, c, order, i, 1, out);
}

static void cell_values(const kf_cell_run *run, const double *c, double *out) {
    if (run->points->dim == 1) {
        for (int64_t i = 0; i < run->n; i += LANES) {
            vec s = offsets_at(run, 0, i), sum = splat(0);
            for (int k = run->order - 1; k >= 0; k--) sum = sum * s + c[k];
            store(out + i, sum);
        }
    } else if (run->order == KF_MOST_ORDER) {
        values_of_order(run, c, KF_MOST_ORDER, out);
    } else {
        values_of_order(run, c, KF_LINE_ORDER, out);
    }
}

void KF_LOOPS(products, SET)(kf_simd_table *table) {
    table->lanes = LANES;
    table->multiply = multiply;
    table->move_rows = move_rows;
    table->cell_moments = cell_moments;
    table->accumulate_plane = accumulate_plane;
    table->cell_values = cell_values;
}
