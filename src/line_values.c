/* From a 1-D table of moments to values.
 *
 * A target at offset t in its cell and a source at offset s in a cell d keys before it are
 * u = a (d + t - s) bandwidths apart, a being width / h. Any derivative G of the Gaussian, or its
 * integral, is there the sum of G^(j + k)(a d) a^(j + k) t^j (-s)^k / (j! k!). Folded to degree 7
 * in both, that is one 8 x 8 matrix per d, from a cell's moments to a polynomial in t. */
#include "line.h"
#include "search.h"
#include "stream.h"

#define ORDER KF_LINE_ORDER
#define TERMS (ORDER + 4)
#define ROW (ORDER + 1)
#define MOST_DERIVATIVE 14
#define CELL_GROUP 32
#define TARGET_CHUNK (16 * KF_BLOCK)

typedef struct {
    double h, reach, rounding;
    int derivative, side; /* with a side, the integral */
    int64_t count, span;
    double *keys, *moments, *operators;
    double *beyond; /* with a side: the mass on it of each cut between cells */
} expansion;

/* g[i] = the derivative of order i - 1 of exp(-u^2 / 2); g[0] is left alone. */
static void derivatives(double u, int count, double *g) {
    g[1] = exp(-0.5 * u * u), g[2] = -u * g[1];
    for (int i = 3; i < count; i++) g[i] = -u * g[i - 1] - (i - 2) * g[i - 2];
}

/* The same for the function that is summed, from itself on. */
static const double *summand(const expansion *e, double u, double *g) {
    derivatives(u, e->derivative + 2 * TERMS, g);
    if (!e->side) return g + 1 + e->derivative;
    for (int i = 1; i < 2 * TERMS; i++) g[i] *= e->side / KF_SQRT_2PI;
    g[0] = 0.5 * erfc(-e->side * u * sqrt(0.5));
    return g;
}

static void fill_matrix(const double *g, const double *taylor, const double *fold, double *matrix) {
    double c[TERMS][TERMS];
    for (int k = 0; k < TERMS; k++)
        for (int j = 0; j < TERMS; j++)
            c[k][j] = g[j + k] * taylor[j] * (k % 2 ? -taylor[k] : taylor[k]);
    for (int k = 0; k < ORDER; k++) {
        for (int f = k % 2; f < TERMS - ORDER; f += 2)
            for (int j = 0; j < TERMS; j++) c[k][j] += c[ORDER + f][j] * fold[f * ORDER + k];
        for (int f = 0; f < TERMS - ORDER; f++)
            for (int j = 0; j < ORDER; j++) c[k][j] += c[k][ORDER + f] * fold[f * ORDER + j];
        memcpy(matrix + k * ORDER, c[k], ORDER * 8);
    }
}

static void fill_operators(const expansion *e, double a) {
    double fold[KF_FOLDED * ORDER], taylor[TERMS] = {1}, space[MOST_DERIVATIVE + 2 * TERMS],
                                    errors[3] = {0};
    kf_fold(ORDER, fold);
    for (int j = 1; j < TERMS; j++) taylor[j] = taylor[j - 1] * a / j;
    /* Chebyshev interpolation errs by 2 (a / 4)^8 / 8! times the 8th derivative. The factor 5
     * covers both variables (1 + the Lebesgue constant, 3.3) and the terms past TERMS. */
    double remainder = 5 * 2 * taylor[ORDER] / 65536;
    for (int64_t d = -e->span - 1; d <= e->span + 1; d++) {
        const double *g = summand(e, a * (double)d, space);
        double *matrix = e->operators + (d + e->span) * KF_OPERATOR;
        if (llabs(d) <= e->span) fill_matrix(g, taylor, fold, matrix);
        /* A pair of cells spans d - 1 to d + 1, and takes the worst of the three. */
        errors[0] = errors[1], errors[1] = errors[2];
        errors[2] = remainder * fabs(g[ORDER]) + e->rounding * fabs(g[0]);
        if (d > -e->span)
            matrix[ORDER * ORDER - KF_OPERATOR] = KF_MAX(errors[0], KF_MAX(errors[1], errors[2]));
    }
}

static bool prepare(kf_arena *arena, const kf_table *table, expansion *e) {
    double a = table->width[0] / e->h;
    int64_t n = e->count = table->count;
    e->span = kf_clamp(e->reach / a + 2, 1, 1 << 20);
    const int64_t *order = kf_sort_order(arena, table->keys, n);
    e->keys = KF_NEW(arena, n, double), e->moments = KF_NEW(arena, n * ORDER, double);
    e->operators = KF_NEW(arena, (2 * e->span + 2) * KF_OPERATOR, double);
    if (e->side) e->beyond = KF_ZEROS(arena, n + 1, double);
    if (kf_failed(arena->run)) return false;
    e->operators += KF_OPERATOR; /* fill_operators points one before the first */
    for (int64_t i = 0; i < n; i++) {
        e->keys[i] = table->keys[order[i]];
        memcpy(e->moments + i * ORDER, table->rows + order[i] * ORDER, ORDER * 8);
    }
    double sum = 0, carry = 0;
    for (int64_t i = 0; e->side && i < n; i++) {
        kf_add(&sum, &carry, e->moments[(e->side > 0 ? i : n - 1 - i) * ORDER]);
        e->beyond[e->side > 0 ? i + 1 : n - 1 - i] = sum;
    }
    fill_operators(e, a);
    arena->run->paths |= KF_PATH_MOMENTS;
    return true;
}

/* The polynomial about one cell, then its error bound. */
static void expand(const expansion *e, double key, double *row) {
    int64_t begin = kf_count_below(e->keys, e->count, key - (double)e->span);
    int64_t end = kf_count_to(e->keys, e->count, key + (double)e->span);
    kf_simd->translate(e->operators, e->span, key, e->keys + begin, e->moments + begin * ORDER,
                       end - begin, row);
    if (e->side) row[0] += e->beyond[e->side > 0 ? begin : end];
}

typedef struct {
    const expansion *expansion;
    const kf_table *cells; /* of the targets */
    double *rows;
    const kf_points *targets;
    bool leave_out;
    double *out;
    struct reader *readers;
} values_job;

typedef struct reader {
    const values_job *job;
    const double *own;
    double *out, ones[KF_BLOCK];
    kf_front front[KF_FRONT];
} reader;

static void expand_task(void *context, kf_task *task) {
    const values_job *job = context;
    for (int64_t i = task->index * CELL_GROUP;
         i < KF_MIN((task->index + 1) * CELL_GROUP, job->cells->count); i++)
        expand(job->expansion, job->cells->keys[i], job->rows + i * ROW);
}

/* One row per cell, and a last that trusts no value, for keys that are not among them. */
static bool expand_all(kf_arena *arena, values_job *job) {
    const expansion *e = job->expansion;
    int64_t count = job->cells->count, tasks = kf_ceil_div(count, CELL_GROUP);
    if (!(job->rows = KF_ZEROS(arena, (count + 1) * ROW, double))) return false;
    job->rows[count * ROW + ORDER] = INFINITY;
    double cost = 10.0 * (double)count * (double)KF_MIN(2 * e->span, e->count);
    kf_parallel(arena->run, kf_workers(arena->run, tasks, cost), tasks, expand_task, job);
    return !kf_failed(arena->run);
}

static int64_t row_to_read(void *context, double key) {
    const kf_table *cells = ((reader *)context)->job->cells;
    int64_t row = kf_table_find(cells, &key);
    return (row < 0 ? cells->count : row) * ROW;
}

static int64_t read_values(void *context, const int64_t *keys, const double *offsets, int64_t i,
                           int64_t n) {
    reader *r = context;
    return kf_simd->interpolate(r->front, r->job->rows, keys, offsets, r->own, i, n, r->out);
}

static void interpolate_task(void *context, kf_task *task) {
    const values_job *job = context;
    const kf_points *targets = job->targets;
    reader *r = job->readers + task->worker;
    kf_line_pass pass = {r->front, 1 / job->cells->width[0], row_to_read, read_values};
    int64_t end = KF_MIN((task->index + 1) * TARGET_CHUNK, targets->n);
    for (int64_t begin = task->index * TARGET_CHUNK; begin < end; begin += KF_BLOCK) {
        r->out = job->out + begin;
        r->own = !job->leave_out ? NULL : targets->w ? targets->w + begin : r->ones;
        kf_line_visit(&pass, r, targets->x + begin, KF_MIN(KF_BLOCK, end - begin));
    }
}

static void interpolate_all(kf_arena *arena, values_job *job) {
    int64_t tasks = kf_ceil_div(job->targets->n, TARGET_CHUNK);
    int workers = kf_workers(arena->run, tasks, 4.0 * (double)job->targets->n);
    if (!(job->readers = KF_NEW(arena, workers, reader))) return;
    for (reader *r = job->readers; r < job->readers + workers; r++) {
        r->job = job;
        kf_front_clear(r->front);
        for (int i = 0; job->leave_out && i < KF_BLOCK; i++) r->ones[i] = 1;
    }
    kf_parallel(arena->run, workers, tasks, interpolate_task, job);
}

static bool find_cells(kf_run *run, const kf_points *targets, double limit, kf_table *cells) {
    kf_samples bare = kf_as_samples(targets);
    bare.weights.data = NULL;
    return kf_line_compress(run, cells, &bare, -DBL_MAX * KF_MIN(cells->width[0], 1),
                            DBL_MAX * KF_MIN(cells->width[0], 1), limit, 1);
}

bool kf_line_sums(const kf_problem *p, kf_cell_limits limits, double *out) {
    kf_arena arena = {p->run, NULL};
    double h = p->model->bandwidth[0], tol = p->model->tol, width = kf_line_width(h, tol);
    /* What lies out of reach is tol / 1000 of an average sample's own term. */
    double far = 1e-3 * tol / (double)p->sources.n;
    expansion e = {.h = h,
                   .reach = kf_reach(&p->terms.kernel, far),
                   .side = p->terms.side,
                   .rounding = kf_line_rounding(p->sources.n, tol / 4)};
    kf_samples sources = kf_as_samples(&p->sources);
    kf_table table, cells;
    kf_table_start(&table, 1, ORDER, &width), kf_table_start(&cells, 1, ORDER, &width);
    bool same = p->targets.x == p->sources.x && p->targets.n == p->sources.n;
    values_job job = {&e, same ? &table : &cells, NULL, &p->targets, p->leave_out, out, NULL};
    bool done = (same || find_cells(p->run, &p->targets, limits.targets, &cells)) &&
                kf_line_compress(p->run, &table, &sources, -INFINITY, INFINITY,
                                 same ? limits.targets : limits.sources, tol / 4) &&
                prepare(&arena, &table, &e) && expand_all(&arena, &job);
    for (int64_t i = 0; done && i < job.cells->count; i++)
        job.rows[i * ROW + ORDER] =
            (job.rows[i * ROW + ORDER] + far * p->sources.mass) * (1.5 / tol);
    if (done) interpolate_all(&arena, &job);
    kf_table_free(&table), kf_table_free(&cells);
    kf_release(&arena);
    return done;
}

bool kf_line_grid(kf_run *run, const kf_table *table, double h, double reach, double rounding,
                  const kf_axes *axes, double limit, double *out, double *error) {
    kf_arena arena = {run, NULL};
    expansion e = {.h = h, .reach = reach, .rounding = rounding};
    kf_points nodes = {.n = axes->size[0], .dim = 1, .x = axes->nodes[0]};
    kf_table cells;
    kf_table_start(&cells, 1, ORDER, table->width);
    values_job job = {&e, &cells, NULL, &nodes, false, out, NULL};
    bool done = find_cells(run, &nodes, limit, &cells) && prepare(&arena, table, &e) &&
                expand_all(&arena, &job);
    *error = 0;
    for (int64_t i = 0; done && i < cells.count; i++) {
        *error = KF_MAX(*error, job.rows[i * ROW + ORDER]);
        job.rows[i * ROW + ORDER] = 0;
    }
    if (done) interpolate_all(&arena, &job);
    kf_table_free(&cells);
    kf_release(&arena);
    return done;
}

double kf_table_pair_sum(kf_run *run, const kf_table *table, double h, int derivative) {
    kf_arena arena = {run, NULL};
    expansion e = {
        .h = h, .reach = 9 + 0.3 * derivative, .derivative = KF_MIN(derivative, MOST_DERIVATIVE)};
    values_job job = {.expansion = &e, .cells = table};
    double sum = 0, carry = 0;
    if (prepare(&arena, table, &e) && expand_all(&arena, &job))
        for (int64_t i = 0; i < table->count; i++) {
            double cell = 0;
            for (int k = 0; k < ORDER; k++)
                cell += job.rows[i * ROW + k] * table->rows[i * ORDER + k];
            kf_add(&sum, &carry, cell);
        }
    kf_release(&arena);
    return sum;
}
