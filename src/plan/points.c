/* Densities at scattered targets: a fast method where one pays, exact sums for the targets that it
 * could not vouch for, and logarithms for the sums that are too small for a double. */
#include "compact/descent.h"
#include "compact/line.h"
#include "compact/spans.h"
#include "direct/pulls.h"
#include "gaussian/bands.h"
#include "gaussian/lattice.h"
#include "plan/estimator.h"
#include "plan/plan.h"

#define FINISH_CHUNK (16 * KF_BLOCK)
#define SMALLEST_SUM 1e-270 /* exponentials stop at 2^-1020, and must not show in a sum */
#define SMALL_WORK 1e5      /* pairs, for which the last digits are free */
#define QUICK_TOL 5e-11     /* the finest that the quick exponential keeps */

/* Tries the methods from `method` on, each at the targets that those before it left. */
static void find_sums(kf_problem *p, int method, double *out) {
    method = kf_plan_points(p, method);
    if (kf_failed(p->run)) return;
    if (method == KF_BY_SAMPLES) {
        memset(out, 0, p->targets.n * 8);
        kf_exact_sums(p, out);
        return;
    }
    if (method == KF_BY_RIM)
        (p->sources.dim == 1 ? kf_line_sums : kf_descent_sums)(p, out);
    else if (method == KF_BY_SPANS)
        kf_spans_sums(p, out);
    else if (method == KF_BY_BANDS)
        kf_bands_sums(p, out);
    else
        kf_lattice_sums(p, kf_source_lattice(p, method == KF_BY_FAR_LATTICE),
                        p->at_sources && p->sources.dim > 1 ? p->cells : NULL, out);
    kf_arena arena = {p->run, NULL};
    kf_selection redo;
    if (kf_select_targets(&arena, p, out, 0, &redo)) {
        find_sums(&redo.problem, method + 1, redo.values);
        kf_put_back(&redo, out);
        p->cells = redo.problem.cells;
    }
    kf_release(&arena);
}

typedef struct {
    const kf_problem *problem;
    int quantity;
    kf_scale scale;
    double *out;
} finish_job;

/* From sums to the quantity that was asked for. */
static void finish_task(void *context, kf_task *task) {
    const finish_job *job = context;
    const kf_problem *p = job->problem;
    int64_t begin = task->index * FINISH_CHUNK, n = KF_MIN(FINISH_CHUNK, p->targets.n - begin);
    double *values = job->out + begin, least = INFINITY, most = 0;
    if (p->terms.side) {
        const double total = p->model->total;
        for (int64_t i = 0; i < n; i++) {
            double share = values[i] / total;
            values[i] = share <= 0 ? 0 : KF_MIN(share, 1);
        }
    } else if (job->quantity == KF_PDF) {
        kf_apply_scale(job->scale, values, n);
    } else if (kf_simd->extent(values, n, &least, &most) && least >= DBL_MIN) {
        kf_simd->logarithm(values, n, kf_log_scale(job->scale));
    } else {
        const double shift = kf_log_scale(job->scale);
        for (int64_t i = 0; i < n; i++) values[i] = log(values[i]) + shift;
    }
}

static void finish(const kf_problem *p, int quantity, kf_scale scale, double *out) {
    const double cost = quantity == KF_PDF ? 0.6 : 1.5; /* nanoseconds per target */
    int64_t tasks = kf_ceil_div(p->targets.n, FINISH_CHUNK);
    int workers = kf_workers(p->run, tasks, cost * (double)p->targets.n);
    kf_parallel(p->run, workers, tasks, finish_task, &(finish_job){p, quantity, scale, out});
}

static void evaluate(kf_problem *p, int quantity, kf_scale scale, double *out) {
    kf_arena arena = {p->run, NULL};
    kf_selection tiny;
    find_sums(p, KF_BY_RIM, out);
    if (p->pulls) kf_average_pulls(p, out);
    const double smallest = SMALLEST_SUM * KF_MAX(p->sources.mass, 1);
    bool in_logs = p->model->slack < SMALLEST_SUM && !p->terms.side && !kf_is_compact(&p->terms) &&
                   kf_select_targets(&arena, p, out, smallest, &tiny);
    finish(p, quantity, scale, out);
    if (in_logs && !kf_failed(p->run)) {
        /* A density below 2^-1080 is 0, however it is made up. */
        const double log_scale = kf_log_scale(scale);
        double floor = quantity == KF_PDF ? -1080 - log_scale / KF_LN2 : -INFINITY;
        kf_exact_logs(&tiny.problem, floor, tiny.values);
        for (int64_t i = 0; i < tiny.problem.targets.n; i++)
            tiny.values[i] =
                quantity == KF_PDF ? exp(tiny.values[i] + log_scale) : tiny.values[i] + log_scale;
        kf_put_back(&tiny, out);
    }
    if (p->pulls) kf_gradients_from_pulls(p);
    kf_release(&arena);
}

/* In coordinates where the kernel is round, and again as they were for the targets at which that
 * cost too many digits. Returns false if the coordinates overflow. */
static bool evaluate_whitened(kf_arena *arena, kf_estimator *e, const kf_problem *p, int quantity,
                              double *out) {
    const kf_whitened *whitened = kf_whiten_sources(p, &e->whitened);
    const int dim = p->sources.dim;
    double *margins = KF_NEW(arena, p->targets.n + 2LL * dim, double);
    kf_problem round = *p;
    if (kf_failed(p->run)) return true;
    if (!whitened || !kf_whiten_targets(arena, whitened, p, &round.targets, margins))
        return kf_failed(p->run);
    kf_model model = *p->model;
    model.bandwidth = whitened->bandwidth;
    model.whitening = NULL;
    round.model = &model;
    round.sources = whitened->sources;
    round.stages = &e->whitened_stages;
    round.terms = kf_terms_of(&model, dim, 0, margins + p->targets.n);
    round.terms.precise = p->terms.precise;
    round.terms.expand_within = kf_expansion_limit(model.tol, dim);
    evaluate(&round, quantity, e->scale, out);
    if (p->pulls) kf_unwhiten_gradients(p);
    if (kf_failed(p->run)) return true;
    kf_whitening_margins(&round, quantity, kf_log_scale(e->scale), out, margins);
    kf_selection redo;
    if (kf_select_targets(arena, p, margins, 0, &redo)) {
        evaluate(&redo.problem, quantity, e->scale, redo.values);
        kf_put_back(&redo, out);
    }
    p->run->paths |= KF_PATH_WHITENED;
    return true;
}

static void evaluate_finite(kf_arena *arena, kf_estimator *e, kf_problem *p, int quantity,
                            double *out) {
    if (!p->sources.n)
        kf_fill(p->run, out, p->targets.n, quantity == KF_LOGPDF ? -INFINITY : 0);
    else if (!(kf_plan_whitening(p) && evaluate_whitened(arena, e, p, quantity, out)))
        evaluate(p, quantity, e->scale, out);
}

typedef struct {
    const kf_points *points;
    _Atomic bool found;
} search_job;

static void search_task(void *context, kf_task *task) {
    search_job *job = context;
    const int64_t begin = task->index * FINISH_CHUNK;
    double least = 0, most = 0;
    for (int k = 0; k < job->points->dim; k++)
        if (!kf_simd->extent(kf_axis(job->points, k) + begin,
                             KF_MIN(FINISH_CHUNK, job->points->n - begin), &least, &most))
            job->found = true;
}

static bool all_finite(kf_run *run, const kf_points *points) {
    search_job job = {points, false};
    int64_t tasks = kf_ceil_div(points->n, FINISH_CHUNK);
    int workers = kf_workers(run, tasks, 0.5 * (double)points->n * points->dim);
    kf_parallel(run, workers, tasks, search_task, &job);
    return !job.found;
}

/* Sets the values at targets that are not finite, and evaluates the others. */
static void evaluate_any(kf_arena *arena, kf_estimator *e, const kf_problem *p, int quantity,
                         double *out) {
    double *marks = KF_NEW(arena, p->targets.n, double);
    for (int64_t j = 0; marks && j < p->targets.n; j++) {
        marks[j] = KF_REDO;
        out[j] = quantity == KF_LOGPDF ? -INFINITY : p->terms.side * p->targets.x[j] > 0;
        for (int k = 0; k < p->targets.dim; k++) {
            if (!isfinite(kf_axis(&p->targets, k)[j])) marks[j] = 0;
            if (isnan(kf_axis(&p->targets, k)[j])) out[j] = NAN;
        }
    }
    kf_selection finite;
    if (!kf_select_targets(arena, p, marks, 0, &finite)) return;
    evaluate_finite(arena, e, &finite.problem, quantity, finite.values);
    kf_put_back(&finite, out);
}

/* `gradients` is NULL, or starts as zeros. */
static void answer(kf_run *run, kf_estimator *e, const kf_samples *targets, kf_left_out left_out,
                   int quantity, double slack, double *out, double *gradients) {
    kf_arena arena = {run, NULL};
    const int side = quantity == KF_CDF ? 1 : quantity == KF_SF ? -1 : 0;
    const bool own_stages = side && e->tail_sources.factor;
    kf_model model = e->model;
    model.slack = slack;
    kf_problem p = {.run = run,
                    .model = &model,
                    .terms = e->terms[side + 1],
                    .sources = side ? e->tail_sources : e->density_sources,
                    .leave_out = !targets || left_out.rows,
                    .own = left_out.rows,
                    .apart = left_out.rows != NULL,
                    .remains = left_out.remains,
                    .pulls = gradients,
                    .stages = own_stages ? &e->tail_stages : &e->density_stages,
                    .reuse = e->reuse};
    /* Scores are asked for once, so a stage that only they need must repay itself at once. */
    if (p.leave_out) p.reuse = 1;
    /* Only the methods that sort gain by knowing, and in 1-D the Gaussian's does not. */
    const bool sorts = p.sources.dim > 1 || p.terms.kernel.profile != KF_GAUSSIAN;
    p.at_sources = !targets || (sorts && kf_same_places(run, &p.sources, targets));
    p.targets = p.sources;
    if ((p.at_sources || kf_load(&arena, targets, &p.targets)) && p.targets.n) {
        p.terms.precise = model.tol < QUICK_TOL || gradients ||
                          (double)p.sources.n * (double)p.targets.n < SMALL_WORK;
        if (p.at_sources || all_finite(run, &p.targets))
            evaluate_finite(&arena, e, &p, quantity, out);
        else
            evaluate_any(&arena, e, &p, quantity, out);
    }
    kf_release(&arena);
}

void kf_evaluate(kf_run *run, kf_estimator *e, const kf_samples *targets, int quantity,
                 double slack, double *out) {
    answer(run, e, targets, (kf_left_out){NULL, NULL}, quantity, slack, out, NULL);
}

void kf_evaluate_without(kf_run *run, kf_estimator *e, const kf_samples *targets,
                         kf_left_out left_out, int quantity, double slack, double *out) {
    answer(run, e, targets, left_out, quantity, slack, out, NULL);
}

void kf_gradients(kf_run *run, kf_estimator *e, const kf_samples *targets, double slack,
                  double *logs, double *gradients) {
    kf_fill(run, gradients, targets->n * targets->dim, 0);
    answer(run, e, targets, (kf_left_out){NULL, NULL}, KF_LOGPDF, slack, logs, gradients);
}

void kf_evaluate_once(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_samples *targets, int quantity, double *out) {
    kf_estimator *estimator = kf_estimator_new(run, model, sources, false);
    if (estimator) kf_evaluate(run, estimator, targets, quantity, model->slack, out);
    kf_estimator_free(estimator);
}
