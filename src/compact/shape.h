/* From a kernel in the table to the formulas that the inner loops take. */
#ifndef KF_SHAPE_H
#define KF_SHAPE_H

#include "simd/simd.h"

/* Rounding in kf_simd->add_pairs, as a share of the sources' weight. */
#define KF_PAIR_ROUNDING (16 * DBL_EPSILON)

/* A compact kernel's coefficients as a polynomial in |u|. */
void kf_central_coefficients(const kf_kernel *kernel, double *out);

/* KF_NO_FORM if the inner loops have none for these terms. */
kf_form kf_form_of(const kf_terms *terms, int dim);
void kf_shape_of(const kf_terms *terms, int dim, kf_shape *shape);

/* The nanoseconds that kf_simd->add_pairs takes for one source and one target. */
double kf_form_cost(kf_form form, int dim);

#endif
