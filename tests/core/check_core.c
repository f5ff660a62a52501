/* Checks the core against naive sums, without Python: for cross builds and for ThreadSanitizer.
 * Every kernel, way of summing and instruction set takes its turn.
 *
 * The naive sums are in doubles, since not every platform has more. Their 500 terms are positive,
 * and an exponent of up to 745 is off by a few ulps, so they err by under a hundredth of TOL. */
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/platform.h"
#include "kdefast.h"

#define TOL 1e-10
#define TARGETS 600
#define CHECKED 6
#define PI 3.14159265358979323846
#define DISTINCT 500 /* larger problems repeat their samples, which keeps the naive sums short */

static const double bandwidth[3] = {0.21, 0.37, 0.5};
static int checks, failures;

/* K(u), normalised, for u >= 0 inside the support. */
static double kernel_at(const char *name, double u) {
    if (!strcmp(name, "gaussian")) return exp(-u * u / 2) / sqrt(2 * PI);
    if (!strcmp(name, "exponential")) return exp(-u) / 2;
    if (!strcmp(name, "epanechnikov")) return (1 - u * u) * 3 / 4;
    if (!strcmp(name, "triangular")) return 1 - u;
    if (!strcmp(name, "biweight")) return pow(1 - u * u, 2) * 15 / 16;
    if (!strcmp(name, "triweight")) return pow(1 - u * u, 3) * 35 / 32;
    if (!strcmp(name, "tricube")) return pow(1 - u * u * u, 3) * 70 / 81;
    if (!strcmp(name, "cosine")) return cos(PI * u / 2) * PI / 4;
    return !strcmp(name, "uniform") ? 0.5 : 1;
}

static double naive(const kf_model *model, const double *x, const double *w, int dim,
                    const double *at) {
    double sum = 0, total = 0;
    for (int i = 0; i < DISTINCT; i++) {
        double term = w[i];
        for (int k = 0; k < dim && term; k++) {
            double h = bandwidth[k], reach = h * kf_kernel_radius(model->kernel);
            double u = fabs(at[k] - x[3 * i + k]) / h;
            term *= fabs(at[k] - x[3 * i + k]) <= reach
                        ? kernel_at(kf_kernel_name(model->kernel), u) / h
                        : 0;
        }
        sum += term, total += w[i];
    }
    return sum / total;
}

static void expect(bool good, const char *what, const kf_model *model, int dim) {
    checks++;
    if (good) return;
    failures++;
    printf("wrong: %s, %s, %d-D, method %d\n", what, kf_kernel_name(model->kernel), dim,
           model->method);
}

static kf_samples rows(const double *x, const double *w, int64_t n, int dim) {
    return (kf_samples){.n = n,
                        .dim = dim,
                        .x = {(const char *)x, 24, 8, 'f', 8, false},
                        .weights = {(const char *)w, 8, 0, 'f', 8, false},
                        .weight_scale = 1};
}

/* Returns the paths that were taken. */
static int check(kf_model model, const double *x, const double *w, int64_t n, int dim,
                 const double *points) {
    static double values[32 * 32 * 32], nodes[TARGETS];
    kf_samples sources = rows(x, w, n, dim), targets = rows(points, NULL, TARGETS, dim);
    kf_stats stats[3];
    kf_run run;
    kf_run_start(&run, 3, NULL);
    kf_scan(&run, &sources, true, stats);
    model.total = stats[0].mass;

    int size = dim == 1 ? TARGETS : 32, cells = dim == 1   ? size
                                                : dim == 2 ? size * size
                                                           : size * size * size;
    for (int j = 0; j < size; j++) nodes[j] = -4 + 8.0 * j / size;
    kf_grid(&run, &model, &sources, &(kf_axes){{size, size, size}, {nodes, nodes, nodes}}, values);
    double peak = 0;
    for (int j = 0; j < cells; j++) peak = fmax(peak, values[j]);
    for (int j = size / 12; j < size; j += size / CHECKED) {
        double exact = naive(&model, x, w, dim, (double[]){nodes[j], nodes[j], nodes[j]});
        expect(fabs(values[j * ((cells - 1) / (size - 1))] - exact) <= TOL * peak, "grid", &model,
               dim);
    }

    kf_evaluate_once(&run, &model, &sources, &targets, KF_PDF, values);
    double edge = isfinite(kf_kernel_radius(model.kernel)) ? 1e-13 * peak : 1e-310;
    for (int j = 0; j < CHECKED; j++) {
        double exact = naive(&model, x, w, dim, points + 3 * j);
        expect(fabs(values[j] - exact) <= TOL * exact + edge, "pdf", &model, dim);
    }
    expect(run.status == KF_OK, "status", &model, dim);
    return run.paths;
}

#define SHARERS 4
#define ANSWERS 4 /* one point, all points, and in 1-D their cdf and masses */

typedef struct {
    kf_estimator *estimator;
    const double *points;
    int dim, first; /* the answer to begin with */
    double answers[ANSWERS][TARGETS];
    int status;
} sharer;

static void ask(sharer *s) {
    kf_interval intervals[TARGETS];
    for (int j = 0; j < TARGETS; j++) {
        const double width = j % 2 ? 0x1p-20 : 8;
        intervals[j] = (kf_interval){s->points[3 * j], s->points[3 * j] + width, width};
    }
    const kf_mass_request request = {TARGETS, intervals, NULL,         100 * TOL,
                                     -4,      4,         bandwidth[0], true};
    kf_run run;
    kf_run_start(&run, 1 + s->first, NULL);
    for (int i = 0; i < ANSWERS; i++) {
        const int which = (s->first + i) % ANSWERS;
        const kf_samples targets = rows(s->points, NULL, which ? TARGETS : 1, s->dim);
        double *out = s->answers[which];
        if (which < 2) kf_evaluate(&run, s->estimator, &targets, KF_LOGPDF, 0, out);
        if (which == 2 && s->dim == 1) kf_evaluate(&run, s->estimator, &targets, KF_CDF, 0, out);
        if (which == 3 && s->dim == 1) kf_interval_masses(&run, s->estimator, &request, out);
    }
    s->status = run.status;
}

typedef struct {
    sharer sharers[SHARERS];
    _Atomic int next;
} race;

static void join_race(void *context) {
    race *r = context;
    ask(&r->sharers[r->next++]);
}

static void lead_race(void *context, int helpers) {
    if (helpers < SHARERS - 1) exit(2);
    join_race(context);
}

/* Threads that race to build one estimator's stages get the bits of a thread that has its own. */
static void check_sharing(kf_model model, const double *x, const double *w, int64_t n, int dim,
                          const double *points) {
    static race racing;
    static sharer alone;
    sharer *sharers = racing.sharers;
    const kf_samples sources = rows(x, w, n, dim);
    kf_run run;
    kf_run_start(&run, 1, NULL);
    for (int64_t i = 0; i < n; i++) model.total += w[i];
    kf_estimator *own = kf_estimator_new(&run, &model, &sources, true);
    kf_estimator *shared = kf_estimator_new(&run, &model, &sources, true);
    if (!own || !shared) exit(2);
    alone = (sharer){.estimator = own, .points = points, .dim = dim};
    ask(&alone);
    for (int t = 0; t < SHARERS; t++)
        sharers[t] = (sharer){.estimator = shared, .points = points, .dim = dim, .first = t};
    atomic_store(&racing.next, 0);
    kf_fork_join(SHARERS - 1, join_race, lead_race, &racing);
    for (int t = 0; t < SHARERS; t++) {
        const bool same = !memcmp(sharers[t].answers, alone.answers, sizeof alone.answers);
        expect(same && sharers[t].status == KF_OK, "a shared estimator", &model, dim);
    }
    kf_estimator_free(own);
    kf_estimator_free(shared);
}

/* In [0, 1): POSIX's drand48 after srand48(1), which Windows lacks. */
static double uniform(void) {
    static uint64_t state = 0x1330E;
    state = (state * 0x5DEECE66D + 11) % (1ull << 48);
    return (double)state * 0x1p-48;
}

static double normal(void) {
    const double radius = sqrt(-2 * log(1 - uniform()));
    return radius * cos(6.283 * uniform());
}

int main(void) {
    const int64_t most = 600 * DISTINCT;
    double *x = malloc(3 * most * sizeof *x), *w = malloc(most * sizeof *w), points[3 * TARGETS];
    if (!x || !w) return 2;
    for (int64_t i = 0; i < 3 * most; i++) x[i] = i < 3 * DISTINCT ? normal() : x[i - 3 * DISTINCT];
    for (int64_t i = 0; i < most; i++)
        w[i] = i < DISTINCT ? pow(uniform(), 4) + 1e-9 : w[i - DISTINCT];
    for (int i = 0; i < 3 * TARGETS; i++) points[i] = i < 3 ? 11.3 : x[i] * (1 + i / 3 % 3) + 0.05;

    const char *last = "";
    for (int cap = 0; cap < 3; cap++) {
        const char *simd = kf_select_simd(cap);
        if (!strcmp(simd, last)) break;
        int paths = 0;
        for (int kernel = 0; kernel < kf_kernel_count(); kernel++)
            for (int dim = 1; dim <= 3; dim++) {
                kf_model model = {.kernel = kernel, .bandwidth = bandwidth, .tol = TOL};
                for (model.method = dim == 3 ? KF_WINDOWED : KF_DIRECT;
                     model.method <= KF_COMPRESSED; model.method++)
                    paths |= check(model, x, w, 2 * DISTINCT, dim, points);
                model.method = KF_AUTO;
                if (kernel < 2) check_sharing(model, x, w, 40 * DISTINCT, dim, points);
                if (kernel < 2 && dim < 3) paths |= check(model, x, w, most, dim, points);
            }
        expect(paths == 2 * KF_PATH_DESCENT - 1, "some path was not taken", &(kf_model){0}, 0);
        printf("%s: %d checks so far, %d wrong\n", last = simd, checks, failures);
    }
    free(x), free(w);
    return failures > 0;
}
