/* What the inner loops of supports.c and expansions.c work on. */
#ifndef KF_SUPPORTS_H
#define KF_SUPPORTS_H

#include "base/kernels.h"

#define KF_RUN 32           /* samples in a run of the line */
#define KF_FEATURE_ROWS 256 /* numbers set aside for each feature of an expansion */

#define KF_LIST_ROWS 8192
#define KF_LIST_STRIDE                                                        \
    (KF_LIST_ROWS + 5 * 8) /* of lists that are sifted; it spreads cache sets \
                            */

/* Kernels by their quickest formula. Most are (1 - |u|^a)^b. */
typedef enum {
    KF_NO_FORM,
    KF_BOX,
    KF_TRIANGLE,
    KF_PARABOLA,
    KF_PARABOLA_SQUARED,
    KF_PARABOLA_CUBED,
    KF_CUBIC_CUBED,
    KF_SERIES, /* the cosine, as a polynomial in 1 - u^2 */
    KF_DECAY   /* the exponential, in 1-D */
} kf_form;

/* A kernel with its bandwidths. */
typedef struct {
    kf_form form;
    int dim;
    bool radial;
    int step, power; /* a and b; an odd step makes a kink at u = 0 */
    double reach[KF_GRID_DIM], inverse[KF_GRID_DIM];

    /* For pairs. A difference d is taken in a unit that is a power of two, which is exact. The
     * kernel is then `height` times a power of `limit` - |d|^a, or on a ball of limit[0] - the sum
     * of stretch d^2. */
    double unit[KF_GRID_DIM], limit[KF_GRID_DIM], stretch[KF_GRID_DIM], height;
    int series_degree;
    double series[KF_GRID_DIM][KF_MOST_TERMS];

    /* For expansions: taylor[j][k] is the coefficient of t^j s^(k - j) in K(s + t), s + t >= 0. */
    int degree;
    double taylor[KF_MOST_TERMS][KF_MOST_TERMS];
} kf_shape;

/* Sources as a column for each axis and then the weights, each with a vector to spare. */
typedef struct {
    int64_t n, stride;
    double *columns;
} kf_list;

static inline double *kf_column(const kf_list *list, int k) {
    return list->columns + k * list->stride;
}

/* The sum over sources that reach all of a box, as a polynomial there. A term of the sum is a
 * product of up to three factors, and each factor is a dot product of the source's features with
 * the target's. So the sum is a tensor, which the target's features contract. */
typedef struct {
    double low[KF_GRID_DIM], centre[KF_GRID_DIM];
    int factors;               /* that are in use: the last ones */
    int features[KF_GRID_DIM]; /* per factor; 1 for one that is not in use */
    double *tensor;
    double *space; /* KF_FEATURE_SPACE finite numbers */
} kf_expansion;

#define KF_FEATURE_SPACE ((KF_GRID_DIM * KF_MOST_TERMS + 1) * KF_FEATURE_ROWS)

#endif
