/* From a kernel in the table to the formulas that the inner loops take. */
#ifndef KF_SHAPE_H
#define KF_SHAPE_H

#include "direct/problem.h"

/* Rounding in kf_simd->add_pairs, as a share of the sources' weight. */
#define KF_PAIR_ROUNDING (16 * DBL_EPSILON)

/* The kernel or its tail as a polynomial in |u|, and in the distance from its edge. */
enum { KF_FROM_CENTRE, KF_FROM_EDGE };

typedef struct {
    int order;
    double sizes[2][KF_MOST_TERMS]; /* the coefficients' magnitudes */
    /* The derivatives at 0, by a variable that runs against the polynomial's own or with it. */
    double derivatives[2][2][KF_MOST_TERMS + KF_MOST_LANES];
    double inverse_factorials[KF_MOST_TERMS];
} kf_line_polynomial;

void kf_line_polynomial_of(const kf_kernel *kernel, kf_line_polynomial *polynomial);
/* Adds to `out`, in whole vectors, the derivatives by the offset in reaches, on the piece of the
 * kernel that lies in `direction`, which is 0 if the two are one polynomial. `scale` is 1 / reach.
 * Returns a bound on the magnitudes in Taylor's series within `radius` reaches. */
double kf_derivatives_at(const kf_line_polynomial *polynomial, double offset, int direction,
                         double reach, double scale, double radius, double *out);

/* It is a polynomial only to within rounding. Its sum over any sources is one cosine and one sine.
 */
static inline bool kf_is_cosine(const kf_kernel *kernel) { return !strcmp(kernel->name, "cosine"); }

/* KF_NO_FORM if the inner loops have none for these terms. */
kf_form kf_form_of(const kf_terms *terms, int dim);
void kf_shape_of(const kf_terms *terms, int dim, kf_shape *shape);

/* Whether the kernel is a power of 1 - u^2. */
static inline bool kf_is_parabolic(kf_form form) {
    return form != KF_NO_FORM && form != KF_SERIES && kf_step(form) == 2;
}

/* The nanoseconds that kf_simd->add_pairs takes for one source and one target. */
double kf_form_cost(kf_form form, int dim);

/* Within a box that a source reaches, the magnitudes in one factor's series add up to this at
 * most. */
static inline double kf_expansion_size(const kf_shape *shape) {
    return shape->form == KF_SERIES ? 3 : 1 << shape->power;
}

/* A target's sum less its own term, or KF_REDO if that might not keep the tolerance. */
static inline double kf_checked_sum(const kf_problem *p, int64_t row, double whole, double error) {
    const double sum = whole - kf_own_weight(p, row);
    return error <= 0.5 * p->model->tol * sum || (whole == 0 && !p->leave_out) ? sum : KF_REDO;
}

#endif
