#include "gaussian/bands.h"

#include "direct/sums.h"
#include "gaussian/grid.h"
#include "gaussian/lattice.h"

#define LIKELY_BANDS 7 /* that Abramson's factors fill */
#define BUDGETS 2      /* that all bands together may take, in those of one lattice */
#define BAND_COST 6e4  /* nanoseconds, whatever it holds */

/* Per dimension: the samples that repay a band's lattice, and the nanoseconds to spread one. */
static const int64_t LEAST_BAND[KF_GRID_DIM] = {1, 32, 400};
static const double SPREADING[KF_GRID_DIM] = {120, 600, 12000};

/* One band: its samples, with factors from 1 to `stretch` on a bandwidth of its own. */
typedef struct {
    kf_points sources;
    double bandwidth[KF_GRID_DIM], stretch;
    double least, most; /* of the factors as they were */
} band;

/* Bands are taken off the samples one by one, from the narrowest on. Abramson's factors leave few
 * samples to the wide bands, so that is little more than one pass. */
typedef struct {
    kf_points left; /* in no band yet */
    const double *bandwidth;
    kf_arena arena; /* holds the last band, and what it left */
} banding;

/* Each row is written to both sides, so both need room for one more. */
static void split_column(const double *from, const double *factor, int64_t n, double edge,
                         const double *taken, const double *left) {
    for (int64_t i = 0, count = 0; i < n; i++) {
        const bool inside = factor[i] <= edge;
        ((double *)taken)[count] = ((double *)left)[i - count] = from[i];
        count += inside;
    }
}

/* A band is an octave, or in 3-D, where a wide window costs most, half of one. Returns false if
 * none is left, or on failure. The band is ready once it has been weighed. */
static bool take_band(banding *bands, band *one) {
    const kf_points from = bands->left;
    double least = INFINITY, most = 0;
    if (!from.n) return false;
    kf_simd->extent(from.factor, from.n, &least, &most);
    const double edge = least * (from.dim == 3 ? sqrt(2) : 2);
    int64_t n = 0;
    for (int64_t i = 0; i < from.n; i++) n += from.factor[i] <= edge;
    kf_arena before = bands->arena;
    kf_samples room = kf_as_samples(&from);
    kf_points taken, left;
    bands->arena.last = NULL;
    room.n = from.n - n + 1;
    kf_new_points(&bands->arena, &room, &left);
    room.n = n + 1, room.weights.data = (const char *)from.factor; /* a band always has weights */
    const bool going = kf_new_points(&bands->arena, &room, &taken);
    if (going) {
        for (int k = 0; k < from.dim; k++)
            split_column(kf_axis(&from, k), from.factor, from.n, edge, kf_axis(&taken, k),
                         kf_axis(&left, k));
        split_column(from.factor, from.factor, from.n, edge, taken.factor, left.factor);
        if (from.w) split_column(from.w, from.factor, from.n, edge, taken.w, left.w);
        for (int64_t i = 0; !from.w && i < n; i++) ((double *)taken.w)[i] = 1;
        taken.n = n, left.n = from.n - n, most = 0;
        kf_simd->extent(taken.factor, n, &least, &most);
        bands->left = left;
        *one = (band){.sources = taken, .stretch = most / least, .least = least, .most = most};
        for (int k = 0; k < from.dim; k++) one->bandwidth[k] = bands->bandwidth[k] * least;
    }
    kf_release(&before);
    return going;
}

/* The engine wants the weight of a kernel's peak: the band's, times (unit / factor)^power. */
static void weigh(band *one, double unit, int power) {
    kf_points *p = &one->sources;
    double *restrict w = (double *)p->w, *restrict factor = (double *)p->factor;
    const double least = one->least;
    for (int k = 0; k < power; k++)
        for (int64_t i = 0; i < p->n; i++) w[i] *= unit / factor[i];
    for (int64_t i = 0; i < p->n; i++) factor[i] /= least;
    p->mass = kf_mass(w, 0, p->n);
}

typedef struct kept_band {
    kf_lattice lattice;
    const struct kept_band *narrower;
} kept_band;

typedef struct {
    const kept_band *widest;
    kf_points rest; /* the samples of the bands that have no lattice */
} kept_bands;

static void build_bands(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    kept_bands *kept = stage;
    kf_arena scratch = {p->run, NULL};
    banding bands = {p->sources, p->model->bandwidth, scratch};
    int64_t *rest = NULL, rest_count = 0;
    double budget = BUDGETS * kf_memory_limit(p);
    band one;
    while (!kf_stopped(p->run) && take_band(&bands, &one)) {
        kept_band *next = KF_ZEROS(arena, 1, kept_band);
        if (next && one.sources.n >= LEAST_BAND[p->sources.dim - 1]) {
            kf_model model = *p->model;
            kf_problem part = *p;
            weigh(&one, one.least, p->terms.side != 0); /* a density's are weighed already */
            model.bandwidth = one.bandwidth;
            part.model = &model;
            part.sources = one.sources;
            kf_build_band_lattice(arena, &part, one.stretch, budget, &next->lattice);
        }
        if (next && next->lattice.usable) {
            budget -= next->lattice.bytes;
            next->narrower = kept->widest;
            kept->widest = next;
            continue;
        }
        if (!rest) rest = KF_NEW(&scratch, p->sources.n, int64_t);
        for (int64_t i = 0; rest && i < p->sources.n; i++)
            if (p->sources.factor[i] >= one.least && p->sources.factor[i] <= one.most)
                rest[rest_count++] = i;
    }
    if (!kf_failed(p->run)) kf_subset(arena, &p->sources, rest, rest_count, &kept->rest);
    kf_release(&bands.arena);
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
    for (const kept_band *b = kept ? kept->widest : NULL; b && !kf_failed(p->run); b = b->narrower)
        kf_lattice_add(p, &b->lattice, &totals);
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
    kf_samples bare = *pass->sources;
    banding bands = {.bandwidth = pass->model->bandwidth, .arena = {pass->run, NULL}};
    band one;
    bare.factors = NULL; /* the bands copy them */
    bool going = kf_load(&arena, &bare, &bands.left);
    bands.left.factor = pass->sources->factors;
    memset(out, 0, pass->cells * 8);
    *error = 0;
    while (going && take_band(&bands, &one)) {
        weigh(&one, 1, bare.dim);
        going = add_band(pass, &one, values, out, error);
    }
    kf_release(&bands.arena);
    kf_release(&arena);
    return going && !kf_failed(pass->run);
}
