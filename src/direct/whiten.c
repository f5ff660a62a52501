#include "direct/whiten.h"

/* `sizes` gets the length of the terms' magnitudes, in bandwidths. */
static bool transform(kf_arena *arena, const kf_model *model, const double *centre, kf_points *p,
                      double *sizes) {
    int64_t dim = p->dim, stride = (p->readable + 7) / 8 * 8 | 8;
    double *x = KF_ZEROS(arena, dim * stride, double), least = 0, most = 0;
    memset(sizes, 0, p->n * 8);
    bool finite = true;
    for (int64_t begin = 0; begin < p->n; begin += KF_BLOCK)
        for (int64_t j = 0; j < dim; j++) {
            if (kf_stopped(arena->run)) return false;
            int64_t n = KF_MIN(KF_BLOCK, p->n - begin);
            double *to = x + j * stride + begin, magnitudes[KF_BLOCK];
            memset(magnitudes, 0, n * 8);
            for (int64_t k = model->whitening ? 0 : j; k <= j; k++) {
                const double *from = kf_axis(p, (int)k) + begin, origin = centre[k];
                double factor = KF_GAUSS_SCALE * (model->whitening ? model->whitening[j * dim + k]
                                                                   : 1 / model->bandwidth[k]);
                for (int64_t i = 0; i < n; i++) {
                    double term = (from[i] - origin) * factor;
                    to[i] += term, magnitudes[i] += fabs(term);
                }
            }
            for (int64_t i = 0; i < n; i++) sizes[begin + i] += magnitudes[i] * magnitudes[i];
            finite &= kf_simd->extent(to, n, &least, &most);
        }
    for (int64_t i = 0; i < p->n; i++) sizes[i] = sqrt(sizes[i]) / KF_GAUSS_SCALE;
    p->x = x;
    p->stride = stride;
    return finite && most - least < 1e150;
}

static void add_half_squares(kf_arena *arena, kf_points *p) {
    double *squares = KF_ZEROS(arena, p->readable, double);
    for (int k = 0; squares && k < p->dim; k++)
        for (int64_t i = 0; i < p->n; i++) squares[i] -= 0.5 * kf_axis(p, k)[i] * kf_axis(p, k)[i];
    p->half_squares = squares;
}

/* Terms that show are under 32 from their target, and an expanded square of size s^2 is off by
 * about (1 + sqrt(dim)) ulps of that. It gets a quarter of the tolerance, and its exponential
 * needs another third. */
double kf_expansion_limit(double tol, int dim) {
    double size = sqrt(tol / 4 / (DBL_EPSILON * (1 + sqrt(dim)))) - 32;
    return tol >= 9e-11 && size > 0 ? KF_MIN(size * size, 1e9) : -1;
}

static void build_whitened(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    const int dim = p->sources.dim;
    double *centre = KF_NEW(arena, 2LL * dim, double), *sizes = KF_NEW(arena, p->sources.n, double);
    if (kf_failed(arena->run)) return;
    for (int k = 0; k < dim; k++) {
        centre[k] = kf_rough_median(kf_axis(&p->sources, k), p->sources.n);
        centre[dim + k] = KF_GAUSS_SCALE;
    }
    kf_whitened whitened = {p->sources, centre, centre + dim, sizes};
    if (!transform(arena, p->model, centre, &whitened.sources, sizes)) return;
    add_half_squares(arena, &whitened.sources);
    *(kf_whitened *)stage = whitened;
}

const kf_whitened *kf_whiten_sources(const kf_problem *p, kf_slot *slot) {
    const kf_whitened *whitened = kf_once(p->run, slot, sizeof *whitened, build_whitened, p);
    return whitened && whitened->centre ? whitened : NULL;
}

bool kf_whiten_targets(kf_arena *arena, const kf_whitened *whitened, const kf_problem *p,
                       kf_points *targets, double *sizes) {
    *targets = p->at_sources ? whitened->sources : p->targets;
    if (p->at_sources) memcpy(sizes, whitened->sizes, targets->n * 8);
    return p->at_sources || transform(arena, p->model, whitened->centre, targets, sizes);
}

/* A target and the sources near it are each off by about 2 ulps of its size, which changes a term
 * at the distance u by u times that. By Jensen's inequality the terms' mean u is at most
 * sqrt(2 ln(mass / sum)). */
void kf_whitening_margins(const kf_problem *p, int quantity, double log_scale,
                          const double *results, double *sizes) {
    double allowed = p->model->tol / 4 / (2 * DBL_EPSILON),
           log_peak = log_scale + log(p->sources.mass);
    double farthest = sqrt(2 * KF_MAX(log_peak + 750, 1)); /* for a density that is not 0 */
    double narrowest = 1, widest = 1;
    if (p->sources.factor) kf_simd->extent(p->sources.factor, p->sources.n, &narrowest, &widest);
    allowed *= narrowest;
    for (int64_t j = 0; j < p->targets.n; j++) {
        if (sizes[j] * farthest <= allowed) continue;
        double value = quantity == KF_LOGPDF ? results[j] : KF_MAX(log(results[j]), -750);
        double u = sqrt(2 * KF_MAX(log_peak - value, 1));
        if (!(sizes[j] * u <= allowed * (quantity == KF_LOGPDF ? KF_MAX(fabs(value), 1) : 1)))
            sizes[j] = -1;
    }
}
