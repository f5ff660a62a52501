/* Reads sums and masses from the spans. */
#include "base/sort.h"
#include "compact/spans.h"
#include "direct/masses.h"

#define ROUNDING (16 * DBL_EPSILON) /* of a polynomial, as a share of its terms' magnitudes */
#define TAIL_DROPPED 1e-15     /* of a tail, whose differences must keep their digits as well */
#define UNDERFLOW_ERROR 1e-300 /* of a mass, from coefficients that are too small for a double */
#define TARGET_GROUP 4096
#define INTERVAL_GROUP 16

/* Nanoseconds */
#define SOURCE_COST 250.0
#define TERM_COST 4.0    /* per source and square of a compact kernel's degree */
#define DECAY_COST 500.0 /* per source, for the exponential */
#define TARGET_COST 150.0
#define INTERVAL_COST 4000.0

static int64_t leaf_number(const kf_spans *spans, double t) {
    return KF_MAX(kf_count_to(spans->starts, spans->count, t) - 1, 0);
}

static inline double offset_in(const kf_line_span *span, double t) {
    return (t - span->middle) / span->half;
}

typedef struct {
    const kf_problem *problem;
    const kf_spans *spans;
    kf_terms terms; /* for a bandwidth of 1, which makes a leaf's widths its factors */
    double *out;
} sums_job;

static double sum_at(const sums_job *job, const kf_leaf *leaf, double t) {
    const kf_list *left = &leaf->left;
    const kf_points points = {.n = left->n,
                              .readable = left->n + KF_LEAST_STRIDE,
                              .dim = 1,
                              .x = kf_column(left, KF_CENTRE),
                              .w = kf_column(left, KF_WEIGHT),
                              .factor = kf_column(left, KF_WIDTH),
                              .inverse = kf_column(left, KF_INVERSE_WIDTH)};
    const double offset = offset_in(&leaf->span, t);
    double sum = 0;
    for (int k = kf_span_degree(&job->terms.kernel); k >= 0; k--)
        sum = sum * offset + leaf->sum.c[k];
    if (job->terms.side) sum = job->terms.side > 0 ? leaf->sum.below + sum : leaf->sum.above - sum;
    return sum + kf_simd->sum(&job->terms, &points, 0, left->n, &t);
}

static void sums_task(void *context, kf_task *task) {
    const sums_job *job = context;
    const kf_problem *p = job->problem;
    const double share = p->model->tol / 4, slack = p->model->slack * p->model->total / 2;
    const double dropped_share = p->terms.side ? TAIL_DROPPED : share;
    const kf_leaf *leaf = job->spans->leaves[0];
    const int64_t end = KF_MIN((task->index + 1) * TARGET_GROUP, p->targets.n);
    for (int64_t j = task->index * TARGET_GROUP; j < end; j++) {
        const double t = p->targets.x[j];
        if (!(t >= leaf->span.low && t <= leaf->span.high))
            leaf = job->spans->leaves[leaf_number(job->spans, t)];
        const double sum = sum_at(job, leaf, t);
        const bool trusted = ROUNDING * leaf->sum.size <= share * sum + slack &&
                             leaf->sum.dropped <= dropped_share * sum + slack;
        job->out[j] = trusted ? KF_MAX(sum, 0) : KF_REDO;
    }
}

double kf_spans_cost(const kf_problem *p) {
    const double degree = p->terms.kernel.degree;
    const double expanding = kf_is_compact(&p->terms) ? TERM_COST * degree * degree : DECAY_COST;
    return (SOURCE_COST + kf_vector_cost(expanding)) * (double)p->sources.n / p->reuse +
           TARGET_COST * (double)p->targets.n;
}

void kf_spans_sums(const kf_problem *p, double *out) {
    const double reach = 1, scale = kf_is_compact(&p->terms) ? 1 : 1 / KF_LN2;
    sums_job job = {p, kf_source_spans(p), p->terms, out};
    job.terms.reach = &reach;
    job.terms.scale = &scale;
    const int64_t tasks = kf_ceil_div(p->targets.n, TARGET_GROUP);
    const int workers = kf_workers(p->run, tasks, TARGET_COST * (double)p->targets.n);
    kf_parallel(p->run, workers, tasks, sums_task, &job);
    kf_take_own_terms(p, out);
    p->run->paths |= KF_PATH_RUNS;
}

typedef struct {
    const kf_problem *problem;
    const kf_spans *spans;
    const kf_mass_request *request;
    const int64_t *rows;
    int64_t count;
    kf_unit_kernel kernel;
    double *out;
} masses_job;

/* (P(b) - P(a)) / (b - a) without a subtraction. For s^k it is the sum of the k products
 * a^i b^(k - 1 - i). */
static double slope_between(const double *c, int degree, double a, double b) {
    double sum = 0, products = 0, power = 1;
    for (int k = 1; k <= degree; k++, power *= a) {
        products = products * b + power;
        sum += c[k] * products;
    }
    return sum;
}

/* Adds the weight in an interval within one leaf, and a bound on its error. */
static void add_mass(const masses_job *job, const kf_leaf *leaf, const kf_interval *piece,
                     double *mass, double *error) {
    const kf_problem *p = job->problem;
    const kf_span_sum *sum = &leaf->sum;
    const double radius = kf_is_compact(&p->terms) ? p->terms.kernel.radius : 1;
    const double length = piece->width / leaf->span.half;
    const double most_share =
        KF_MIN(2 * piece->width / job->request->narrowest, 1); /* of a kernel */
    if (leaf->span.low == leaf->span.high) { /* a polynomial on one double has no slope */
        *error += isinf(sum->size) ? INFINITY : most_share * (sum->below + sum->above);
    } else if (sum->steepness > 0) {
        const double a = offset_in(&leaf->span, piece->low),
                     b = offset_in(&leaf->span, piece->high);
        *mass += length * slope_between(sum->c, kf_span_degree(&p->terms.kernel), a, b);
        *error += length * ROUNDING * sum->steepness;
    }
    *error += most_share * sum->dropped;
    for (int64_t i = 0; i < leaf->left.n; i++) {
        const double own_h = kf_column(&leaf->left, KF_WIDTH)[i] / radius;
        const double weight = kf_column(&leaf->left, KF_WEIGHT)[i];
        const double x = kf_column(&leaf->left, KF_CENTRE)[i];
        *mass += weight * kf_source_mass(&job->kernel, piece, x, own_h);
    }
}

static double mass_in(const masses_job *job, int64_t row) {
    const kf_spans *spans = job->spans;
    const kf_mass_request *r = job->request;
    const kf_interval *whole = r->intervals + row;
    const int64_t first = leaf_number(spans, whole->low), last = leaf_number(spans, whole->high);
    double mass = 0, error = UNDERFLOW_ERROR;
    for (int64_t i = first; i <= last && !kf_stopped_at(job->problem->run, i); i++) {
        kf_interval piece = {i == first ? whole->low : spans->starts[i],
                             i == last ? whole->high : spans->starts[i + 1], whole->width};
        if (first < last) piece.width = piece.high - piece.low;
        add_mass(job, spans->leaves[i], &piece, &mass, &error);
    }
    /* The ends were rounded, and the width was not. */
    if (first < last && isfinite(whole->width)) mass *= whole->width / (whole->high - whole->low);
    const double total = job->problem->model->total, beside = r->beside ? r->beside[row] : 0;
    const bool trusted = isfinite(mass) && error / total <= r->tol / 4 * (mass / total + beside);
    return trusted ? KF_MAX(mass / total, 0) : KF_REDO;
}

static void masses_task(void *context, kf_task *task) {
    const masses_job *job = context;
    const int64_t end = KF_MIN((task->index + 1) * INTERVAL_GROUP, job->count);
    for (int64_t j = task->index * INTERVAL_GROUP; j < end; j++)
        job->out[job->rows[j]] = mass_in(job, job->rows[j]);
}

void kf_spans_masses(const kf_problem *p, const kf_mass_request *request, const int64_t *rows,
                     int64_t count, double *out) {
    masses_job job = {p,     kf_source_spans(p),          request, rows,
                      count, kf_unit_kernel_of(p->model), out};
    const int64_t tasks = kf_ceil_div(count, INTERVAL_GROUP);
    kf_parallel(p->run, kf_workers(p->run, tasks, INTERVAL_COST * (double)count), tasks,
                masses_task, &job);
}
