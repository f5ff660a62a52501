#include "gaussian/bands.h"

#include "direct/sums.h"
#include "gaussian/grid.h"
#include "gaussian/lattice.h"

#define MOST_BANDS 1024 /* the exponents of a double from 1 on */
#define LIKELY_BANDS 7  /* that Abramson's factors fill */
#define BUDGETS 2       /* that all bands together may take, in those of one lattice */
#define BAND_COST 6e4   /* nanoseconds, whatever it holds */

/* Per dimension: the samples that repay a band's lattice, and the nanoseconds to spread one. */
static const int64_t LEAST_BAND[KF_GRID_DIM] = {1, 32, 400};
static const double SPREADING[KF_GRID_DIM] = {120, 600, 12000};

/* The rows, band by band. A band is an octave, or in 3-D, where a wide window costs most, half. */
typedef struct {
    int count;
    int64_t *starts, *rows;
} banding;

static bool find_bands(kf_arena *arena, const kf_points *p, banding *bands) {
    uint32_t *numbers = KF_NEW(arena, p->n, uint32_t);
    int64_t *next = KF_ZEROS(arena, MOST_BANDS + 2, int64_t);
    *bands = (banding){0, next, KF_NEW(arena, p->n, int64_t)};
    if (kf_failed(arena->run)) return false;
    double least = INFINITY, most = 0;
    kf_simd->extent(p->factor, p->n, &least, &most);
    const double scale = 1 / least;
    uint32_t highest = 0;
    for (int64_t i = 0; i < p->n; i++) {
        double ratio = p->factor[i] * scale;
        if (p->dim == 3) ratio *= ratio;
        uint64_t raw;
        memcpy(&raw, &ratio, 8);
        numbers[i] = (uint32_t)KF_MIN(KF_MAX(raw >> 52, 1023) - 1023, MOST_BANDS - 1);
        highest = KF_MAX(highest, numbers[i]);
    }
    bands->count = (int)highest + 1;
    int64_t places[KF_BLOCK], rows[KF_BLOCK];
    for (int64_t i = 0; i < p->n; i += KF_BLOCK)
        kf_take_places(next + 2, numbers + i, KF_MIN(KF_BLOCK, p->n - i), places);
    for (int b = 0; b < bands->count; b++) next[b + 2] += next[b + 1];
    for (int64_t i = 0; i < p->n; i += KF_BLOCK) {
        const int64_t n = KF_MIN(KF_BLOCK, p->n - i);
        for (int64_t j = 0; j < n; j++) rows[j] = i + j;
        kf_take_places(next + 1, numbers + i, n, places);
        kf_scatter(rows, places, n, bands->rows);
    }
    return true;
}

/* One band: its samples, with factors from 1 to `stretch` on a bandwidth of its own. */
typedef struct {
    kf_points sources;
    double bandwidth[KF_GRID_DIM], stretch;
} band;

/* For tails, a weight is that of the whole kernel; the engine wants that of its peak. */
static bool take_band(kf_arena *arena, const kf_points *p, const double *bandwidth,
                      const banding *bands, int b, bool for_tails, band *one) {
    const int64_t n = bands->starts[b + 1] - bands->starts[b];
    kf_points needed = *p;
    if (!for_tails) needed.inverse = NULL;
    if (!kf_subset(arena, &needed, bands->rows + bands->starts[b], n, &one->sources)) return false;
    double least = INFINITY, most = 0;
    double *factor = (double *)one->sources.factor, *inverse = (double *)one->sources.inverse;
    kf_simd->extent(factor, n, &least, &most);
    for (int64_t i = 0; i < n; i++) factor[i] /= least;
    for (int64_t i = 0; inverse && i < n; i++) inverse[i] *= least;
    for (int k = 0; k < p->dim; k++) one->bandwidth[k] = bandwidth[k] * least;
    one->stretch = most / least;
    if (for_tails) kf_weigh_by_factors(arena, &one->sources);
    return !kf_failed(arena->run);
}

typedef struct {
    int count;
    kf_lattice *lattices;
    kf_points rest; /* the samples of the bands that have no lattice */
} kept_bands;

static void build_bands(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    kept_bands *kept = stage;
    kf_arena scratch = {p->run, NULL};
    banding bands;
    int64_t *rest = KF_NEW(&scratch, p->sources.n, int64_t), rest_count = 0;
    double budget = BUDGETS * kf_memory_limit(p);
    if (find_bands(&scratch, &p->sources, &bands))
        kept->lattices = KF_ZEROS(arena, bands.count, kf_lattice);
    for (int b = 0; b < bands.count && !kf_stopped(p->run); b++) {
        const int64_t n = bands.starts[b + 1] - bands.starts[b];
        kf_arena own = {p->run, NULL};
        kf_lattice *lattice = kept->lattices + kept->count;
        band one;
        if (n >= LEAST_BAND[p->sources.dim - 1] &&
            take_band(&own, &p->sources, p->model->bandwidth, &bands, b, p->terms.side, &one)) {
            kf_model model = *p->model;
            kf_problem part = *p;
            model.bandwidth = one.bandwidth;
            part.model = &model;
            part.sources = one.sources;
            kf_build_band_lattice(arena, &part, one.stretch, budget, lattice);
        }
        kf_release(&own);
        if (lattice->usable) {
            budget -= lattice->bytes;
            kept->count++;
        } else {
            memcpy(rest + rest_count, bands.rows + bands.starts[b], n * 8);
            rest_count += n;
        }
    }
    if (!kf_failed(p->run)) kf_subset(arena, &p->sources, rest, rest_count, &kept->rest);
    kf_release(&scratch);
}

double kf_bands_building_cost(const kf_problem *p) {
    return LIKELY_BANDS * (BAND_COST + kf_spreading_cost(p, 0) / 4) +
           kf_vector_cost(SPREADING[p->sources.dim - 1]) * (double)p->sources.n;
}

double kf_bands_reading_cost(const kf_problem *p) {
    const int64_t likely_cells = 2000;
    return LIKELY_BANDS * kf_reading_cost(p, 0) + 2 * kf_reading_cost(p, likely_cells);
}

void kf_bands_sums(const kf_problem *p, double *out) {
    const kept_bands *kept = kf_once(p->run, &p->stages->bands, sizeof *kept, build_bands, p);
    const int64_t m = p->targets.n;
    kf_arena arena = {p->run, NULL};
    double *needed = KF_ZEROS(&arena, m, double);
    const kf_totals totals = {memset(out, 0, m * 8), needed, KF_NEW(&arena, m, double)};
    for (int b = 0; !kf_failed(p->run) && b < kept->count; b++)
        kf_lattice_add(p, kept->lattices + b, &totals);
    if (!kf_failed(p->run)) {
        kf_problem rest = *p;
        rest.sources = kept->rest;
        rest.part = true;
        rest.leave_out = false;
        kf_exact_sums(&rest, out);
        const double slack = kf_least_value(p, p->model->slack * p->model->total);
        for (int64_t j = 0; j < m; j++)
            if (!(out[j] >= needed[j] || needed[j] <= slack)) out[j] = KF_REDO;
        kf_take_own_terms(p, out);
    }
    kf_release(&arena);
}

double kf_bands_grid_cost(const kf_grid_pass *pass) {
    const int dim = pass->sources->dim;
    double windows = 1.5 * kf_windows_cost(pass), node = kf_vector_cost(dim == 1 ? 20 : 3 * dim);
    return (double)pass->sources->n * KF_MIN(kf_vector_cost(SPREADING[dim - 1]), windows) +
           LIKELY_BANDS * (BAND_COST / 4 + node * (double)pass->cells);
}

/* Adds one band to `out`. Returns false if the grid lies too far out for its cells. */
static bool add_band(const kf_grid_pass *whole, const band *one, double *values, double *out,
                     double *error) {
    const kf_samples sources = kf_as_samples(&one->sources);
    kf_model model = *whole->model;
    kf_grid_pass pass = *whole;
    model.bandwidth = one->bandwidth;
    pass.model = &model;
    pass.sources = &sources;
    const kf_layout layout = kf_grid_layout(&pass, model.tol, one->stretch);
    double own_error;
    if (isinf(kf_gaussian_grid_cost(&pass, &layout)) ||
        !kf_gaussian_grid(&pass, &layout, INFINITY, values, &own_error))
        return false;
    for (int64_t j = 0; j < pass.cells; j++) out[j] += values[j];
    *error += own_error;
    return true;
}

bool kf_bands_grid(const kf_grid_pass *pass, double *out, double *error) {
    kf_arena arena = {pass->run, NULL};
    double *values = KF_NEW(&arena, pass->cells, double);
    kf_points sources;
    banding bands;
    bool going = kf_load(&arena, pass->sources, &sources) &&
                 kf_weigh_by_factors(&arena, &sources) && find_bands(&arena, &sources, &bands);
    memset(out, 0, pass->cells * 8);
    *error = 0;
    for (int b = 0; going && b < bands.count; b++) {
        kf_arena own = {pass->run, NULL};
        band one;
        if (bands.starts[b + 1] > bands.starts[b])
            going = take_band(&own, &sources, pass->model->bandwidth, &bands, b, false, &one) &&
                    add_band(pass, &one, values, out, error);
        kf_release(&own);
    }
    kf_release(&arena);
    return going;
}
