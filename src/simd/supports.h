/* What the inner loops of supports.c, expansions.c and prisms.c work on. */
#ifndef KF_SUPPORTS_H
#define KF_SUPPORTS_H

#include "base/kernels.h"

#define KF_MOST_LANES 8
#define KF_RUN 32          /* samples in a run of the line */
#define KF_PAIR_ROWS 512   /* sources that stay in the first cache while all targets pass */
#define KF_BALL_ENTRIES 36 /* of a radial kernel's tensor, in whole groups of totals */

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

#define KF_SERIES_DEGREE 8
#define KF_MOST_FEATURES 10 /* of an axis */
#define KF_MOST_ENTRIES (KF_MOST_FEATURES * KF_MOST_FEATURES * KF_MOST_FEATURES + KF_MOST_LANES)
#define KF_LOCAL_ROW 104 /* the features of two axes, in whole vectors */

/* a and b. They are functions, so that the inner loops have them as constants. */
static inline int kf_step(kf_form form) {
    return form == KF_CUBIC_CUBED ? 3 : form == KF_TRIANGLE || form == KF_DECAY ? 1 : 2;
}

static inline int kf_power(kf_form form) {
    if (form == KF_PARABOLA_CUBED || form == KF_CUBIC_CUBED) return 3;
    return form == KF_BOX ? 0 : form == KF_PARABOLA_SQUARED ? 2 : 1;
}

/* The features that one piece of the kernel takes on an axis. */
static inline int kf_order(kf_form form) {
    return form == KF_SERIES ? 2 : kf_step(form) * kf_power(form) + 1;
}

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
    double series[KF_GRID_DIM][KF_SERIES_DEGREE + 1];

    /* For expansions: taylor[j][k] is the coefficient of t^j s^(k - j) in K(s + t), s + t >= 0. */
    int degree, order;
    double taylor[KF_MOST_TERMS][KF_MOST_TERMS];
} kf_shape;

/* A prism's moments have a row for each feature of the last axis, which holds one number for each
 * feature of the cross axes. The last entry of all is the sources' weight. */
static inline int kf_pitch(const kf_shape *s) {
    const int step = 4, features = s->dim == 2 ? s->order : s->order * s->order;
    return (features + step - 1) / step * step;
}

static inline int kf_entries(const kf_shape *s) {
    return (s->order * kf_pitch(s) / KF_MOST_LANES + 1) * KF_MOST_LANES;
}

/* Sources as a column for each axis and then the weights, each with a vector to spare. */
typedef struct {
    int64_t n, stride;
    double *columns;
} kf_list;

static inline double *kf_column(const kf_list *list, int k) {
    return list->columns + k * list->stride;
}

static inline kf_list kf_rows(const kf_list *list, int64_t begin, int64_t end) {
    return (kf_list){end - begin, list->stride, list->columns + begin};
}

/* The columns are a cache line out of step, so that they do not compete for the same cache sets. */
static inline kf_list kf_new_list(kf_arena *arena, int dim, int64_t rows) {
    const int64_t stride = (kf_ceil_div(rows, KF_MOST_LANES) + 2) * KF_MOST_LANES | KF_MOST_LANES;
    return (kf_list){rows, stride, KF_NEW(arena, (dim + 1) * stride, double)};
}

#endif
