/* A prism's sums along its last axis. */
#ifndef KF_ALONG_H
#define KF_ALONG_H

#include "compact/shape.h"

/* A product kernel with its bandwidths. */
typedef struct {
    kf_shape pairs;
    kf_line_polynomial polynomial;
    double cross_size; /* bounds the magnitudes in the cross axes' features */
    bool expands;      /* `tol` leaves room for the rounding of polynomials */
} kf_product_shape;

void kf_product_shape_of(const kf_terms *terms, int dim, double tol, kf_product_shape *shape);

typedef struct kf_along_space kf_along_space;

/* One worker's memory, for lists of up to `rows` sources. */
kf_along_space *kf_new_along_space(kf_arena *arena, int64_t rows);

typedef struct {
    kf_run *run;
    const kf_product_shape *shape;
    double box[2 * KF_GRID_DIM]; /* each cross axis's low and high */
    kf_list targets;             /* with their places in `sums` and `errors` for weights */
    double *sums, *errors;
    kf_along_space *space;
} kf_prism;

/* In both functions, the sources and the targets ascend on the last axis. */

/* About how many pairs are in reach of each other on that axis. */
double kf_pairs_along(const kf_prism *prism, const kf_list *sources);
/* Adds the sources to the sums, and their rounding to the errors. `smooth` says that each one's
 * kernel is a single polynomial across the box. */
void kf_add_along(const kf_prism *prism, const kf_list *sources, bool smooth);

#endif
