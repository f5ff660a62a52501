#include "compact/shape.h"

/* The nanoseconds per pair that each axis and the power take. */
static const struct {
    double axis_cost, power_cost;
} forms[] = {
    [KF_BOX] = {0.16, 0.06},
    [KF_TRIANGLE] = {0.22, 0.03},
    [KF_PARABOLA] = {0.18, 0.03},
    [KF_PARABOLA_SQUARED] = {0.18, 0.08},
    [KF_PARABOLA_CUBED] = {0.18, 0.13},
    [KF_CUBIC_CUBED] = {0.28, 0.13},
    [KF_SERIES] = {0.6, 0.03},
    [KF_DECAY] = {1.0, 0.03},
};

/* cos(pi u / 2) in powers of 1 - u^2: a Chebyshev fit with a relative error of 2e-17. */
static const double cosine_series[KF_SERIES_DEGREE + 1] = {0,
                                                           0.7853981633974483,
                                                           0.19634954084936407,
                                                           0.01742925823635846,
                                                           0.0008000973745491833,
                                                           2.2506023771479696e-05,
                                                           4.2817875952076524e-07,
                                                           5.876687073105085e-09,
                                                           6.306190369412005e-11};

/* From p(v) to p(1 - |u|), by Horner's scheme. Its sums cancel, so each keeps what its rounding
 * left over (Knuth's two-sum). */
static void central_coefficients(const kf_kernel *kernel, double *out) {
    double c[KF_MOST_TERMS], rest[KF_MOST_TERMS] = {0};
    memcpy(c, kernel->coefficients, sizeof c);
    for (int k = 0; k <= kernel->degree; k++) {
        for (int j = kernel->degree - 1; j >= k; j--) {
            const double sum = c[j] + c[j + 1], taken = sum - c[j];
            rest[j] += rest[j + 1] + ((c[j] - (sum - taken)) + (c[j + 1] - taken));
            c[j] = sum;
        }
        out[k] = k % 2 ? -(c[k] + rest[k]) : c[k] + rest[k];
    }
}

void kf_line_polynomial_of(const kf_kernel *kernel, kf_line_polynomial *p) {
    double central[KF_MOST_TERMS];
    central_coefficients(kernel, central);
    *p = (kf_line_polynomial){.order = kernel->degree + 1};
    for (int from = KF_FROM_CENTRE; from <= KF_FROM_EDGE; from++) {
        const double *c = from == KF_FROM_EDGE ? kernel->coefficients : central;
        double factorial = 1;
        for (int k = 0; k < p->order; k++, factorial *= k) {
            p->inverse_factorials[k] = 1 / factorial;
            p->sizes[from][k] = fabs(c[k]);
            p->derivatives[from][0][k] = (k % 2 ? -c[k] : c[k]) * factorial;
            p->derivatives[from][1][k] = c[k] * factorial;
        }
    }
}

/* The series starts from whichever end of the piece is nearer. */
double kf_derivatives_at(const kf_line_polynomial *p, double offset, int direction, double reach,
                         double scale, double radius, double *out) {
    if (!direction) direction = offset < 0 ? -1 : 1;
    const double distance = offset * direction;
    const int from = distance < reach / 2 ? KF_FROM_CENTRE : KF_FROM_EDGE;
    const int along = from == KF_FROM_CENTRE ? direction : -direction;
    const double at = (from == KF_FROM_CENTRE ? distance : reach - distance) * scale;
    double powers[KF_MOST_TERMS], power = 1, size = 0;
    for (int k = 0; k < p->order; k++, power *= along * at) {
        powers[k] = power * p->inverse_factorials[k];
        size = size * (fabs(at) + radius) + p->sizes[from][p->order - 1 - k];
    }
    kf_simd->correlate(p->derivatives[from][along > 0], powers, p->order, out);
    return size;
}

static bool is_power(const kf_kernel *kernel, int step, int power) {
    if (kernel->degree != step * power) return false;
    double central[KF_MOST_TERMS], binomial = 1;
    central_coefficients(kernel, central);
    for (int k = 0; k <= kernel->degree; k++) {
        if (central[k] != (k % step ? 0 : binomial)) return false;
        if (k % step == 0) binomial = binomial * (k / step - power) / (k / step + 1);
    }
    return true;
}

kf_form kf_form_of(const kf_terms *terms, int dim) {
    const kf_kernel *kernel = &terms->kernel;
    const bool product = terms->metric == KF_PRODUCT;
    if (terms->side || dim > KF_GRID_DIM || kernel->profile == KF_GAUSSIAN) return KF_NO_FORM;
    if (kernel->profile == KF_EXPONENTIAL) return dim == 1 ? KF_DECAY : KF_NO_FORM;
    for (kf_form form = KF_BOX; form < KF_SERIES; form++)
        if ((product || (terms->metric == KF_EUCLIDEAN && kf_step(form) == 2)) &&
            is_power(kernel, kf_step(form), kf_power(form)))
            return form;
    return product && kf_is_cosine(kernel) ? KF_SERIES : KF_NO_FORM;
}

double kf_form_cost(kf_form form, int dim) {
    return kf_vector_cost(dim * forms[form].axis_cost + forms[form].power_cost);
}

static void set_taylor(kf_shape *s, const double *central) {
    for (int k = 0; k <= s->degree; k += s->step) {
        double binomial = 1;
        for (int j = 0; j <= k; j++) {
            s->taylor[j][k] = central[k] * binomial;
            binomial = binomial * (k - j) / (j + 1);
        }
    }
}

/* 1 - u^2 is (limit - d^2) / limit. */
static void set_series(kf_shape *s) {
    for (int axis = 0; axis < s->dim; axis++) {
        double power = 1;
        for (int k = 1; k <= KF_SERIES_DEGREE; k++) {
            power *= s->limit[axis];
            s->series[axis][k] = cosine_series[k] / power;
        }
    }
}

static void set_axis(kf_shape *s, int k) {
    s->inverse[k] = 1 / s->reach[k];
    s->unit[k] = 1 / kf_power_of_two(s->reach[k]);
    const double first = s->reach[0] * s->unit[0], own = s->reach[k] * s->unit[k];
    s->stretch[k] = (first / own) * (first / own);
    s->limit[k] = s->form == KF_BOX && !s->radial ? own : pow(own, s->step);
    /* However a power of d rounds, a source on the edge or past it must leave no room. */
    if (s->power && s->step > 1) s->limit[k] *= 1 - 2 * DBL_EPSILON;
    if (s->form != KF_SERIES && (k == 0 || !s->radial)) s->height /= pow(s->limit[k], s->power);
}

void kf_shape_of(const kf_terms *terms, int dim, kf_shape *s) {
    const kf_form form = kf_form_of(terms, dim);
    *s = (kf_shape){.form = form,
                    .dim = dim,
                    .radial = dim > 1 && terms->metric == KF_EUCLIDEAN,
                    .step = kf_step(form),
                    .power = kf_power(form),
                    .order = kf_order(form),
                    .height = 1};
    if (form == KF_DECAY) {
        s->unit[0] = kf_power_of_two(terms->scale[0]);
        s->stretch[0] = terms->scale[0] / s->unit[0];
    }
    if (form == KF_DECAY || form == KF_NO_FORM) return;
    double central[KF_MOST_TERMS];
    central_coefficients(&terms->kernel, central);
    s->degree = terms->kernel.degree;
    for (int k = 0; k < dim; k++) {
        s->reach[k] = terms->reach[k];
        set_axis(s, k);
    }
    if (form == KF_SERIES) set_series(s);
    set_taylor(s, central);
}
