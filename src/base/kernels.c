#include "base/kernels.h"

const kf_kernel kf_kernels[] = {
    {"gaussian", KF_GAUSSIAN, INFINITY, 0, {0}},
    {"epanechnikov", KF_POLYNOMIAL, 1, 2, {0, 2, -1}},
    {"uniform", KF_POLYNOMIAL, 1, 0, {1}},
    {"triangular", KF_POLYNOMIAL, 1, 1, {0, 1}},
    {"biweight", KF_POLYNOMIAL, 1, 4, {0, 0, 4, -4, 1}},
    {"triweight", KF_POLYNOMIAL, 1, 6, {0, 0, 0, 8, -12, 6, -1}},
    {"tricube", KF_POLYNOMIAL, 1, 9, {0, 0, 0, 27, -81, 108, -81, 36, -9, 1}},
    /* A Chebyshev fit to sin(pi v / 2) on [0, 1], whose relative error is under 2e-16. */
    {"cosine",
     KF_POLYNOMIAL,
     1,
     15,
     {0, 1.5707963267948963, 0, -0.6459640975062233, 0, 0.07969262624568388, 0,
      -0.004681754131450115, 0, 0.00016044116957182603, 0, -3.598810719100684e-06, 0,
      5.688318993866178e-08, 0, -6.449497802111873e-10}},
    {"exponential", KF_EXPONENTIAL, INFINITY, 0, {0}},
    {"parzen", KF_POLYNOMIAL, 0.5, 0, {1}},
};

int kf_kernel_count(void) { return sizeof kf_kernels / sizeof *kf_kernels; }
const char *kf_kernel_name(int kernel) { return kf_kernels[kernel].name; }
double kf_kernel_radius(int kernel) { return kf_kernels[kernel].radius; }

/* dim times the integral of r^(dim - 1) K(r) over [0, 1]: a compact kernel's mean on its ball. It
 * is c0 + 1 / (dim + 1) (c1 + 2 / (dim + 2) (c2 + ...)). The terms cancel in few dimensions, so
 * they go over one denominator, where whole coefficients add up exactly. */
static double mean_on_ball(const kf_kernel *kernel, int dim) {
    double numerator = kernel->coefficients[kernel->degree], denominator = 1;
    for (int k = kernel->degree; k > 0; k--) {
        denominator *= (double)dim + k;
        numerator = kernel->coefficients[k - 1] * denominator + k * numerator;
    }
    return numerator / denominator;
}

kf_kernel kf_kernel_tail(const kf_kernel *kernel) {
    kf_kernel tail = {kernel->name, kernel->profile, kernel->radius, kernel->degree + 1, {0}};
    double mass = 2 * mean_on_ball(kernel, 1);
    for (int k = 0; kernel->profile == KF_POLYNOMIAL && k <= kernel->degree; k++)
        tail.coefficients[k + 1] = kernel->coefficients[k] / ((k + 1) * mass);
    return tail;
}

/* The integral of t^power K(t) from u >= 0 to infinity, K normalised. */
static double upper_integral(const kf_kernel *kernel, int power, double u, double mean) {
    if (!(u < KF_MIN(kernel->radius, 800))) return 0;
    if (kernel->profile == KF_EXPONENTIAL)
        return 0.5 * exp(-u) * (power == 0 ? 1 : power == 1 ? u + 1 : u * (u + 2) + 2);
    if (kernel->profile == KF_GAUSSIAN)
        return (power == 1 ? 0 : 0.5 * erfc(u * sqrt(0.5))) +
               (power == 0 ? 0 : (power == 1 ? 1 : u) * exp(-0.5 * u * u) / KF_SQRT_2PI);
    double v = 1 - u / kernel->radius, sum = 0; /* t^power = radius^power (1 - v)^power */
    for (int k = kernel->degree; k >= 0; k--)
        sum = v * (sum + kernel->coefficients[k] * (1.0 / (k + 1) - power * v / (k + 2) +
                                                    (power == 2) * v * v / (k + 3)));
    for (int k = 0; k < power; k++) sum *= kernel->radius;
    return sum / (2 * mean);
}

void kf_kernel_integral(int index, int power, int64_t count, const double *u, double *out) {
    const kf_kernel *kernel = &kf_kernels[index];
    double mean = mean_on_ball(kernel, 1), whole = 2 * upper_integral(kernel, power, 0, mean);
    for (int64_t i = 0; i < count; i++) {
        double tail = upper_integral(kernel, power, fabs(u[i]), mean);
        out[i] = power == 1 ? -tail : u[i] < 0 ? tail : whole - tail;
    }
}

kf_window kf_window_of(const kf_kernel *kernel, double h, double reach, double tol) {
    kf_window window = {kernel, h * reach, 0, tol < 5e-11};
    if (kernel->profile == KF_POLYNOMIAL)
        window.reach = h * kernel->radius, window.scale = 1 / window.reach;
    else
        window.scale = (kernel->profile == KF_GAUSSIAN ? KF_GAUSS_SCALE : 1 / KF_LN2) / h;
    return window;
}

double kf_reach(const kf_kernel *kernel, double share) {
    if (kernel->profile == KF_POLYNOMIAL) return kernel->radius;
    double exponent = -log(KF_MAX(share, 1e-300));
    return kernel->profile == KF_GAUSSIAN ? sqrt(2 * exponent) : exponent;
}

static void divide(kf_scale *scale, double divisor) {
    int above, below;
    scale->mantissa = frexp(scale->mantissa / frexp(divisor, &below), &above);
    scale->exponent += above - below;
}

kf_scale kf_normalisation(const kf_model *model, int dim) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    bool radial = model->metric != KF_PRODUCT && kernel->profile != KF_GAUSSIAN;
    kf_scale scale = {1, 0};
    divide(&scale, model->total);
    for (int k = 0; k < dim; k++) {
        divide(&scale,
               model->whitening ? 1 / model->whitening[(int64_t)k * dim + k] : model->bandwidth[k]);
        if (kernel->profile == KF_GAUSSIAN)
            divide(&scale, KF_SQRT_2PI);
        else if (kernel->profile == KF_EXPONENTIAL)
            divide(&scale, radial ? k + 1 : 2);
        else
            divide(&scale, kernel->radius * (radial ? 1 : 2 * mean_on_ball(kernel, 1)));
    }
    if (radial) { /* the unit ball's volume: V(d) = V(d - 2) 2 pi / d */
        for (int d = dim; d > 0; d -= 2) divide(&scale, d == 1 ? 2 : 2 * KF_PI / d);
        if (kernel->profile == KF_POLYNOMIAL) divide(&scale, mean_on_ball(kernel, dim));
    }
    return scale;
}

void kf_apply_scale(kf_scale scale, double *values, int64_t count) {
    const double factor = ldexp(scale.mantissa, scale.exponent);
    if (isnormal(factor))
        for (int64_t i = 0; i < count; i++) values[i] *= factor;
    else
        for (int64_t i = 0; i < count; i++)
            values[i] = ldexp(values[i] * scale.mantissa, scale.exponent);
}
