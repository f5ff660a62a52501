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
    for (int64_t k = p->depth; k > 0; k--, a += a_step, b += b_row) {
        vec row[WIDEST];
        EACH(j, width) row[j] = load(b + j * LANES);
        EACH(i, height) EACH(j, width) sums[i][j] += row[j] * a[i * a_row];
    }
    if (columns >= width * LANES) {
        if (add) EACH(i, height) EACH(j, width) sums[i][j] += load(c + i * c_row + j * LANES);
        EACH(i, height) EACH(j, width) store(c + i * c_row + j * LANES, sums[i][j]);
        return;
    }
    EACH(i, height) EACH(j, width) {
        double *to = c + i * c_row + j * LANES;
        int64_t left = j + 1 < width ? LANES : columns - j * LANES;
        store_some(to, left, add ? load_some(to, left, 0) + sums[i][j] : sums[i][j]);
    }
}

/* All rows of the `width` vectors from column j on. */
INLINE void panel(const kf_product *p, int64_t j, int width) {
    int64_t i = 0;
#define TILE(height) \
    tile(p, p->c + i * p->c_row + j, p->a + i * p->a_row, p->b + j, p->columns - j, height, width)
    for (; i + TALLEST <= p->rows; i += TALLEST) TILE(TALLEST);
    for (; TALLEST > 4 && i + 4 <= p->rows; i += 4) TILE(4);
    for (; i + 2 <= p->rows; i += 2) TILE(2);
    if (i < p->rows) TILE(1);
#undef TILE
}

static void multiply(const kf_product *product) {
    for (int64_t j = 0, width; j < product->columns; j += width * LANES) {
        int64_t vectors = kf_ceil_div(product->columns - j, LANES);
        width = vectors == 4 ? 2 : KF_MIN(vectors, WIDEST); /* one alone would wait on itself */
        if (width == 3)
            panel(product, j, 3);
        else if (width == 2)
            panel(product, j, 2);
        else
            panel(product, j, 1);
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
static void cell_moments(const kf_cell_run *run, double *moments) {
    _Alignas(64) double first[KF_CELL_RUN], last[KF_CELL_RUN];
    _Alignas(64) double rows[KF_CELL_RUN * KF_MOST_ORDER], columns[KF_MOST_ORDER * KF_CELL_RUN];
    const int dim = run->points->dim, order = run->order;
    const int64_t n = run->n;
    const double *w = run->points->w;
    for (int64_t i = 0; i < n; i += LANES) {
        vec s = offsets_at(run, dim - 2, i);
        vec power = w ? load_some(w + run->begin + i, n - i, 0) : splat(1);
        for (int k = 0; k < order; k++, power *= s) store(columns + k * KF_CELL_RUN + i, power);
        store(last + i, offsets_at(run, dim - 1, i));
        if (dim == 3) store(first + i, offsets_at(run, 0, i));
    }
    for (int64_t i = 0; i < n; i++) {
        vec step, powers = first_powers(last + i, &step);
        EACH(j, KF_MOST_ORDER / LANES) {
            if (j * LANES < order) store(rows + i * order + j * LANES, powers);
            powers *= step;
        }
    }
    kf_product product = {moments, order, columns, KF_CELL_RUN, 1,       rows,
                          order,   order, order,   n,           run->add};
    multiply(&product);
    for (int power = 1; dim == 3 && power < order; power++) {
        for (int64_t i = 0; i < n; i += LANES) {
            vec s = load(first + i);
            for (double *at = columns + i; at < columns + order * KF_CELL_RUN; at += KF_CELL_RUN)
                store(at, load(at) * s);
        }
        product.c += order * order;
        multiply(&product);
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
    table->multiply = multiply;
    table->move_rows = move_rows;
    table->cell_moments = cell_moments;
    table->cell_values = cell_values;
}
