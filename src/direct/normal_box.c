/* The probability of a box under correlated 2-D Gaussian kernels, to about 1e-15 absolute.
 *
 * By Sheppard's formula, P(X < a, Y < b) is Phi(a) Phi(b) plus the integral, over t from 0 to
 * asin(rho), of exp(-(a^2 + b^2 - 2 a b sin t) / (2 cos^2 t)) / (2 pi). The integrand steepens
 * toward t = pi / 2, so the Gauss-Legendre panels halve in that direction. */
#include "base/stream.h"
#include "simd/simd.h"

#define PANEL 12
#define MOST_PANELS 32
#define FAR 8.5 /* past it on either axis, the integrand is below 3e-16 */

typedef struct {
    const double *sigma, *corners[2];
    double sign;
    int nodes;
    double weights[PANEL * MOST_PANELS], across[PANEL * MOST_PANELS], along[PANEL * MOST_PANELS];
} box;

static void set_nodes(box *b, double rho) {
    static const double roots[] = {0.1252334085114689, 0.3678314989981802, 0.5873179542866175,
                                   0.7699026741943047, 0.9041172563704749, 0.9815606342467192};
    static const double weights[] = {0.2491470458134028, 0.2334925365383548, 0.2031674267230659,
                                     0.1600783285433462, 0.1069393259953184, 0.0471753363865118};
    double end = acos(KF_MIN(fabs(rho), 1)); /* angles are measured back from pi / 2 */
    b->sign = rho < 0 ? -1 : 1;
    for (double top = KF_PI / 2; top > end && b->nodes < PANEL * MOST_PANELS; top /= 2) {
        double half = (top - KF_MAX(top / 2, end)) / 2;
        for (int i = 0; i < PANEL; i++, b->nodes++) {
            double angle = top - half + (i % 2 ? half : -half) * roots[i / 2];
            b->weights[b->nodes] = b->sign * half * weights[i / 2] / (2 * KF_PI);
            b->across[b->nodes] = 0.5 / (sin(angle) * sin(angle)),
            b->along[b->nodes] = 1 / (1 + cos(angle));
        }
    }
}

static double corner_correction(const box *b, const double *x, const double *y,
                                const kf_points *block) {
    double apart[KF_BLOCK], together[KF_BLOCK], w[KF_BLOCK], terms[KF_BLOCK], sum = 0;
    int64_t n = 0;
    for (int64_t i = 0; i < block->n; i++) {
        apart[n] = (x[i] - b->sign * y[i]) * (x[i] - b->sign * y[i]),
        together[n] = b->sign * x[i] * y[i];
        w[n] = block->w ? block->w[i] : 1;
        n += (fabs(x[i]) < FAR) & (fabs(y[i]) < FAR);
    }
    for (int node = 0; n && node < b->nodes; node++) {
        double sums[2];
        for (int64_t i = 0; i < n; i++)
            terms[i] = apart[i] * b->across[node] + together[i] * b->along[node];
        kf_simd->decay(terms, n);
        kf_simd->central_sums(terms, w, n, 0, 1, 1, sums);
        sum += b->weights[node] * sums[0];
    }
    return sum;
}

static void add_block(const void *context, const kf_points *block, double *sum) {
    const box *b = context;
    double z[2][2][KF_BLOCK], tails[2][KF_BLOCK], product[KF_BLOCK];
    for (int k = 0; k < 2; k++) {
        for (int end = 0; end < 2; end++) {
            for (int64_t i = 0; i < block->n; i++)
                tails[end][i] = z[k][end][i] =
                    (b->corners[end][k] - kf_axis(block, k)[i]) / b->sigma[k];
            kf_simd->tail(tails[end], block->n);
        }
        for (int64_t i = 0; i < block->n; i++) {
            double low = copysign(tails[0][i], z[k][0][i]),
                   high = copysign(tails[1][i], z[k][1][i]);
            double mass = (!signbit(high) - !signbit(low)) + (low - high);
            product[i] = mass * (k ? product[i] : block->w ? block->w[i] : 1);
        }
    }
    *sum += kf_simd->total(product, block->n);
    for (int corner = 0; corner < 4; corner++)
        *sum +=
            (corner % 3 ? -1 : 1) * corner_correction(b, z[0][corner / 2], z[1][corner % 2], block);
}

double kf_normal_box(kf_run *run, const kf_samples *sources, const double *sigma, double rho,
                     const double *low, const double *high) {
    kf_arena arena = {run, NULL};
    box b = {.sigma = sigma, .corners = {low, high}};
    set_nodes(&b, rho);
    const double *sums =
        kf_stream_sums(&arena, sources, &(kf_stream){1, 2 * KF_BLOCK, 60, add_block, &b});
    double sum = sums ? *sums : 0;
    kf_release(&arena);
    return sum;
}
