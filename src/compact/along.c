/* Sources are cut into runs, and targets into groups. A group meets pair by pair only the runs that
 * hold an end of its supports, or their kink. For the runs between those it reads moments: powers
 * of the last axis, times each feature of the cross axes. Runs that span at most half a reach form
 * a block, whose moments share an origin and run in from both of its ends. So nothing is ever
 * subtracted from a sum, and no origin is far enough away to cost many digits. */
#include "compact/along.h"

#include "base/sort.h"

#define LARGEST_GROUP 64
#define GROUP_STEP 4  /* targets that add_pairs takes at a time */
#define TABLE_SHARE 2 /* a table's numbers, over the most sources */
#define LEAST_TABLE_RUNS 32
#define PLAIN_ADDITIONS 32 /* that a moment has had, before the running sums */
#define SAFE_MARGIN 20     /* between the moments' usual rounding and `tol`, or none are made */
#define POLL_PAIRS 1000000
#define PROBES 4

/* Nanoseconds; those per entry of a tensor are for four lanes. */
#define SOURCE_COST 1.5
#define SOURCE_ENTRY_COST 0.06
#define TARGET_COST 5.0
#define TARGET_ENTRY_COST 0.06
#define RUN_COST 40.0
#define RUN_ENTRY_COST 2.0
#define BLOCK_COST 50.0       /* per group that reads it */
#define BLOCK_ENTRY_COST 0.08 /* and per power */
#define CALL_COST 60.0        /* of a group's pairs */
#define BLOCKS_IN_REACH 5

typedef struct {
    int64_t first, end;    /* runs */
    double origin, radius; /* the radius is in reaches */
    bool summed;
} block;

struct kf_along_space {
    int64_t table_size;
    /* Per run, the moments of it and the runs below it in its block, and of it and those above. */
    double *upward, *downward;
    block *blocks;
    int64_t *block_of;
    _Alignas(64) double local[KF_MOST_FEATURES * KF_LOCAL_ROW];
};

/* The borders between runs, as a group sees them. The runs from each even border to the next are
 * summed pair by pair, and those from each odd one lie on one piece of all the group's kernels. */
enum { LOW_RIM, BELOW, MIDDLE, ABOVE, HIGH_RIM, BEYOND, BORDERS };

typedef struct {
    const kf_prism *prism;
    const kf_shape *shape;
    const kf_list *sources;
    const double *x; /* the sources' last axis */
    int64_t run_rows, runs, group_rows;
    int64_t least_rows; /* that repay reading a block */
    double centre[KF_GRID_DIM];
    int64_t passed[BORDERS];
} sweep;

typedef struct {
    kf_points points;
    double low, high, centre, radius;
    double sums[LARGEST_GROUP];
    double error;   /* a bound for each of them */
    int64_t paired; /* sources */
    bool expanded;
} group;

void kf_product_shape_of(const kf_terms *terms, int dim, double tol, kf_product_shape *shape) {
    kf_shape_of(terms, dim, &shape->pairs);
    kf_line_polynomial_of(&terms->kernel, &shape->polynomial);
    const double size = kf_expansion_size(&shape->pairs);
    shape->cross_size = pow(size, dim - 1);
    const double rounding = (4 * size * shape->cross_size + PLAIN_ADDITIONS) * DBL_EPSILON;
    shape->expands = SAFE_MARGIN * rounding <= tol;
}

kf_along_space *kf_new_along_space(kf_arena *arena, int64_t rows) {
    kf_along_space *space = KF_NEW(arena, 1, kf_along_space);
    if (!space) return NULL;
    space->table_size = KF_MAX(TABLE_SHARE * rows, LEAST_TABLE_RUNS * KF_MOST_ENTRIES);
    space->upward = KF_NEW(arena, space->table_size, double);
    space->downward = KF_NEW(arena, space->table_size, double);
    space->blocks = KF_NEW(arena, kf_ceil_div(rows, KF_RUN), block);
    space->block_of = KF_NEW(arena, kf_ceil_div(rows, KF_RUN), int64_t);
    return space;
}

double kf_pairs_along(const kf_prism *prism, const kf_list *sources) {
    const kf_shape *shape = &prism->shape->pairs;
    const int last = shape->dim - 1;
    const double *x = kf_column(sources, last), reach = shape->reach[last];
    const int64_t m = prism->targets.n;
    int64_t pairs = 0;
    for (int i = 0; i < PROBES; i++) {
        const double t = kf_column(&prism->targets, last)[(2 * i + 1) * m / (2 * PROBES)];
        pairs += kf_count_to(x, sources->n, t + reach) - kf_count_below(x, sources->n, t - reach);
    }
    return (double)pairs * (double)m / PROBES;
}

/* ---- The plan ---------------------------------------------------------------------------- */

/* The size of a run or group at which its own cost equals that of the pairs that it adds. */
static int64_t balanced_rows(double own_cost, double pair_cost, int64_t step, int64_t most) {
    return step * kf_clamp(sqrt(own_cost / pair_cost) / (double)step + 0.5, 1, most / step);
}

static void plan_pairs(sweep *s) {
    const double ratio = (double)s->sources->n / (double)s->prism->targets.n;
    const double pair = kf_form_cost(s->shape->form, s->shape->dim);
    s->run_rows = KF_MOST_LANES;
    s->group_rows = balanced_rows(CALL_COST, ratio * pair, GROUP_STEP, LARGEST_GROUP);
}

/* Returns false if pairs alone are quicker. */
static bool plan_moments(sweep *s) {
    const kf_shape *shape = s->shape;
    const double n = (double)s->sources->n, m = (double)s->prism->targets.n;
    const double pair = kf_form_cost(shape->form, shape->dim);
    const double rims = shape->step % 2 ? 3 : 2, entries = kf_vector_cost(kf_entries(shape));
    const double run_cost = RUN_COST + RUN_ENTRY_COST * entries;
    const double block_cost = BLOCK_COST + BLOCK_ENTRY_COST * entries * shape->order;
    const double group_cost = BLOCKS_IN_REACH * block_cost + rims * CALL_COST;
    const int64_t most_runs = s->prism->space->table_size / kf_entries(shape);
    const int64_t shortest_run = KF_RUN * kf_ceil_div(s->sources->n, KF_RUN * most_runs);
    s->run_rows = balanced_rows(run_cost, rims * pair * m / n, KF_RUN, KF_BLOCK);
    s->run_rows = KF_MAX(s->run_rows, shortest_run);
    s->group_rows = balanced_rows(group_cost, rims * pair * n / m, GROUP_STEP, LARGEST_GROUP);
    const double run = (double)s->run_rows, rows = (double)s->group_rows;
    s->least_rows = (int64_t)(block_cost / (rows * pair));
    const double source = SOURCE_COST + SOURCE_ENTRY_COST * entries + run_cost / run;
    const double target = TARGET_COST + TARGET_ENTRY_COST * entries + group_cost / rows;
    const double cost = n * source + m * target + rims * pair * (n * rows + m * run);
    return cost < pair * n * m && cost < pair * kf_pairs_along(s->prism, s->sources);
}

/* ---- Runs and blocks --------------------------------------------------------------------- */

static int64_t run_begin(const sweep *s, int64_t run) {
    return KF_MIN(run * s->run_rows, s->sources->n);
}

static double run_low(const sweep *s, int64_t run) { return s->x[run * s->run_rows]; }
static double run_high(const sweep *s, int64_t run) { return s->x[run_begin(s, run + 1) - 1]; }

static void form_blocks(const sweep *s) {
    const kf_along_space *space = s->prism->space;
    const double reach = s->shape->reach[s->shape->dim - 1];
    for (int64_t first = 0, end, count = 0; first < s->runs; first = end, count++) {
        const double low = run_low(s, first);
        for (end = first + 1; end < s->runs && run_high(s, end) - low <= reach / 2;) end++;
        const double high = run_high(s, end - 1), origin = low + (high - low) / 2;
        const double radius = KF_MAX(high - origin, origin - low) / reach;
        space->blocks[count] = (block){first, end, origin, radius, false};
        for (int64_t r = first; r < end; r++) space->block_of[r] = count;
    }
}

static void sum_block(sweep *s, block *b) {
    const kf_along_space *space = s->prism->space;
    const kf_list sources = kf_rows(s->sources, run_begin(s, b->first), run_begin(s, b->end));
    const int64_t at = b->first * kf_entries(s->shape);
    s->centre[s->shape->dim - 1] = b->origin;
    kf_simd->prism_moments(s->shape, s->prism->box, s->centre, &sources, s->run_rows,
                           space->upward + at, space->downward + at);
    b->summed = true;
}

/* ---- One group --------------------------------------------------------------------------- */

/* Groups ascend, so each border only moves on. Rounding keeps the order of differences, so the ends
 * of a run and of a group speak for all their pairs. */
static void find_borders(sweep *s, const group *g, bool smooth, int64_t *borders) {
    const double reach = s->shape->reach[s->shape->dim - 1];
    int64_t *b = s->passed;
    while (b[LOW_RIM] < s->runs && g->low - run_high(s, b[LOW_RIM]) > reach) b[LOW_RIM]++;
    while (b[BEYOND] < s->runs && run_low(s, b[BEYOND]) - g->high <= reach) b[BEYOND]++;
    if (smooth) {
        while (b[BELOW] < s->runs && g->high - run_low(s, b[BELOW]) > reach) b[BELOW]++;
        while (b[HIGH_RIM] < s->runs && run_high(s, b[HIGH_RIM]) - g->low <= reach) b[HIGH_RIM]++;
    }
    if (smooth && s->shape->step % 2) {
        while (b[MIDDLE] < s->runs && run_high(s, b[MIDDLE]) <= g->low) b[MIDDLE]++;
        while (b[ABOVE] < s->runs && run_low(s, b[ABOVE]) < g->high) b[ABOVE]++;
    }
    borders[LOW_RIM] = b[LOW_RIM];
    for (int i = 1; i < BORDERS; i++) borders[i] = KF_MAX(b[i], borders[i - 1]);
    for (int i = BORDERS - 2; i >= 0; i--) borders[i] = KF_MIN(borders[i], borders[i + 1]);
}

static void add_pairs(const sweep *s, group *g, int64_t first, int64_t end) {
    if (first >= end) return;
    const kf_list sources = kf_rows(s->sources, run_begin(s, first), run_begin(s, end));
    kf_simd->add_pairs(s->shape, &sources, &g->points, g->sums);
    g->paired += sources.n;
    if (s->shape->form != KF_BOX)
        g->error +=
            KF_PAIR_ROUNDING * kf_simd->total(kf_column(&sources, s->shape->dim), sources.n);
}

/* Adds a block's moments to the group's polynomial. */
static void add_moments(const sweep *s, group *g, const block *b, const double *moments,
                        int direction) {
    const kf_shape *shape = s->shape;
    const kf_product_shape *product = s->prism->shape;
    const int last = shape->dim - 1;
    const double offset = b->origin - g->centre;
    double matrix[KF_MOST_FEATURES + KF_MOST_LANES] = {0}, size = kf_expansion_size(shape);
    if (shape->form == KF_SERIES) {
        const double angle = KF_PI / 2 * (offset * shape->inverse[last]);
        matrix[0] = matrix[3] = cos(angle);
        matrix[2] = sin(angle);
        matrix[1] = -matrix[2];
    } else {
        size = kf_derivatives_at(&product->polynomial, offset, direction, shape->reach[last],
                                 shape->inverse[last], b->radius + g->radius, matrix);
    }
    kf_simd->shift_moments(shape, matrix, moments, g->expanded, s->prism->space->local);
    g->expanded = true;
    const double additions = (double)(PLAIN_ADDITIONS + b->end - b->first + s->run_rows / KF_RUN);
    const double weight = moments[kf_entries(shape) - 1];
    g->error += (4 * size * product->cross_size + additions) * DBL_EPSILON * weight;
}

/* Reads the runs from `first` to `end` by blocks, where it can and that pays. The runs from *unread
 * on have not been summed yet: those that it passes go by pairs. */
static void add_piece(sweep *s, group *g, int64_t first, int64_t end, int direction,
                      int64_t *unread) {
    const kf_along_space *space = s->prism->space;
    const int entries = kf_entries(s->shape);
    for (int64_t stop; first < end; first = stop) {
        block *b = space->blocks + space->block_of[first];
        stop = KF_MIN(end, b->end);
        const bool has_sums = first == b->first || stop == b->end;
        if (!has_sums || (stop - first) * s->run_rows < s->least_rows) continue;
        if (!b->summed) sum_block(s, b);
        const double *moments = stop < b->end ? space->upward + (stop - 1) * entries
                                              : space->downward + first * entries;
        add_moments(s, g, b, moments, direction);
        add_pairs(s, g, *unread, first);
        *unread = stop;
    }
}

static void sum_group(sweep *s, group *g, bool smooth) {
    int64_t b[BORDERS];
    find_borders(s, g, smooth, b);
    int64_t unread = b[LOW_RIM];
    if (smooth && s->shape->step % 2) {
        add_piece(s, g, b[BELOW], b[MIDDLE], -1, &unread);
        add_piece(s, g, b[ABOVE], b[HIGH_RIM], 1, &unread);
    } else if (smooth) {
        add_piece(s, g, b[BELOW], b[HIGH_RIM], 0, &unread);
    }
    add_pairs(s, g, unread, b[BEYOND]);
    s->centre[s->shape->dim - 1] = g->centre;
    if (g->expanded)
        kf_simd->add_prism_polynomial(s->shape, s->centre, s->prism->space->local, &g->points,
                                      g->sums);
}

static void start_group(const sweep *s, int64_t begin, group *g) {
    const kf_list *targets = &s->prism->targets;
    const int dim = s->shape->dim;
    const int64_t n = KF_MIN(s->group_rows, targets->n - begin);
    g->points =
        (kf_points){.n = n, .stride = targets->stride, .dim = dim, .x = targets->columns + begin};
    g->low = kf_axis(&g->points, dim - 1)[0];
    g->high = kf_axis(&g->points, dim - 1)[n - 1];
    g->centre = g->low + (g->high - g->low) / 2;
    g->radius = KF_MAX(g->high - g->centre, g->centre - g->low) * s->shape->inverse[dim - 1];
    memset(g->sums, 0, n * 8);
    g->error = 0;
    g->paired = 0;
    g->expanded = false;
}

static void hand_in(const kf_prism *prism, const group *g) {
    const double *places = kf_axis(&g->points, g->points.dim);
    const double adding = (double)(g->paired / KF_PAIR_ROWS) * DBL_EPSILON / 2;
    for (int64_t j = 0; j < g->points.n; j++) {
        const int64_t place = (int64_t)places[j];
        prism->sums[place] += g->sums[j];
        prism->errors[place] += g->error + adding * fabs(g->sums[j]);
    }
}

void kf_add_along(const kf_prism *prism, const kf_list *sources, bool smooth) {
    const kf_shape *shape = &prism->shape->pairs;
    sweep s = {prism, shape, sources, .x = kf_column(sources, shape->dim - 1)};
    smooth = smooth && prism->shape->expands && plan_moments(&s);
    if (!smooth) plan_pairs(&s);
    s.runs = kf_ceil_div(sources->n, s.run_rows);
    if (smooth) form_blocks(&s);
    for (int k = 0; k < shape->dim - 1; k++)
        s.centre[k] = prism->box[2 * k] + (prism->box[2 * k + 1] - prism->box[2 * k]) / 2;
    int64_t unpolled = 0;
    for (int64_t begin = 0; begin < prism->targets.n; begin += s.group_rows) {
        group g;
        start_group(&s, begin, &g);
        sum_group(&s, &g, smooth);
        hand_in(prism, &g);
        unpolled += g.paired * g.points.n;
        if (unpolled < POLL_PAIRS) continue;
        if (kf_stopped(prism->run)) return;
        unpolled = 0;
    }
}
