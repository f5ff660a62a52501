/* The probability of a box under correlated 2-D Gaussian kernels, to about 1e-15 absolute.
 *
 * By Sheppard's formula, P(X < a, Y < b) is Phi(a) Phi(b) plus the integral, over t from 0 to
 * asin(rho), of exp(-(a^2 + b^2 - 2 a b sin t) / (2 cos^2 t)) / (2 pi). The integrand steepens
 * toward t = pi / 2, so the Gauss-Legendre panels halve in that direction. */
#include "base/stream.h"
#include "simd/simd.h"

#define PANEL 12 /* Gauss-Legendre nodes */
#define MOST_PANELS 32
#define MOST_NODES (PANEL * MOST_PANELS)
#define FAR 8.5 /* past it on either axis, the integrand is below 3e-16 */
#define CHUNK (2 * KF_BLOCK)
#define SOURCE_COST 60.0 /* rough nanoseconds */

enum { LOW, HIGH };

/* With b's sign changed if rho < 0, a node's exponent is across (a - b)^2 + along a b. */
typedef struct {
    const double *sigma, *ends[2];
    double sign; /* of rho */
    int nodes;
    double weights[MOST_NODES], across[MOST_NODES], along[MOST_NODES];
} box;

static void set_nodes(box *b, double rho) {
    static const double roots[] = {0.1252334085114689, 0.3678314989981802, 0.5873179542866175,
                                   0.7699026741943047, 0.9041172563704749, 0.9815606342467192};
    static const double weights[] = {0.2491470458134028, 0.2334925365383548, 0.2031674267230659,
                                     0.1600783285433462, 0.1069393259953184, 0.0471753363865118};
    double end = acos(KF_MIN(fabs(rho), 1)); /* angles are measured back from pi / 2 */
    b->sign = rho < 0 ? -1 : 1;
    for (double top = KF_PI / 2; top > end && b->nodes < MOST_NODES; top /= 2) {
        double half = (top - KF_MAX(top / 2, end)) / 2;
        for (int i = 0; i < PANEL; i++) {
            double angle = top - half + (i % 2 ? half : -half) * roots[i / 2];
            b->weights[b->nodes] = b->sign * half * weights[i / 2] / (2 * KF_PI);
            b->across[b->nodes] = 0.5 / (sin(angle) * sin(angle));
            b->along[b->nodes] = 1 / (1 + cos(angle));
            b->nodes++;
        }
    }
}

/* The integral in Sheppard's formula, summed over a block, at the corner (x, y). */
static double corner_correction(const box *b, const double *x, const double *y,
                                const kf_points *block) {
    double apart[KF_BLOCK], together[KF_BLOCK], w[KF_BLOCK];
    int64_t n = 0;
    for (int64_t i = 0; i < block->n; i++) {
        double difference = x[i] - b->sign * y[i];
        apart[n] = difference * difference;
        together[n] = b->sign * x[i] * y[i];
        w[n] = block->w ? block->w[i] : 1;
        n += (fabs(x[i]) < FAR) & (fabs(y[i]) < FAR);
    }
    double sum = 0;
    for (int node = 0; n && node < b->nodes; node++) {
        double terms[KF_BLOCK], sums[2];
        for (int64_t i = 0; i < n; i++)
            terms[i] = apart[i] * b->across[node] + together[i] * b->along[node];
        kf_simd->decay(terms, n);
        kf_simd->central_sums(terms, w, n, 0, 1, 1, sums);
        sum += b->weights[node] * sums[0];
    }
    return sum;
}

/* Multiplies by the standard normal's mass between each z[LOW] and z[HIGH]. Only tails are
 * subtracted, so a small mass keeps its digits on either side. */
static void multiply_by_masses(double z[2][KF_BLOCK], int64_t n, double *product) {
    double tails[2][KF_BLOCK];
    for (int end = LOW; end <= HIGH; end++) {
        memcpy(tails[end], z[end], n * sizeof(double));
        kf_simd->tail(tails[end], n);
    }
    for (int64_t i = 0; i < n; i++) {
        double low = copysign(tails[LOW][i], z[LOW][i]);
        double high = copysign(tails[HIGH][i], z[HIGH][i]);
        int straddles = !signbit(high) - !signbit(low);
        product[i] *= straddles + (low - high);
    }
}

static void add_block(const void *context, const kf_points *block, double *sum) {
    const box *b = context;
    double z[2][2][KF_BLOCK]; /* by axis and end: the box in standard deviations from each source */
    double product[KF_BLOCK];
    for (int64_t i = 0; i < block->n; i++) product[i] = block->w ? block->w[i] : 1;
    for (int k = 0; k < 2; k++) {
        for (int end = LOW; end <= HIGH; end++)
            for (int64_t i = 0; i < block->n; i++)
                z[k][end][i] = (b->ends[end][k] - kf_axis(block, k)[i]) / b->sigma[k];
        multiply_by_masses(z[k], block->n, product);
    }
    *sum += kf_simd->total(product, block->n);
    for (int x_end = LOW; x_end <= HIGH; x_end++)
        for (int y_end = LOW; y_end <= HIGH; y_end++) {
            double correction = corner_correction(b, z[0][x_end], z[1][y_end], block);
            *sum += x_end == y_end ? correction : -correction;
        }
}

double kf_normal_box(kf_run *run, const kf_samples *sources, const double *sigma, double rho,
                     const double *low, const double *high) {
    kf_arena arena = {run, NULL};
    box b = {.sigma = sigma, .ends = {low, high}};
    set_nodes(&b, rho);
    const kf_stream stream = {1, CHUNK, SOURCE_COST, add_block, &b};
    const double *sums = kf_stream_sums(&arena, sources, &stream);
    double sum = sums ? *sums : 0;
    kf_release(&arena);
    return sum;
}
