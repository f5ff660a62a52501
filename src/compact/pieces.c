#include "compact/pieces.h"

#include "base/sort.h"

#define LEAST_BATCH 16384
#define MOST_BATCHES 32

void kf_running_mass(const double *masses, int64_t stride, int64_t count, int side, double *out) {
    double sum = 0, carry = 0;
    out[side > 0 ? 0 : count] = 0;
    for (int64_t i = 0; i < count; i++) {
        kf_add(&sum, &carry, masses[(side > 0 ? i : count - 1 - i) * stride]);
        out[side > 0 ? i + 1 : count - 1 - i] = sum;
    }
}

double kf_pieces_cost(const kf_kernel *kernel, double n, double m) {
    if (kernel->profile == KF_EXPONENTIAL) return 2e3 + 12 * n + 50 * m;
    return 2e3 + (m > 2e4 ? 50 : 5 + 0.3 * kernel->degree) * n +
           (200 + 20 * kernel->degree + 1.5 * kernel->degree * kernel->degree) * m;
}

static void sweep(const kf_sweep *s, const kf_samples *sources) {
    bool compact = kf_kernels[s->model->kernel].profile == KF_POLYNOMIAL;
    (compact ? kf_sweep_polynomial : kf_sweep_exponential)(s, sources);
    s->run->paths |= KF_PATH_PIECES;
}

double kf_pieces_grid(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_axes *axes, double *out) {
    kf_arena arena = {run, NULL};
    kf_sweep s = {run,
                  model,
                  0,
                  false,
                  axes->nodes[0],
                  axes->size[0],
                  out,
                  KF_NEW(&arena, axes->size[0], double)};
    double least = 0, error = 0;
    if (s.errors) sweep(&s, sources);
    if (!kf_failed(run)) kf_simd->extent(s.errors, s.count, &least, &error);
    kf_release(&arena);
    return error;
}

/* Many targets go in batches, which keeps the pieces' sums small; the sources are then sorted, so
 * that a batch meets its pieces in order and can skip the sources out of its reach. */
typedef struct {
    kf_sweep whole;
    kf_points sources;
    int64_t batch;
} batch_job;

static void batch_task(void *context, kf_task *task) {
    const batch_job *job = context;
    kf_sweep s = job->whole;
    kf_samples sources = kf_as_samples(&job->sources);
    int64_t first = task->index * job->batch;
    s.targets += first, s.sums += first, s.errors += first,
        s.count = KF_MIN(job->batch, s.count - first);
    if (job->batch < job->whole.count && !s.side) {
        double reach = kf_widen(s.model->bandwidth[0] * kf_kernels[s.model->kernel].radius);
        int64_t begin =
            kf_count_below(job->sources.x, sources.n, kf_just_below(s.targets[0] - reach));
        int64_t end = kf_count_to(job->sources.x, sources.n, s.targets[s.count - 1] + reach);
        sources = kf_slice(&sources, begin, KF_MAX(begin, end));
    }
    sweep(&s, &sources);
}

void kf_pieces_sums(const kf_problem *p, double *out) {
    kf_arena arena = {p->run, NULL};
    int64_t m = p->targets.n;
    bool compact = kf_is_compact(&p->terms);
    kf_points targets = {0};
    const int64_t *order = kf_sort_order(&arena, p->targets.x, m);
    batch_job job = {.sources = p->sources,
                     .batch = compact ? KF_MAX(LEAST_BATCH, kf_ceil_div(m, MOST_BATCHES)) : m};
    if (order && kf_subset(&arena, &p->targets, order, m, &targets) && job.batch < m) {
        const int64_t *rows =
            p->at_sources ? order : kf_sort_order(&arena, p->sources.x, p->sources.n);
        if (rows) kf_subset(&arena, &p->sources, rows, p->sources.n, &job.sources);
    }
    job.whole = (kf_sweep){p->run,
                           p->model,
                           p->terms.side,
                           true,
                           targets.x,
                           m,
                           KF_NEW(&arena, m, double),
                           KF_NEW(&arena, m, double)};
    int64_t batches = kf_ceil_div(m, job.batch);
    kf_parallel(p->run, kf_workers(p->run, batches, 300.0 * (double)m), batches, batch_task, &job);
    /* A compact kernel's cdf is allowed 1e-15 on top of the tolerance. */
    double slack = compact && p->terms.side ? 5e-16 * p->sources.mass : 0;
    for (int64_t i = 0; i < m && !kf_failed(p->run); i++) {
        double sum = job.whole.sums[i] - (!p->leave_out ? 0 : targets.w ? targets.w[i] : 1);
        out[order[i]] =
            sum >= 0 && job.whole.errors[i] <= 0.5 * p->model->tol * sum + slack ? sum : KF_REDO;
    }
    kf_release(&arena);
}
