/* From a 1-D table of moments to values.
 *
 * A target at offset t in its cell and a source at offset s in a cell d keys before it are
 * u = a (d + t - s) bandwidths apart, a being width / h. The Gaussian G, or its
 * integral, is there the sum of G^(j + k)(a d) a^(j + k) t^j (-s)^k / (j! k!). Folded to degree 7
 * in both, that is one 8 x 8 matrix per d, from a cell's moments to a polynomial in t. */
#include "base/sort.h"
#include "base/stream.h"
#include "gaussian/line.h"

#define ORDER KF_LINE_ORDER
#define TERMS (ORDER + 4)
#define ROW (ORDER + 1)
#define WIDE_ROW 16 /* in a strip */
#define CELL_GROUP 32
#define PROBES 128

typedef struct {
    double h, reach, rounding;
    int side; /* with a side, the integral */
    int64_t count, span;
    double *keys, *moments, *operators;
    double *beyond; /* with a side: the mass on it of each cut between cells */
} expansion;

/* The derivatives of the function that is summed, from itself on. */
static const double *summand(const expansion *e, double u, double *g) {
    kf_gaussian_derivatives(u, 2 * TERMS - 1, g + 1);
    if (!e->side) return g + 1;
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
    double fold[KF_FOLDED * ORDER], taylor[TERMS] = {1}, space[2 * TERMS], errors[3] = {0};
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
        errors[2] = remainder * fabs(g[ORDER]) +
                    (e->rounding + DBL_EPSILON * (a * (double)d) * (a * (double)d)) * fabs(g[0]);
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
    kf_strip strip;
    _Atomic bool doubted; /* some value is KF_REDO */
} values_job;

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

static void interpolate_task(void *context, kf_task *task) {
    values_job *job = context;
    const kf_points *targets = job->targets;
    _Alignas(64) uint64_t rows[KF_BLOCK];
    _Alignas(64) double offsets[KF_BLOCK], ones[KF_BLOCK];
    int32_t strays[KF_BLOCK];
    for (int i = 0; job->leave_out && i < KF_BLOCK; i++) ones[i] = 1;
    int64_t chunk = kf_fill_chunk(targets->n), end = KF_MIN((task->index + 1) * chunk, targets->n);
    for (int64_t begin = task->index * chunk; begin < end; begin += KF_BLOCK) {
        int64_t n = KF_MIN(KF_BLOCK, end - begin);
        int64_t count = kf_simd->place(&job->strip, targets->x + begin, n, rows, offsets, strays);
        for (int64_t i = 0; i < count; i++) {
            double place = targets->x[begin + strays[i]] * job->strip.inverse_width,
                   key = kf_key(place);
            int64_t row = kf_table_find(job->cells, &key);
            offsets[strays[i]] = place - key;
            rows[strays[i]] =
                kf_stray_row(&job->strip, job->rows + (row < 0 ? job->cells->count : row) * ROW);
        }
        const double *own = !job->leave_out ? NULL : targets->w ? targets->w + begin : ones;
        kf_simd->interpolate(job->strip.rows, rows, offsets, own, n, job->out + begin);
        double least = 0, most = 0;
        if (!job->doubted && (kf_simd->extent(job->out + begin, n, &least, &most), least < 0))
            job->doubted = true;
    }
}

static void interpolate_all(kf_arena *arena, values_job *job) {
    kf_samples targets = kf_as_samples(job->targets);
    kf_strip *strip = &job->strip;
    int64_t most = KF_MIN(KF_MIN(8 * job->cells->count, targets.n / 8) + 1, 1 << 16);
    *strip = kf_line_strip(&targets, job->cells->width[0], most, 7);
    if (!(strip->rows = KF_ZEROS(arena, strip->count * WIDE_ROW, double))) return;
    for (int64_t i = 0; i < strip->count; i++) strip->rows[i * WIDE_ROW + ORDER] = INFINITY;
    for (int64_t i = 0; i < job->cells->count; i++) {
        double place = job->cells->keys[i] - strip->first;
        if (place >= 0 && place < (double)strip->count)
            memcpy(strip->rows + (int64_t)place * WIDE_ROW, job->rows + i * ROW, ROW * 8);
    }
    int64_t tasks = kf_ceil_div(targets.n, kf_fill_chunk(targets.n));
    kf_parallel(arena->run, kf_workers(arena->run, tasks, 3.0 * (double)targets.n), tasks,
                interpolate_task, job);
}

static bool find_cells(kf_run *run, const kf_points *targets, double limit, kf_table *cells) {
    kf_samples bare = kf_as_samples(targets);
    bare.weights.data = NULL;
    return kf_line_compress(run, cells, &bare, -DBL_MAX * KF_MIN(cells->width[0], 1),
                            DBL_MAX * KF_MIN(cells->width[0], 1), limit, 1);
}

/* Whether the sources' cells will do for the targets. A guess is enough, and spares reading both
 * arrays: a target in any other cell is redone. */
static bool look_alike(const kf_points *sources, const kf_points *targets) {
    bool alike = sources->n == targets->n;
    for (int i = 0; alike && i < PROBES; i++)
        alike = sources->x[kf_probe(i, sources->n)] == targets->x[kf_probe(i, sources->n)];
    return alike;
}

bool kf_line_sums(const kf_problem *p, kf_cell_limits limits, double factor, double *out,
                  kf_arena *kept, kf_rows *needed) {
    kf_arena arena = {p->run, NULL};
    double h = p->model->bandwidth[0], tol = p->model->tol;
    /* The error grows as (width u)^8, so cells for the far tails are narrow. */
    double width = kf_line_width(h * (p->far ? 0.125 : 1.6), tol);
    /* What lies out of reach is a millionth of tol times an average sample's own term: sums are
     * then trusted to five bandwidths from a lone sample, as far as the cells' width allows. */
    double far = p->far ? 1e-285 : 1e-6 * tol / (double)p->sources.n;
    expansion e = {.h = h,
                   .reach = kf_reach(&p->terms.kernel, far),
                   .side = p->terms.side,
                   .rounding = kf_line_rounding(p->sources.n, tol / 2)};
    kf_samples sources = kf_as_samples(&p->sources);
    kf_table table, cells;
    kf_table_start(&table, 1, ORDER, &width), kf_table_start(&cells, 1, ORDER, &width);
    bool same = look_alike(&p->sources, &p->targets);
    values_job job = {.expansion = &e,
                      .cells = same ? &table : &cells,
                      .targets = &p->targets,
                      .leave_out = p->leave_out,
                      .out = out};
    bool done = (same || find_cells(p->run, &p->targets, limits.targets, &cells)) &&
                kf_line_compress(p->run, &table, &sources, -INFINITY, INFINITY,
                                 same ? limits.targets : limits.sources, tol / 2) &&
                prepare(&arena, &table, &e) && expand_all(&arena, &job);
    for (int64_t i = 0; done && i < job.cells->count; i++) {
        double *least = job.rows + i * ROW + ORDER, error = *least + far * p->sources.mass;
        *least = error <= p->model->slack * p->model->total ? 0 : error * (1.5 / tol);
        for (int k = 0; k < ROW; k++) job.rows[i * ROW + k] *= factor;
    }
    if (done) interpolate_all(&arena, &job);
    needed->none = done && !job.doubted;
    if (done && job.doubted && !p->far && !kf_failed(p->run))
        *needed = kf_line_needed(kept, p, out, width, e.count, e.keys, e.moments);
    kf_table_free(&table), kf_table_free(&cells);
    kf_release(&arena);
    return done;
}

bool kf_line_grid(kf_run *run, const kf_table *table, double h, double reach, double rounding,
                  const kf_axes *axes, double *out, double *error) {
    kf_arena arena = {run, NULL};
    expansion e = {.h = h, .reach = reach, .rounding = rounding};
    kf_points nodes = {.n = axes->size[0], .dim = 1, .x = axes->nodes[0]};
    kf_table cells;
    kf_table_start(&cells, 1, ORDER, table->width);
    values_job job = {.expansion = &e, .cells = &cells, .targets = &nodes, .out = out};
    bool done = find_cells(run, &nodes, INFINITY, &cells) && prepare(&arena, table, &e) &&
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
