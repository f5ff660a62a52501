/* The kernels, and a kernel with its bandwidth as the vector code takes it. */
#ifndef KF_KERNELS_H
#define KF_KERNELS_H

#include "base/run.h"

enum { KF_GAUSSIAN, KF_EXPONENTIAL, KF_POLYNOMIAL };

#define KF_MOST_TERMS 24
#define KF_GAUSS_SCALE 0.84932180028801904272 /* exp(-u^2 / 2) = 2^-(scale u)^2 */

/* A compact kernel is a polynomial in v = 1 - |u| / radius, the distance from its edge, so that
 * small values there keep their digits. */
typedef struct {
    const char *name;
    int profile;
    double radius;
    int degree;
    double coefficients[KF_MOST_TERMS];
} kf_kernel;

extern const kf_kernel kf_kernels[];

/* The kernel's share of mass within v of its edge, as a polynomial of one degree more. */
kf_kernel kf_kernel_tail(const kf_kernel *kernel);

/* One axis of a product kernel, taken as 0 where |difference| > reach. */
typedef struct {
    const kf_kernel *kernel;
    double reach;
    double scale; /* from a difference to the exponent's units, or to v */
    bool precise; /* exponentials to the last digit, not to 2.3e-12 */
} kf_window;

/* `reach` is in bandwidths, and ignored for a compact kernel. */
kf_window kf_window_of(const kf_kernel *kernel, double h, double reach, double tol);
/* The |u| at which an unbounded kernel has fallen to `share` of its peak. */
double kf_reach(const kf_kernel *kernel, double share);

/* g[i] = the i-th derivative of exp(-u^2 / 2), for i < count; count is at least 2. */
static inline void kf_gaussian_derivatives(double u, int count, double *g) {
    g[0] = exp(-0.5 * u * u), g[1] = -u * g[0];
    for (int i = 2; i < count; i++) g[i] = -u * g[i - 1] - (i - 1) * g[i - 2];
}

/* A positive number that may lie outside the range of a double: mantissa * 2^exponent. */
typedef struct {
    double mantissa;
    int exponent;
} kf_scale;

/* What turns a sum of w K(u), with K(0) = 1, into a density. */
kf_scale kf_normalisation(const kf_model *model, int dim);
void kf_apply_scale(kf_scale scale, double *values, int64_t count);

static inline double kf_log_scale(kf_scale s) { return log(s.mantissa) + s.exponent * KF_LN2; }

#endif
