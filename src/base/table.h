/* Moment tables, for the stages that fill and read them. */
#ifndef KF_TABLE_H
#define KF_TABLE_H

#include "base/run.h"

/* The row with this key, or -1. Keys match by their bits, so pass 0, not -0. */
int64_t kf_table_find(const kf_table *table, const double *key);
/* The same, adding a row of zeros if need be; -1 only on failure. Rows may move. */
int64_t kf_table_insert(kf_run *run, kf_table *table, const double *key);
void kf_table_clear(kf_table *table);
/* Moves the keys to the arena, which then owns them. Only kf_table_find may follow. */
void kf_table_freeze(kf_arena *arena, kf_table *table);

/* The key of the cell that holds `place`, which is x / width. */
static inline double kf_key(double place) { return rint(place) + 0.0; }

/* From the sums of w s^k, k < order, to those of w (s + shift)^k. */
static inline void kf_shift_moments(double *row, int order, double shift) {
    for (int pass = 1; pass < order; pass++)
        for (int k = order - 1; k >= pass; k--) row[k] += shift * row[k - 1];
}

/* On |s| <= 1/2, the polynomial of degree below `order` that equals s^(order + f) at the Chebyshev
 * nodes has the coefficients fold[f * order + k], for f < KF_FOLDED. Folding a Taylor series this
 * way gives the Chebyshev interpolant, which is about 2^order times more accurate than the
 * series cut at `order`. */
void kf_fold(int order, double *fold);

#endif
