/* A kernel covariance's factors. */
#ifndef KF_CHOLESKY_H
#define KF_CHOLESKY_H

#include "kdefast.h"

/* From the lower triangle of a finite matrix with a positive diagonal: its Cholesky factor and that
 * factor's inverse, all by rows. Returns false unless the matrix is positive definite by more than
 * the rounding of its entries. */
bool kf_cholesky(kf_run *run, int dim, const double *covariance, double *lower, double *inverse);

#endif
