/* Reads sums from the line. Many targets are sorted into runs too. A run of them shares one
 * polynomial for the sources inside all its supports, and one list of those on their rim. */
#include "base/sort.h"
#include "compact/line.h"
#include "compact/shape.h"

#define MOST_RIM_RUNS 24 /* with more, targets are quicker one at a time */
#define RIM_STRIDE (MOST_RIM_RUNS * KF_RUN + KF_MOST_LANES)
#define LEAST_TO_SORT 256 /* targets */
#define TASK_RUNS 64
#define DECAY_ROUNDING 2e-13 /* an exponent of 700 has this error itself */
/* The terms' mean exponent is at most ln(mass / sum), so a sum of this share has a quarter of it.
 */
#define NEAR_SHARE 1e-76
#define TAIL_SLACK 5e-16 /* of the 1e-15 that a compact kernel's cdf has on top of `tol` */

/* Nanoseconds */
#define SETUP_COST 6e3
#define SORT_COST 25.0 /* per source or target */
#define LONE_TARGET_COST 200.0
#define LONE_TERM_COST 25.0 /* per such target and term of the polynomial */
#define SHARING_TARGET_COST 40.0
#define SHARING_TERM_COST 4.0

/* The borders between runs, as some targets see them. The runs from each even border to the next
 * are on the rim, and those from each odd one lie inside all the supports, on one side. */
enum { LOW_RIM, BELOW, MIDDLE, ABOVE, HIGH_RIM, BEYOND, BORDERS };

typedef struct {
    const kf_problem *problem;
    const kf_line *line;
    const kf_runs *targets; /* NULL: they are taken one at a time, as they come */
    double reach;           /* the largest difference at which the kernel is not 0 */
    double *out;
    bool smooth; /* the terms are one polynomial through the middle of the support */
} sum_job;

/* Up to KF_RUN targets. */
typedef struct {
    kf_points points;
    double low, high;
    int64_t borders[BORDERS];
    double sums[KF_RUN];
    double error; /* a bound for each of them */
} group;

/* How many of the ascending values have t - value >= least, as the subtraction rounds. The search
 * widens from `hint`. */
static int64_t count_within(const double *values, int64_t n, double t, double least, int64_t hint) {
    int64_t low = hint, high = hint;
    for (int64_t step = 1; low > 0 && !(t - values[low - 1] >= least); step *= 2) {
        high = low - 1;
        low = KF_MAX(low - step, 0);
    }
    for (int64_t step = 1; high < n && t - values[high] >= least; step *= 2) {
        low = high + 1;
        high = KF_MIN(high + step, n);
    }
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        const bool within = t - values[middle] >= least;
        low = within ? middle + 1 : low;
        high = within ? high : middle;
    }
    return low;
}

/* The old borders are the hints. */
static void find_borders(const sum_job *job, group *g) {
    const kf_runs *runs = &job->line->runs;
    const int64_t n = runs->count;
    const double past = kf_unrank(kf_rank(job->reach) + 1);
    int64_t *b = g->borders;
    if (!job->smooth) {
        b[MIDDLE] = count_within(runs->highs, n, g->low, 0, b[MIDDLE]);
        b[ABOVE] = count_within(runs->lows, n, g->high, DBL_TRUE_MIN, b[MIDDLE]);
        b[ABOVE] = KF_MAX(b[ABOVE], b[MIDDLE]);
    }
    if (!kf_is_compact(&job->problem->terms)) {
        b[LOW_RIM] = b[BELOW] = 0;
        b[HIGH_RIM] = b[BEYOND] = n;
        return;
    }
    b[LOW_RIM] = count_within(runs->highs, n, g->low, past, b[LOW_RIM]);
    b[BELOW] = count_within(runs->lows, n, g->high, past, b[LOW_RIM]);
    b[HIGH_RIM] = count_within(runs->highs, n, g->low, -job->reach, b[HIGH_RIM]);
    b[BEYOND] = count_within(runs->lows, n, g->high, -job->reach, b[HIGH_RIM]);
    if (job->smooth) b[MIDDLE] = b[ABOVE] = b[BELOW] = KF_MIN(b[BELOW], b[BEYOND]);
    b[BELOW] = KF_MIN(b[BELOW], b[MIDDLE]);
    for (int i = 1; i < BORDERS; i++) b[i] = KF_MAX(b[i], b[i - 1]);
}

/* The sum over the sources inside, as a polynomial about `centre`. */
typedef struct {
    double centre, radius;
    double derivatives[KF_MOST_TERMS + KF_MOST_LANES];
    double size; /* bounds the magnitudes that went into it */
} local_sum;

/* Adds some of a block's sources, which lie in `direction` from the targets, or on either
 * side if that is 0. */
static void add_block(const sum_job *job, const kf_block *block, const double *moments,
                      int direction, local_sum *local) {
    const kf_terms *terms = &job->problem->terms;
    const kf_line_polynomial *p = terms->side ? &job->line->tail : &job->line->density;
    double derivatives[KF_MOST_TERMS + KF_MOST_LANES] = {0};
    const double size =
        kf_derivatives_at(p, block->origin - local->centre, direction, terms->reach[0],
                          terms->scale[0], block->radius + local->radius, derivatives);
    /* A kernel that lies mostly within a tail gives it all but its own tail. */
    if (terms->side && terms->side == -direction) {
        for (int k = 0; k < p->order; k++) derivatives[k] = -derivatives[k];
        local->derivatives[0] += moments[0];
    }
    kf_simd->correlate(derivatives, moments, p->order, local->derivatives);
    local->size += size * moments[0];
}

/* Running sums start at a block's ends, so that none is subtracted from another. Returns false if
 * the runs reach neither end; one target's always do, because a block is narrower than the reach.
 */
static bool add_side(const sum_job *job, int64_t first, int64_t end, int direction,
                     local_sum *local) {
    const kf_line *line = job->line;
    while (first < end) {
        const kf_block *block = line->blocks + line->block_of[first];
        if (first > block->first && end < block->end) return false;
        const double *moments = end < block->end ? line->upward + (end - 1) * line->order
                                                 : line->downward + first * line->order;
        add_block(job, block, moments, direction, local);
        first = block->end;
    }
    return true;
}

static bool add_polynomial(const sum_job *job, group *g) {
    const kf_line *line = job->line;
    const kf_terms *terms = &job->problem->terms;
    const int64_t *b = g->borders;
    if (b[BELOW] < b[MIDDLE] || b[ABOVE] < b[HIGH_RIM]) {
        local_sum local = {.centre = g->low + (g->high - g->low) / 2};
        local.radius = KF_MAX(g->high - local.centre, local.centre - g->low) * terms->scale[0];
        if (!add_side(job, b[BELOW], b[MIDDLE], -1, &local)) return false;
        if (!add_side(job, b[ABOVE], b[HIGH_RIM], job->smooth ? 0 : 1, &local)) return false;
        const int order = g->low < g->high ? terms->kernel.degree + 1 : 1;
        for (int k = 0; k < order; k++) local.derivatives[k] *= line->tail.inverse_factorials[k];
        kf_simd->add_polynomial(local.derivatives, order, local.centre, -terms->scale[0],
                                &g->points, g->sums);
        g->error += 4 * DBL_EPSILON * local.size;
    }
    for (int64_t j = 0; terms->side && j < g->points.n; j++)
        g->sums[j] += terms->side > 0 ? line->before[b[LOW_RIM]] : line->after[b[BEYOND]];
    return true;
}

/* The cdf is the weight below, less half of what comes up from it, plus half of what comes down. */
static void add_decays(const sum_job *job, group *g) {
    const kf_line *line = job->line;
    const int side = job->problem->terms.side;
    const int64_t below = g->borders[MIDDLE], above = g->borders[ABOVE], n = g->points.n;
    const double inverse = 1 / job->problem->model->bandwidth[0], *x = g->points.x;
    const bool has_below = below > 0, has_above = above < line->runs.count;
    const double up = has_below ? line->upward[below - 1] : 0;
    const double down = has_above ? line->downward[above] : 0;
    double decays[2 * KF_RUN];
    for (int64_t j = 0; j < n; j++) {
        decays[j] = has_below ? (x[j] - line->runs.highs[below - 1]) * inverse : 0;
        decays[n + j] = has_above ? (line->runs.lows[above] - x[j]) * inverse : 0;
    }
    kf_simd->decay(decays, 2 * n);
    const double passed = side > 0 ? line->before[below] : line->after[above];
    for (int64_t j = 0; j < n; j++) {
        const double rising = up * decays[j], falling = down * decays[n + j];
        g->sums[j] += side ? passed + 0.5 * side * (falling - rising) : rising + falling;
    }
    /* The decays stop at 2^-1020. A density that small is summed again in logarithms. */
    if (side) g->error += 0x1p-1020 * job->problem->model->total;
}

static void add_shared_rim(const sum_job *job, group *g) {
    const kf_runs *runs = &job->line->runs;
    _Alignas(64) double columns[2 * RIM_STRIDE];
    kf_list rim = {0, RIM_STRIDE, columns};
    double *w = kf_column(&rim, 1);
    for (int i = 0; i < BORDERS; i += 2) {
        const int64_t begin = kf_run_begin(runs, g->borders[i]);
        const int64_t n = kf_run_begin(runs, g->borders[i + 1]) - begin;
        memcpy(columns + rim.n, runs->points.x + begin, n * 8);
        if (runs->points.w) memcpy(w + rim.n, runs->points.w + begin, n * 8);
        rim.n += n;
    }
    for (int64_t i = 0; !runs->points.w && i < rim.n; i++) w[i] = 1;
    kf_simd->add_pairs(&job->line->shape, &rim, &g->points, g->sums);
    if (job->line->shape.form != KF_BOX && job->line->shape.form != KF_DECAY)
        g->error += KF_PAIR_ROUNDING * kf_simd->total(w, rim.n);
}

static void add_rim(const sum_job *job, group *g) {
    const kf_terms *terms = &job->problem->terms;
    const kf_runs *runs = &job->line->runs;
    if (g->points.n > 1 && !terms->side && job->line->shape.form != KF_NO_FORM) {
        add_shared_rim(job, g);
        return;
    }
    for (int i = 0; i < BORDERS; i += 2) {
        const int64_t begin = kf_run_begin(runs, g->borders[i]);
        const int64_t end = kf_run_begin(runs, g->borders[i + 1]);
        for (int64_t j = 0; begin < end && j < g->points.n; j++)
            g->sums[j] += kf_simd->sum(terms, &runs->points, begin, end, g->points.x + j);
    }
}

/* Returns false if the targets lie too far apart to share their work. */
static bool sum_group(const sum_job *job, group *g) {
    find_borders(job, g);
    int64_t rim_runs = 0;
    for (int i = 0; i < BORDERS; i += 2) rim_runs += g->borders[i + 1] - g->borders[i];
    if (rim_runs > MOST_RIM_RUNS) return false;
    memset(g->sums, 0, sizeof g->sums);
    g->error = 0;
    if (!kf_is_compact(&job->problem->terms))
        add_decays(job, g);
    else if (!add_polynomial(job, g))
        return false;
    add_rim(job, g);
    return true;
}

/* The value of a group's target, which is the problem's `row`, or KF_REDO. */
static double checked(const sum_job *job, const group *g, double whole, int64_t row) {
    const kf_problem *p = job->problem;
    const bool compact = kf_is_compact(&p->terms);
    const double sum = whole - kf_own_weight(p, row);
    const double decay = DECAY_ROUNDING / (whole >= NEAR_SHARE * p->sources.mass ? 4 : 1);
    const double error = g->error + (compact ? KF_PAIR_ROUNDING : decay) * whole;
    const double slack = compact && p->terms.side ? TAIL_SLACK * p->sources.mass : 0;
    return sum >= 0 && error <= 0.5 * p->model->tol * sum + slack ? sum : KF_REDO;
}

/* The share of a sum that is error only grows as the sum falls, so the least speaks for all. */
static bool all_trusted(const sum_job *job, const group *g) {
    double least = g->sums[0], most = least;
    return !job->problem->leave_out && kf_simd->extent(g->sums, g->points.n, &least, &most) &&
           checked(job, g, least, 0) >= 0;
}

/* `lone` holds the last target that was summed on its own, if any. */
static double sum_alone(const sum_job *job, group *lone, double x, int64_t row) {
    if (!lone->points.n || x != lone->low) {
        lone->low = lone->high = x;
        lone->points = (kf_points){.n = 1, .dim = 1, .x = &lone->low};
        if (!sum_group(job, lone)) lone->sums[0] = KF_REDO;
    }
    return checked(job, lone, lone->sums[0], row);
}

static void runs_task(void *context, kf_task *task) {
    const sum_job *job = context;
    const kf_runs *targets = job->targets;
    group g = {0}, lone = {0};
    const int64_t first = task->index * TASK_RUNS;
    for (int64_t r = first; r < KF_MIN(first + TASK_RUNS, targets->count); r++) {
        const int64_t begin = r * KF_RUN, n = kf_run_begin(targets, r + 1) - begin;
        const int64_t *rows = targets->rows + begin;
        for (int64_t j = 0; j < n; j++) __builtin_prefetch(job->out + rows[j], 1);
        g.points = (kf_points){.n = n, .dim = 1, .x = targets->points.x + begin};
        g.low = targets->lows[r];
        g.high = targets->highs[r];
        const bool shared = g.low < g.high && sum_group(job, &g);
        if (g.low < g.high) memcpy(lone.borders, g.borders, sizeof g.borders);
        if (shared && all_trusted(job, &g)) {
            kf_scatter(g.sums, rows, n, job->out);
            continue;
        }
        for (int64_t j = 0; j < n; j++) {
            const double sum = shared ? checked(job, &g, g.sums[j], rows[j]) : KF_REDO;
            job->out[rows[j]] = sum >= 0 ? sum : sum_alone(job, &lone, g.points.x[j], rows[j]);
        }
    }
}

static double target_cost(const kf_problem *p) {
    const double n = (double)p->sources.n, m = (double)p->targets.n;
    const int terms = p->terms.kernel.degree + 1;
    const double alone = LONE_TARGET_COST + LONE_TERM_COST * terms;
    if (m < LEAST_TO_SORT) return alone;
    const double sharing = (SHARING_TARGET_COST + SHARING_TERM_COST * terms) * (1 + n / m) / 2;
    return (p->at_sources ? 0 : SORT_COST) + (p->terms.side ? alone : KF_MIN(sharing, alone));
}

double kf_line_cost(const kf_problem *p) {
    const double building = SETUP_COST + SORT_COST * (double)p->sources.n;
    return building / p->reuse + target_cost(p) * (double)p->targets.n;
}

void kf_line_sums(const kf_problem *p, double *out) {
    sum_job job = {p, kf_source_line(p), NULL, p->terms.reach[0], out, false};
    if (!job.line) return;
    job.smooth = !p->terms.side && kf_is_parabolic(job.line->shape.form);
    /* A kernel that vanishes at its edge leaves the edge out, so that its zeros are exact. */
    if (kf_is_compact(&p->terms) && !p->terms.kernel.coefficients[0])
        job.reach = kf_unrank(kf_rank(job.reach) - 1);
    p->run->paths |= KF_PATH_RUNS;
    if (p->targets.n < LEAST_TO_SORT) {
        group lone = {0};
        for (int64_t j = 0; j < p->targets.n; j++)
            out[j] = sum_alone(&job, &lone, p->targets.x[j], j);
        return;
    }
    kf_arena arena = {p->run, NULL};
    kf_runs own_runs;
    job.targets = p->at_sources ? &job.line->runs : &own_runs;
    if (p->at_sources || kf_sort_into_runs(&arena, &p->targets, &own_runs)) {
        const int64_t tasks = kf_ceil_div(job.targets->count, TASK_RUNS);
        const int workers = kf_workers(p->run, tasks, target_cost(p) * (double)p->targets.n);
        kf_parallel(p->run, workers, tasks, runs_task, &job);
    }
    kf_release(&arena);
}
