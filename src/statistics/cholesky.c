/* A thin kernel's width is a small difference of large products, so the factors are found in twice
 * the precision of a double, and rounded at the end. */
#include "statistics/cholesky.h"

#include "base/run.h"

#define LEAST_PIVOT 4e-16 /* per axis, as a share of the variance: less is rounding */

/* The number high + low, of which `high` is the nearest double. */
typedef struct {
    double high, low;
} twofold;

/* Knuth's exact sum. */
static twofold sum_of(double a, double b) {
    const double sum = a + b, b_part = sum - a;
    return (twofold){sum, (a - (sum - b_part)) + (b - b_part)};
}

/* c - a b */
static twofold less_product(twofold c, twofold a, twofold b) {
    const double product = a.high * b.high;
    const double rest = fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high);
    const twofold difference = sum_of(c.high, -product);
    return sum_of(difference.high, difference.low + (c.low - rest));
}

/* This and the root take one of Newton's steps from the plain result. */
static twofold quotient(twofold a, twofold b) {
    const twofold guess = {a.high / b.high, 0};
    return sum_of(guess.high, less_product(a, guess, b).high / b.high);
}

static twofold root(twofold a) {
    const twofold guess = {sqrt(a.high), 0};
    return sum_of(guess.high, less_product(a, guess, guess).high / (2 * guess.high));
}

/* Turns row i of a matrix into that of its factor, given the factor's rows above it. */
static bool factorise_row(twofold *matrix, int64_t dim, int64_t i) {
    twofold *row = matrix + i * dim;
    const double least = LEAST_PIVOT * (double)dim * row[i].high;
    for (int64_t j = 0; j <= i; j++) {
        const twofold *above = matrix + j * dim;
        twofold rest = row[j];
        for (int64_t k = 0; k < j; k++) rest = less_product(rest, row[k], above[k]);
        if (j == i && !(rest.high > least)) return false;
        row[j] = j < i ? quotient(rest, above[j]) : root(rest);
    }
    return true;
}

/* Fills the inverse's zeroed row i, given the factor's row and the inverse's rows above it. */
static void invert_row(const twofold *factor_row, twofold *inverse, int64_t dim, int64_t i) {
    twofold *row = inverse + i * dim;
    row[i].high = 1;
    for (int64_t k = 0; k < i; k++)
        for (int64_t j = 0; j <= k; j++)
            row[j] = less_product(row[j], factor_row[k], inverse[k * dim + j]);
    for (int64_t j = 0; j <= i; j++) row[j] = quotient(row[j], factor_row[i]);
}

bool kf_cholesky(kf_run *run, int dim, const double *covariance, double *lower, double *inverse) {
    kf_arena arena = {run, NULL};
    twofold *factor = KF_ZEROS(&arena, (int64_t)dim * dim, twofold);
    twofold *inverted = KF_ZEROS(&arena, (int64_t)dim * dim, twofold);
    /* Each axis is scaled by a power of two, so that no low part underflows. */
    int *powers = KF_NEW(&arena, dim, int);
    for (int64_t i = 0; powers && i < dim; i++) powers[i] = ilogb(covariance[i * dim + i]) / 2;
    bool definite = true;
    for (int64_t i = 0; i < dim && !kf_stopped(run); i++) {
        for (int64_t j = 0; j <= i; j++)
            factor[i * dim + j].high = ldexp(covariance[i * dim + j], -powers[i] - powers[j]);
        if (!(definite = factorise_row(factor, dim, i))) break;
        invert_row(factor + i * dim, inverted, dim, i);
        for (int64_t j = 0; j < dim; j++) {
            lower[i * dim + j] = ldexp(factor[i * dim + j].high, powers[i]);
            inverse[i * dim + j] = ldexp(inverted[i * dim + j].high, -powers[j]);
        }
    }
    kf_release(&arena);
    return definite;
}
