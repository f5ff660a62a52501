/* The loop over groups. A large group gets all threads to itself; the small ones share them. */
#include "base/samples.h"

#define LARGE 65536
#define BATCH 8

typedef struct groups_job {
    const kf_samples *samples;
    int64_t groups;
    const int64_t *offsets;
    void (*visit)(const struct groups_job *job, kf_run *run, int64_t group,
                  const kf_samples *samples);
    const void *context;
} groups_job;

static void visit_if(const groups_job *job, kf_run *run, int64_t group, bool large) {
    kf_samples samples = kf_slice(job->samples, job->offsets[group], job->offsets[group + 1]);
    if ((samples.n >= LARGE) == large && !kf_failed(run)) job->visit(job, run, group, &samples);
}

static void small_groups(void *context, kf_task *task) {
    const groups_job *job = context;
    for (int64_t g = task->index * BATCH; g < KF_MIN((task->index + 1) * BATCH, job->groups); g++)
        visit_if(job, task->run, g, false);
}

static void visit_all(kf_run *run, groups_job *job, double row_cost) {
    int64_t tasks = kf_ceil_div(job->groups, BATCH);
    for (int64_t g = 0; g < job->groups; g++) visit_if(job, run, g, true);
    double cost = row_cost * (double)job->samples->n + 2000.0 * (double)job->groups;
    kf_parallel(run, kf_workers(run, tasks, cost), tasks, small_groups, job);
}

typedef struct {
    int rule;
    kf_stats *stats;
    double *bandwidths;
    int *kinds;
} description;

static void describe(const groups_job *job, kf_run *run, int64_t g, const kf_samples *samples) {
    const description *d = job->context;
    double quartiles[2] = {0};
    kf_scan(run, samples, d->rule >= 0, d->stats + g);
    if (d->rule < 0 || kf_failed(run)) return;
    if (d->rule != KF_SCOTT)
        kf_quantiles(run, samples, 0, d->stats + g, 2, (double[]){0.25, 0.75}, quartiles);
    d->bandwidths[g] = kf_rule(d->rule, 1, d->stats + g, quartiles[0], quartiles[1], d->kinds + g);
}

void kf_describe_groups(kf_run *run, const kf_samples *samples, int64_t groups,
                        const int64_t *offsets, int rule, kf_stats *stats, double *bandwidths,
                        int *kinds) {
    description d = {rule, stats, bandwidths, kinds};
    visit_all(run, &(groups_job){samples, groups, offsets, describe, &d}, 10);
}

typedef struct {
    const kf_model *model;
    const double *bandwidths, *totals;
    const kf_axes *axes;
    double *out;
} curves;

static void draw(const groups_job *job, kf_run *run, int64_t g, const kf_samples *samples) {
    const curves *c = job->context;
    kf_model model = *c->model;
    double *out = c->out + g * c->axes->size[0];
    model.bandwidth = c->bandwidths + g, model.total = c->totals[g];
    if (model.total > 0)
        kf_grid(run, &model, samples, c->axes, out);
    else
        for (int64_t j = 0; j < c->axes->size[0]; j++) out[j] = NAN;
}

void kf_grid_groups(kf_run *run, const kf_model *model, const kf_samples *samples, int64_t groups,
                    const int64_t *offsets, const double *bandwidths, const double *totals,
                    const kf_axes *axes, double *out) {
    curves c = {model, bandwidths, totals, axes, out};
    visit_all(run, &(groups_job){samples, groups, offsets, draw, &c}, 100);
}
