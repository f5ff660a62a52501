/* The mass in 1-D intervals: a difference of two tails where that keeps its digits, else a
 * quadrature of the density, else a sum of each source's own mass. */
#include "compact/spans.h"
#include "direct/masses.h"
#include "plan/estimator.h"
#include "plan/plan.h"

#define SLACK_SHARE 1e-3 /* of the tolerance, that a tail may be off by on top of its own error */
#define SLACK_RATIO                                                                            \
    1e-4               /* ends with less than this share of the largest slack are summed apart \
                        */
#define ROUNDING 1e-14 /* of a tail, if the kernel is not the Gaussian */
#define MOST_DOUBT 0.1 /* a difference with this share of its minuend is always good enough */
#define FEW_PANELS 16  /* cost less than a walk over proxies */
#define SOURCES_PER_PANEL 100 /* that a walk without proxies sums in a panel's time */
#define WALK_TARGETS 30       /* direct sums that take as long as one such walk */
#define PANEL_BATCH 65536
#define EXACT_OFFSET                                                            \
    1e15 /* times tol: the bandwidths from 0 up to which nodes round too little \
          */

typedef struct {
    kf_run *run;
    kf_estimator *estimator;
    const kf_mass_request *request;
    double *minuends, *out;
    int64_t *rows;                                   /* those that the step at hand works on */
    double *ends, *slacks, *tails, *points, *values; /* room for a number per interval, each */
} mass_job;

void kf_evaluate_line(kf_run *run, kf_estimator *e, int quantity, double slack, int64_t count,
                      const double *x, double *out) {
    const kf_samples targets = {
        .n = count, .dim = 1, .x = {(const char *)x, 8, 0, 'f', 8, false}, .weight_scale = 1};
    if (count && !kf_failed(run)) kf_evaluate(run, e, &targets, quantity, slack, out);
}

/* The first end is often a bound, and the same for all. */
enum { LIKE_THE_FIRST, ROOMY, TIGHT, GROUPS };

static int group_of(const mass_job *job, int64_t j, double largest_slack) {
    if (job->ends[j] == job->ends[0]) return LIKE_THE_FIRST;
    return job->slacks[j] >= SLACK_RATIO * largest_slack ? ROOMY : TIGHT;
}

/* From `ends` and `slacks` to `tails`. The slack spares far tails their exact sums. */
static void find_tails(const mass_job *job, int quantity, int64_t count) {
    double largest = 0;
    for (int64_t j = 0; j < count; j++) largest = KF_MAX(largest, job->slacks[j]);
    for (int group = 0; group < GROUPS; group++) {
        const int step = group != LIKE_THE_FIRST;
        double slack = INFINITY;
        int64_t found = 0;
        for (int64_t j = 0; j < count; j++) {
            if (group_of(job, j, largest) != group) continue;
            job->points[found++] = job->ends[j];
            slack = KF_MIN(slack, job->slacks[j]);
        }
        kf_evaluate_line(job->run, job->estimator, quantity, slack, step ? found : found > 0,
                         job->points, job->values);
        for (int64_t j = 0, i = 0; j < count && !kf_failed(job->run); j++)
            if (group_of(job, j, largest) == group) job->tails[j] = job->values[step * i++];
    }
}

static double beside(const kf_mass_request *r, int64_t i) { return r->beside ? r->beside[i] : 0; }

/* The quantity whose values at the interval's ends are likely to be the smaller. */
static int smaller_tail(const kf_mass_request *r, const kf_interval *i) {
    if (i->high == INFINITY && i->low > -INFINITY) return KF_SF;
    if (i->low <= r->least) return KF_CDF;
    return i->high < r->most && !(i->low - r->least > r->most - i->high) ? KF_CDF : KF_SF;
}

static void subtract_tails(const mass_job *job, int quantity) {
    const kf_mass_request *r = job->request;
    int64_t count = 0;
    for (int64_t i = 0; i < r->count; i++)
        if (r->intervals[i].width > 0 && smaller_tail(r, r->intervals + i) == quantity)
            job->rows[count++] = i;
    for (int far = 0; far < 2 && count && !kf_failed(job->run); far++) {
        for (int64_t j = 0; j < count; j++) {
            const int64_t i = job->rows[j];
            job->ends[j] = far == (quantity == KF_CDF) ? r->intervals[i].low : r->intervals[i].high;
            job->slacks[j] = (job->minuends[i] + beside(r, i)) * r->tol * SLACK_SHARE;
        }
        find_tails(job, quantity, count);
        for (int64_t j = 0; j < count && !kf_failed(job->run); j++) {
            const int64_t i = job->rows[j];
            if (far)
                job->out[i] = KF_MAX(job->minuends[i] - job->tails[j], 0);
            else
                job->minuends[i] = job->tails[j];
        }
    }
}

/* The panels of a Gaussian's quadrature; 0 if it does not suit the interval. */
static int64_t panels_of(const mass_job *job, int64_t row) {
    const kf_mass_request *r = job->request;
    const kf_points *sources = &job->estimator->tail_sources;
    const double panels = r->intervals[row].width / r->narrowest / KF_PANEL_WIDTH + 1;
    const double most = FEW_PANELS + (sources->factor ? (double)sources->n / SOURCES_PER_PANEL : 0);
    const bool exact = fabs(r->intervals[row].low) / r->narrowest < r->tol * EXACT_OFFSET;
    return exact && panels < KF_MIN(most, PANEL_BATCH) ? (int64_t)panels : 0;
}

/* For intervals that have `panels` in all. */
static void integrate_batch(const mass_job *job, const int64_t *rows, int64_t count,
                            int64_t panels) {
    kf_arena arena = {job->run, NULL};
    const int64_t nodes = panels * KF_PANEL_NODES;
    double *x = KF_NEW(&arena, nodes, double), *heights = KF_NEW(&arena, nodes, double);
    for (int64_t j = 0, at = 0; j < count && !kf_failed(job->run); j++) {
        const kf_interval *interval = job->request->intervals + rows[j];
        const int64_t own = panels_of(job, rows[j]);
        const double step = interval->width / (double)own;
        for (int64_t panel = 0; panel < own; panel++)
            for (int k = 0; k < KF_PANEL_NODES; k++)
                x[at++] = interval->low + step * ((double)panel + kf_panel_nodes[k]);
    }
    kf_evaluate_line(job->run, job->estimator, KF_PDF, 0, nodes, x, heights);
    for (int64_t j = 0, at = 0; j < count && !kf_failed(job->run); j++) {
        const int64_t own = panels_of(job, rows[j]);
        const double step = job->request->intervals[rows[j]].width / (double)own;
        double sum = 0;
        for (int64_t k = 0; k < own * KF_PANEL_NODES; k++)
            sum += kf_panel_weights[k % KF_PANEL_NODES] * heights[at++] * step;
        job->out[rows[j]] = sum;
    }
    kf_release(&arena);
}

static void integrate(const mass_job *job, int64_t count) {
    for (int64_t first = 0, end = 0; first < count; first = end) {
        int64_t panels = 0;
        while (end < count && panels < PANEL_BATCH) panels += panels_of(job, job->rows[end++]);
        integrate_batch(job, job->rows + first, end - first, panels);
    }
}

/* Reads masses from the tails' spans, if those pay. Returns how many rows are left, listed first.
 */
static int64_t read_spans(const mass_job *job, kf_problem p, int64_t *rows, int64_t count) {
    p.targets.n = count * WALK_TARGETS;
    if (!kf_spans_pay(&p)) return count;
    kf_spans_masses(&p, job->request, rows, count, job->out);
    int64_t left = 0;
    for (int64_t j = 0; j < count; j++)
        if (job->out[rows[j]] == KF_REDO) rows[left++] = rows[j];
    return left;
}

static void redo_doubtful(const mass_job *job) {
    const kf_mass_request *r = job->request;
    kf_estimator *e = job->estimator;
    const bool gaussian = kf_kernels[e->model.kernel].profile == KF_GAUSSIAN;
    const double doubt = KF_MIN(2 * (gaussian ? e->model.tol : ROUNDING) / r->tol, MOST_DOUBT);
    int64_t by_panels = 0, first_walk = r->count; /* the rows are listed from both ends */
    for (int64_t i = 0; i < r->count; i++)
        if (job->out[i] + beside(r, i) < job->minuends[i] * doubt)
            job->rows[gaussian && panels_of(job, i) ? by_panels++ : --first_walk] = i;
    integrate(job, by_panels);
    if (first_walk == r->count) return;
    const kf_problem p = {.run = job->run,
                          .model = &e->model,
                          .terms = e->terms[2],
                          .sources = e->tail_sources,
                          .stages = e->tail_sources.factor ? &e->tail_stages : &e->density_stages,
                          .reuse = e->reuse};
    int64_t *rows = job->rows + first_walk;
    const int64_t walks = read_spans(job, p, rows, r->count - first_walk);
    if (walks) kf_walk_masses(&p, r->intervals, r->beside, rows, walks, job->out);
}

void kf_interval_masses(kf_run *run, kf_estimator *e, const kf_mass_request *r, double *out) {
    kf_arena arena = {run, NULL};
    mass_job job = {.run = run, .estimator = e, .request = r, .out = out};
    double **arrays[] = {&job.minuends, &job.ends,   &job.slacks,
                         &job.tails,    &job.points, &job.values};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = KF_ZEROS(&arena, r->count, double);
    job.rows = KF_NEW(&arena, r->count, int64_t);
    memset(out, 0, r->count * sizeof *out);
    if (!kf_failed(run)) subtract_tails(&job, KF_CDF);
    if (!kf_failed(run)) subtract_tails(&job, KF_SF);
    if (!kf_failed(run) && (r->relative || !kf_is_compact(&e->terms[1]))) redo_doubtful(&job);
    for (int64_t i = 0; i < r->count; i++) out[i] = KF_MIN(out[i], 1);
    kf_release(&arena);
}
