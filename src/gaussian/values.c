/* From polynomials to values. Targets are sorted into cells, so that each polynomial is made once
 * and is dropped at once. In 1-D those of the targets' bulk fit in cache, and need no sort. */
#include "gaussian/moments.h"
#include "gaussian/polynomials.h"

#define ROW 16      /* doubles of a strip per cell: its polynomial, its least value, and padding */
#define ROW_SHIFT 7 /* that is 2^7 bytes */
#define LEAST_FOR_A_STRIP 4096 /* targets */
#define TARGETS_PER_ROW 4      /* at least */
#define LONGEST_STRIP 65536
#define STRIP_COST 3.0 /* nanoseconds per target */

typedef struct {
    const kf_layout *layout;
    const kf_cells *cells;
    double *out, *leasts;
} cells_job;

static void values_in_cell(void *context, const kf_piece *piece, int64_t cell,
                           const double *coefficients, double least) {
    const cells_job *job = context;
    const int64_t end = KF_MIN(piece->end, job->cells->starts[cell + 1]);
    _Alignas(64) double values[KF_CELL_RUN];
    kf_cell_run run = kf_cell_run_of(job->layout, job->cells, cell);
    run.begin = KF_MAX(piece->begin, job->cells->starts[cell]);
    for (; run.begin < end; run.begin += KF_CELL_RUN) {
        const int64_t *rows = job->cells->rows + run.begin;
        run.n = KF_MIN(KF_CELL_RUN, end - run.begin);
        for (int64_t i = 0; i < run.n; i++) __builtin_prefetch(job->out + rows[i], 1);
        if (coefficients)
            kf_simd->cell_values(&run, coefficients, values);
        else
            memset(values, 0, run.n * 8);
        const double threshold = job->leasts ? -INFINITY : least;
        for (int64_t i = 0; i < run.n; i++)
            values[i] = values[i] >= threshold ? KF_MAX(values[i], 0) : KF_REDO;
        kf_scatter(values, rows, run.n, job->out);
        for (int64_t i = 0; job->leasts && i < run.n; i++) values[i] = least;
        if (job->leasts) kf_scatter(values, rows, run.n, job->leasts);
    }
}

typedef struct {
    const kf_layout *layout;
    const kf_cells *cells;
    double *pulls; /* the first target's, on one axis */
} pulls_job;

static void pulls_in_cell(void *context, const kf_piece *piece, int64_t cell,
                          const double *coefficients, double least) {
    const pulls_job *job = context;
    const int64_t end = KF_MIN(piece->end, job->cells->starts[cell + 1]);
    _Alignas(64) double values[KF_CELL_RUN];
    kf_cell_run run = kf_cell_run_of(job->layout, job->cells, cell);
    (void)least;
    run.begin = KF_MAX(piece->begin, job->cells->starts[cell]);
    for (; coefficients && run.begin < end; run.begin += KF_CELL_RUN) {
        const int64_t *rows = job->cells->rows + run.begin;
        run.n = KF_MIN(KF_CELL_RUN, end - run.begin);
        kf_simd->cell_values(&run, coefficients, values);
        for (int64_t i = 0; i < run.n; i++) job->pulls[rows[i] * job->layout->dim] += values[i];
    }
}

/* The lattice is read once more for each axis, with the slope of the kernel's half on that axis. */
static void add_pulls(kf_arena *arena, const kf_problem *p, const kf_lattice *lattice,
                      const kf_cells *cells) {
    for (int k = 0; k < lattice->layout.dim; k++) {
        const double h = p->model->bandwidth[k];
        const double unit = h * p->terms.scale[k] * (h / lattice->layout.h[k]);
        kf_lattice sloped = *lattice;
        sloped.reading[k] = kf_slope_operators(arena, lattice, k, unit);
        if (kf_failed(p->run)) return;
        kf_visit_polynomials(p, &sloped, cells, pulls_in_cell,
                             &(pulls_job){&lattice->layout, cells, p->pulls + k});
    }
}

/* `cells` are those of the targets, or NULL if they are not sorted yet. With `leasts`, a target
 * gets its value however small, and there the least that could be trusted. */
static void sums_by_cell(const kf_problem *p, const kf_lattice *lattice, const kf_cells *cells,
                         double *out, double *leasts) {
    kf_arena arena = {p->run, NULL};
    const kf_layout *layout = &lattice->layout;
    double key[KF_GRID_DIM];
    int64_t ends[2] = {0, 1};
    kf_cells own = {.count = 1, .keys = key, .points = p->targets, .starts = ends, .rows = ends};
    if (!cells && p->targets.n == 1) {
        for (int k = 0; k < layout->dim; k++)
            key[k] = kf_key(kf_axis(&p->targets, k)[0] / layout->width[k]);
    } else if (!cells) {
        kf_samples targets = kf_as_samples(&p->targets);
        targets.weights.data = NULL;
        kf_cell_request request = {layout->width, layout->region, NULL, NULL, INFINITY, true};
        kf_sort_into_cells(&arena, &targets, &request, &own);
    }
    cells_job job = {layout, cells ? cells : &own, out, leasts};
    kf_fill(p->run, out, p->targets.n, KF_REDO);
    if (!kf_failed(p->run)) kf_visit_polynomials(p, lattice, job.cells, values_in_cell, &job);
    if (p->pulls) add_pulls(&arena, p, lattice, job.cells);
    kf_release(&arena);
}

/* Adds to the totals of these rows, or with NULL to all. */
static void add_by_cell(const kf_problem *p, const kf_lattice *lattice, const int64_t *rows,
                        const kf_totals *totals) {
    kf_arena arena = {p->run, NULL};
    double *leasts = KF_NEW(&arena, p->targets.n, double), *values = totals->scratch;
    if (leasts) sums_by_cell(p, lattice, NULL, values, leasts);
    for (int64_t j = 0, m = kf_failed(p->run) ? 0 : p->targets.n; j < m; j++) {
        totals->sums[rows ? rows[j] : j] += KF_MAX(values[j], 0);
        totals->needed[rows ? rows[j] : j] += values[j] < 0 ? INFINITY : leasts[j];
    }
    kf_release(&arena);
}

typedef struct {
    const kf_points *targets;
    kf_strip strip; /* with one more row, which trusts no value */
    double *out;
    const kf_totals *totals;
    _Atomic bool strayed;
} strip_job;

static void store_row(void *context, const kf_piece *piece, int64_t cell,
                      const double *coefficients, double least) {
    const strip_job *job = context;
    double *row = job->strip.rows + cell * ROW;
    (void)piece;
    if (coefficients) memcpy(row, coefficients, KF_LINE_ORDER * 8); /* the row starts as zeros */
    row[KF_LINE_ORDER] = job->totals ? -INFINITY : least;
    row[KF_LINE_ORDER + 1] = least;
}

static void interpolate_task(void *context, kf_task *task) {
    strip_job *job = context;
    _Alignas(64) uint64_t rows[KF_BLOCK];
    _Alignas(64) double offsets[KF_BLOCK];
    int32_t strays[KF_BLOCK];
    const int64_t chunk = kf_fill_chunk(job->targets->n);
    const int64_t end = KF_MIN((task->index + 1) * chunk, job->targets->n);
    for (int64_t begin = task->index * chunk; begin < end; begin += KF_BLOCK) {
        const int64_t n = KF_MIN(KF_BLOCK, end - begin);
        const int64_t count =
            kf_simd->place(&job->strip, job->targets->x + begin, n, rows, offsets, strays);
        for (int64_t i = 0; i < count; i++)
            rows[strays[i]] = (uint64_t)job->strip.count << ROW_SHIFT;
        if (count) job->strayed = true;
        kf_simd->interpolate(job->strip.rows, rows, offsets, n, job->out + begin);
        if (!job->totals) continue;
        double *restrict sums = job->totals->sums + begin, *restrict needed =
                                                               job->totals->needed + begin;
        const double *values = job->out + begin, *leasts = job->strip.rows + KF_LINE_ORDER + 1;
        for (int64_t i = 0; i < n; i++) sums[i] += KF_MAX(values[i], 0);
        for (int64_t i = 0; i < n; i++) needed[i] += leasts[rows[i] / 8];
    }
}

static void sums_by_strip(const kf_problem *p, const kf_lattice *lattice, double *out,
                          const kf_totals *totals) {
    kf_arena arena = {p->run, NULL};
    const int64_t m = p->targets.n;
    const kf_samples targets = kf_as_samples(&p->targets);
    const kf_cell_box bulk =
        kf_find_bulk(&targets, &(kf_cell_request){.width = lattice->layout.width},
                     KF_MIN(m / TARGETS_PER_ROW, LONGEST_STRIP));
    const kf_cells cells = {.count = bulk.size[0], .keys = KF_NEW(&arena, bulk.size[0], double)};
    strip_job job = {
        .targets = &p->targets,
        .strip = {bulk.inverse_width[0], bulk.first[0], cells.count, ROW_SHIFT,
                  KF_ZEROS(&arena, (cells.count + 1) * ROW, double)},
        .out = out,
        .strayed = fabs(bulk.first[0]) > lattice->layout.largest_key / 4, /* out of range */
        .totals = totals};
    if (!kf_failed(p->run)) {
        for (int64_t i = 0; i < cells.count; i++) cells.keys[i] = bulk.first[0] + (double)i;
        for (int64_t i = 0; i <= cells.count; i++)
            job.strip.rows[i * ROW + KF_LINE_ORDER] = INFINITY;
        kf_visit_polynomials(p, lattice, &cells, store_row, &job);
    }
    const int64_t tasks = kf_ceil_div(m, kf_fill_chunk(m));
    kf_parallel(p->run, kf_workers(p->run, tasks, STRIP_COST * (double)m), tasks, interpolate_task,
                &job);
    kf_selection rest;
    if (job.strayed && kf_select_targets(&arena, p, out, 0, &rest)) {
        if (totals) {
            add_by_cell(&rest.problem, lattice, rest.rows, totals);
        } else {
            sums_by_cell(&rest.problem, lattice, NULL, rest.values, NULL);
            kf_put_back(&rest, out);
        }
    }
    kf_release(&arena);
}

static bool suits_a_strip(const kf_problem *p) {
    return p->sources.dim == 1 && p->targets.n >= LEAST_FOR_A_STRIP && !p->pulls;
}

void kf_lattice_sums(const kf_problem *p, const kf_lattice *lattice, const kf_cells *own_cells,
                     double *out) {
    if (suits_a_strip(p))
        sums_by_strip(p, lattice, out, NULL);
    else
        sums_by_cell(p, lattice, own_cells, out, NULL);
    kf_take_own_terms(p, out);
    p->run->paths |= KF_PATH_LATTICE;
}

void kf_lattice_add(const kf_problem *p, const kf_lattice *lattice, const kf_totals *totals) {
    if (suits_a_strip(p))
        sums_by_strip(p, lattice, totals->scratch, totals);
    else
        add_by_cell(p, lattice, NULL, totals);
    p->run->paths |= KF_PATH_LATTICE;
}
