/* Cells and their operators. */
#include "simd/vector.h"

static void number_cells(const kf_cell_box *shared, const kf_points *points, int64_t *numbers,
                         double *offsets) {
    const kf_cell_box own = *shared, *box = &own;
    const kf_points rows = *points, *block = &rows;
    const double outside = (double)(box->size[0] * box->size[1] * box->size[2]);
    for (int64_t i = 0; i < block->n; i += LANES) {
        vec number = splat(0);
        mask inside = ~(mask){0};
        for (int k = 0; k < box->dim; k++) {
            vec x = load_some(kf_axis(block, k) + i, block->n - i, 0);
            vec place = (x * box->inverse_width[k] + ROUNDER) - (ROUNDER + box->first[k]);
            if (offsets)
                store(offsets + k * KF_BLOCK + i,
                      (x - (place + box->first[k]) * box->width[k]) * box->inverse_width[k]);
            inside &= (mask)(place >= 0) & (mask)(place < (double)box->size[k]);
            number = number * (double)box->size[k] + place;
        }
        number = choose(inside, number, splat(outside)) + ROUNDER;
        store(numbers + i, (vec)((bits)number - (bits)splat(ROUNDER)));
    }
}

INLINE void add_to_piece(double *row, const double *offset, const double *w, int order) {
    vec step, powers = first_powers(offset, &step);
    if (w) powers *= *w;
    for (int k = 0; k < order; k += LANES, powers *= step) store(row + k, load(row + k) + powers);
}

INLINE void piece_moments_as(const int64_t *pieces, const double *offsets, const double *w,
                             int64_t n, int order, double *rows) {
    int64_t i = 0;
    for (; i + 4 <= n; i += 4) {
        double *to[4];
        EACH(u, 4) to[u] = rows + pieces[i + u] * order;
        EACH(u, 4) add_to_piece(to[u], offsets + i + u, w ? w + i + u : w, order);
    }
    for (; i < n; i++) add_to_piece(rows + pieces[i] * order, offsets + i, w ? w + i : w, order);
}

static void piece_moments(const int64_t *pieces, const double *offsets, const double *w, int64_t n,
                          int order, double *rows) {
    if (order == LANES && !w)
        piece_moments_as(pieces, offsets, NULL, n, LANES, rows);
    else if (order == 16 && !w)
        piece_moments_as(pieces, offsets, NULL, n, 16, rows);
    else
        piece_moments_as(pieces, offsets, w, n, order, rows);
}

static int64_t find_slots(const kf_slots *shared, const double *x, int64_t n, int64_t *slots,
                          double *offsets, int32_t *strays) {
    const kf_slots s = *shared;
    const double inverse = 1 / s.spacing;
    const bits first = (bits){0} + (uint64_t)(s.first_row + 1);
    int64_t count = 0;
    for (int64_t i = 0; i < n; i += LANES) {
        vec at = (load_some(x + i, n - i, s.origin) - s.origin) * inverse;
        at = smaller(larger(at, splat(0)), splat((double)(s.cells - 1)));
        vec rounded = at + ROUNDER, offset = at - (rounded - ROUNDER), size = magnitude(offset);
        bits cell = (bits)rounded - (bits)splat(ROUNDER);
        /* A comparison that holds is -1. */
        store(slots + i,
              (vec)(first + cell + cell + cell + (bits)(offset < -s.cut) - (bits)(offset > s.cut)));
        store(offsets + i, offset);
        unsigned near = lane_bits((mask)(smaller(0.5 - size, magnitude(size - s.cut)) <= s.margin));
        for (; __builtin_expect(near != 0, 0); near &= near - 1)
            strays[count] = (int32_t)(i + __builtin_ctz(near)), count += strays[count] < n;
    }
    return count;
}

/* exp(-(u - a s)^2 / 2) is the sum of c_k s^k, with c_k = (a u c_(k-1) - a^2 c_(k-2)) / k. */
static void gaussian_operator(const double *nodes, int64_t count, double centre, double width,
                              double h, int order, const double *fold, double *out,
                              int64_t stride) {
    const double a = width / h;
    double inverse[KF_MOST_TERMS + KF_FOLDED];
    for (int k = 1; k < order + KF_FOLDED; k++) inverse[k] = a / k;
    for (int64_t j = 0; j < count; j += LANES) {
        vec c[KF_MOST_TERMS + KF_FOLDED],
            u = (load_some(nodes + j, count - j, centre) - centre) / h;
        c[0] = u * u * (0.5 / KF_LN2);
        half_to_the(c, 1, true);
        c[1] = c[0] * u * a;
        for (int k = 2; k < order + KF_FOLDED; k++)
            c[k] = c[k - 1] * (u * inverse[k]) - c[k - 2] * (a * inverse[k]);
        for (int k = 0; k < order; k++) { /* only powers of the same parity mix */
            for (int f = k % 2; f < KF_FOLDED; f += 2) c[k] += c[order + f] * fold[f * order + k];
            store(out + k * stride + j, c[k]);
        }
    }
}

#define LATTICE_RUN 16 /* rows between fresh exponentials */
#define FARTHEST 18    /* bandwidths: far enough to count as 0, and near enough not to underflow */

/* From one node to the next, exp(-u^2) changes by a ratio, and that ratio by a constant. */
static void lattice_rows(const double *points, const double *nodes, int64_t count, double step,
                         double h, double weight, double *out) {
    const double a = step / h, constant = exp(-2 * a * a);
    for (int64_t j = 0; j < KF_LATTICE_COLUMNS; j += MOST_CHAINS * LANES)
        for (int64_t first = 0; first < count; first += LATTICE_RUN) {
            vec values[MOST_CHAINS], ratios[MOST_CHAINS];
            EACH(c, MOST_CHAINS) {
                vec u = (nodes[first] - load(points + j + c * LANES)) / h;
                u = smaller(larger(u, splat(-FARTHEST)), splat(FARTHEST));
                values[c] = u * u * (1 / KF_LN2);
                ratios[c] = (2 * u + a) * (a / KF_LN2);
            }
            half_to_the(values, MOST_CHAINS, true);
            half_to_the(ratios, MOST_CHAINS, true);
            EACH(c, MOST_CHAINS) values[c] *= weight;
            for (int64_t i = first; i < KF_MIN(first + LATTICE_RUN, count); i++)
                EACH(c, MOST_CHAINS) {
                    store(out + i * KF_LATTICE_COLUMNS + j + c * LANES, values[c]);
                    values[c] *= ratios[c];
                    ratios[c] *= constant;
                }
        }
}

void KF_LOOPS(moments, SET)(kf_simd_table *table) {
    table->number_cells = number_cells;
    table->piece_moments = piece_moments;
    table->find_slots = find_slots;
    table->lattice_rows = lattice_rows;
    table->gaussian_operator = gaussian_operator;
}
