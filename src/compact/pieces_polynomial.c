/* Compact kernels. Each target cuts the line at itself and at both ends of its support, so on any
 * piece every target's kernel is one polynomial, and a piece's moments give its exact share.
 *
 * Neighbouring pieces form blocks at most half a reach wide, and moments are taken about the
 * block's centre: running sums within a block then cost few digits, and a target needs only the
 * handful of blocks that its window meets. */
#include "base/sort.h"
#include "base/stream.h"
#include "compact/pieces.h"
#include "compact/shape.h"

#define MOST_ORDER 16 /* the cosine's */
#define TARGET_GROUP 256

typedef struct {
    const kf_sweep *sweep;
    double reach;
    const kf_kernel *kernel;
    kf_line_polynomial polynomial;
    int order;
    kf_locator edges; /* piece p lies below edge p */
    int64_t *cuts;    /* per target: the first piece in its window, above it, and past it */
    int64_t *block_end, *occupied;
    kf_slots slots; /* if they have cells, their rows follow the pieces' own */
    double *origins, *radii, *rows;
} pieces;

/* A kernel that vanishes at its edge leaves the edge out, so that its zeros are exact. */
static bool inside(const pieces *p, double target, double x) {
    return p->kernel->coefficients[0] ? target - x <= p->reach : target - x < p->reach;
}

/* The least double inside the target's window, as the subtraction rounds. */
static double window_start(const pieces *p, double target) {
    uint64_t low = kf_rank(-INFINITY), high = kf_rank(target), at = kf_rank(target - p->reach);
    for (uint64_t step = 1; high - low > 1; step += step < 64 ? step : 0) {
        if (step == 64 || at <= low || at >= high) at = low + (high - low) / 2;
        if (inside(p, target, kf_unrank(at)))
            high = at, at -= step;
        else
            low = at, at += step;
    }
    return kf_unrank(high);
}

static bool cut_line(kf_arena *arena, pieces *p) {
    int64_t m = p->sweep->count, count = 0, next[3] = {0};
    double *ends = KF_NEW(arena, 3 * m, double), *edges = KF_NEW(arena, 3 * m, double);
    p->cuts = KF_NEW(arena, 3 * m, int64_t);
    if (kf_failed(arena->run)) return false;
    for (int64_t j = 0; j < m; j++) {
        double target = ends[3 * j + 1] = p->sweep->targets[j];
        if (j % 65536 == 65535 && kf_stopped(arena->run)) return false;
        if (!isfinite(target)) target = ends[3 * j + 1] = 0; /* changed by another thread */
        ends[3 * j] = window_start(p, target);
        ends[3 * j + 2] = kf_unrank(kf_rank(-window_start(p, -target)) + 1);
    }
    for (int64_t i = 0; i < 3 * m; i++) { /* merge the three ascending lists */
        int list = -1;
        for (int l = 0; l < 3; l++)
            if (next[l] < m && (list < 0 || ends[3 * next[l] + l] < ends[3 * next[list] + list]))
                list = l;
        int64_t at = 3 * next[list]++ + list;
        if (!count || ends[at] > edges[count - 1]) edges[count++] = ends[at];
        p->cuts[at] = count;
    }
    return kf_locator_build(arena, edges, count, &p->edges);
}

static bool form_blocks(kf_arena *arena, pieces *p) {
    int64_t count = p->edges.count;
    const double *edges = p->edges.edges;
    p->origins = KF_ZEROS(arena, count + 1, double), p->radii = KF_ZEROS(arena, count + 1, double);
    p->block_end = KF_NEW(arena, count + 1, int64_t),
    p->occupied = KF_NEW(arena, count + 2, int64_t);
    if (kf_failed(arena->run)) return false;
    p->block_end[0] = 1, p->block_end[count] = count + 1;
    for (int64_t begin = 1, end; begin < count; begin = end) {
        double low = edges[begin - 1];
        for (end = begin + 1; end < count && edges[end] - low <= p->reach / 2;) end++;
        double half = 0.5 * (kf_unrank(kf_rank(edges[end - 1]) - 1) - low), origin = low + half;
        double radius = (fabs(origin - low - half) + half) / p->reach;
        for (int64_t i = begin; i < end; i++)
            p->origins[i] = origin, p->radii[i] = radius, p->block_end[i] = end;
    }
    return true;
}

/* On an even grid, arithmetic finds a sample's slot in a third of the time that a search takes to
 * find its piece. Returns the rounding that this adds, as a share of a sample's weight. */
static double plan_slots(pieces *p, int64_t samples) {
    const kf_sweep *s = p->sweep;
    if (s->count < 2) return 0;
    double first = s->targets[0], last = s->targets[s->count - 1],
           spacing = (last - first) / (double)(s->count - 1);
    double steps = p->reach / spacing, beyond = ceil(steps) + 2,
           cells = (double)s->count + 2 * beyond;
    double size = KF_MAX(fabs(first), fabs(last)) + p->reach + 3 * spacing;
    /* Positions are rounded at the data's size, and no kernel's slope is above 4. */
    double rounding = 4 * 4 * DBL_EPSILON * size / p->reach;
    if (!(steps >= 4 && cells < (double)samples / (6 * p->order) && rounding < s->model->tol / 100))
        return 0;
    double margin = (kf_unevenness(s->targets, s->count) + 8 * DBL_EPSILON * size) / spacing;
    if (!(margin < 1e-3)) return 0;
    p->slots = (kf_slots){first - (beyond - 0.5) * spacing,
                          spacing,
                          fabs(steps - floor(steps) - 0.5),
                          margin,
                          (int64_t)cells,
                          p->edges.count + 1};
    return rounding;
}

static void add_moments(const void *context, const kf_points *block, double *rows) {
    const pieces *p = context;
    const double scale = 1 / p->reach, *x = block->x;
    _Alignas(64) int64_t places[KF_BLOCK];
    _Alignas(64) double offsets[KF_BLOCK];
    if (p->slots.cells) {
        int32_t strays[KF_BLOCK + KF_MOST_LANES];
        for (int64_t k = kf_simd->find_slots(&p->slots, x, block->n, places, offsets, strays);
             k--;) {
            int32_t i = strays[k];
            places[i] = kf_locate(&p->edges, x[i]),
            offsets[i] = (x[i] - p->origins[places[i]]) * scale;
        }
    } else {
        kf_simd->locate(&p->edges, x, block->n, places);
        for (int64_t i = 0; i < block->n; i++) offsets[i] = (x[i] - p->origins[places[i]]) * scale;
    }
    kf_simd->piece_moments(places, offsets, block->w, block->n, p->order, rows);
}

/* Adds each slot's moments to its piece, about that piece's origin. Moments over k! move by a
 * convolution with the shift's powers over k!, which is a correlation once they are reversed. */
static void empty_slots(pieces *p) {
    const kf_slots *s = &p->slots;
    const int order = p->polynomial.order, last = order - 1;
    const double *inverse_factorials = p->polynomial.inverse_factorials;
    double scales[MOST_ORDER] = {1}, factorials[MOST_ORDER] = {1};
    for (int k = 1; k < order; k++) {
        scales[k] = scales[k - 1] * (s->spacing / p->reach) / k;
        factorials[k] = factorials[k - 1] * k;
    }
    for (int64_t slot = 0; slot < 3 * s->cells; slot++) {
        const double *row = p->rows + (s->first_row + slot) * p->order;
        if (row[0] == 0) continue;
        const double middle = s->origin + (double)(slot / 3) * s->spacing;
        const int64_t piece = kf_locate(
            &p->edges, middle + (double)(slot % 3 - 1) * (0.25 + s->cut / 2) * s->spacing);
        const double shift = (middle - p->origins[piece]) / p->reach;
        double reversed[MOST_ORDER + KF_MOST_LANES] = {0}, moved[MOST_ORDER] = {0};
        double powers[MOST_ORDER], power = 1;
        for (int k = 0; k < order; k++, power *= shift) {
            reversed[last - k] = row[k] * scales[k];
            powers[k] = power * inverse_factorials[k];
        }
        kf_simd->correlate(reversed, powers, order, moved);
        for (int k = 0; k < order; k++)
            p->rows[piece * p->order + k] += moved[last - k] * factorials[k];
    }
}

/* Turns each row into the sum from its block's start through itself. */
static void run_through_blocks(pieces *p) {
    double sums[MOST_ORDER] = {0}, carries[MOST_ORDER] = {0};
    p->occupied[0] = 0;
    for (int64_t i = 0; i <= p->edges.count; i++) {
        double *row = p->rows + i * p->order;
        bool occupied = row[0] > 0;
        p->occupied[i + 1] = p->occupied[i] + occupied;
        for (int k = 0; k < p->order; k++) {
            if (i && p->block_end[i - 1] == i) sums[k] = carries[k] = 0;
            if (occupied) kf_add(sums + k, carries + k, row[k]);
            row[k] = sums[k];
        }
    }
}

typedef struct {
    double sum, size; /* size is the sum of the magnitudes that went into `sum` */
    double touched;   /* the mass of the running sums that were used */
} share;

/* What the pieces from `begin` to `end`, all on one side of the target, add to its sum. */
static share side_share(const pieces *p, double target, int direction, int64_t begin, int64_t end) {
    share total = {0};
    const kf_line_polynomial *polynomial = &p->polynomial;
    const double scale = 1 / p->reach;
    for (int64_t stop; begin < end; begin = stop) {
        stop = KF_MIN(p->block_end[begin], end);
        if (p->occupied[stop] == p->occupied[begin]) continue;
        const double *through = p->rows + (stop - 1) * p->order;
        const double *before =
            p->block_end[begin - 1] == begin ? NULL : p->rows + (begin - 1) * p->order;
        double derivatives[KF_MOST_TERMS + KF_MOST_LANES] = {0}, sum = 0;
        const double size = kf_derivatives_at(polynomial, p->origins[begin] - target, direction,
                                              p->reach, scale, p->radii[begin], derivatives);
        for (int k = 0; k < polynomial->order; k++)
            sum += derivatives[k] * polynomial->inverse_factorials[k] *
                   (through[k] - (before ? before[k] : 0));
        total.sum += sum;
        total.size += size * through[0], total.touched += through[0];
    }
    return total;
}

typedef struct {
    const pieces *pieces;
    double rounding;
} value_job;

static void value_task(void *context, kf_task *task) {
    const value_job *job = context;
    const pieces *p = job->pieces;
    const kf_sweep *s = p->sweep;
    for (int64_t j = task->index * TARGET_GROUP;
         j < KF_MIN((task->index + 1) * TARGET_GROUP, s->count); j++) {
        const int64_t *cuts = p->cuts + 3 * j;
        share below = side_share(p, s->targets[j], -1, cuts[0], cuts[1]);
        share above = side_share(p, s->targets[j], 1, cuts[1], cuts[2]);
        s->sums[j] = above.sum + below.sum;
        s->errors[j] = 4 * DBL_EPSILON * (above.size + below.size) +
                       job->rounding * (above.touched + below.touched);
    }
}

void kf_sweep_polynomial(const kf_sweep *sweep, const kf_samples *sources) {
    kf_arena arena = {sweep->run, NULL};
    const kf_kernel *kernel = &kf_kernels[sweep->model->kernel];
    pieces p = {.sweep = sweep,
                .reach = sweep->model->bandwidth[0] * kernel->radius,
                .kernel = kernel,
                .order = (int)kf_ceil_div(kernel->degree + 1, kf_simd->lanes) * kf_simd->lanes};
    kf_line_polynomial_of(kernel, &p.polynomial);
    if (cut_line(&arena, &p) && form_blocks(&arena, &p)) {
        int64_t count = p.edges.count + 1, tasks = kf_ceil_div(sweep->count, TARGET_GROUP);
        double rounding = plan_slots(&p, sources->n);
        kf_stream stream = {(count + 3 * p.slots.cells) * p.order, 0, 3, add_moments, &p};
        stream.chunk =
            kf_chunk(sources->n, (double)stream.size / 2 + 1000, kf_plain_terms(sweep->model->tol));
        p.rows = kf_stream_sums(&arena, sources, &stream);
        if (!kf_failed(sweep->run)) {
            empty_slots(&p);
            run_through_blocks(&p);
        }
        value_job job = {&p, rounding + kf_plain_rounding(stream.chunk)};
        double cost = (double)sweep->count * (100 + 25 * kernel->degree);
        kf_parallel(sweep->run, kf_workers(sweep->run, tasks, cost), tasks, value_task, &job);
    }
    if (p.slots.cells) sweep->run->paths |= KF_PATH_EVEN;
    kf_release(&arena);
}
