/* Densities at scattered targets: a fast path where one pays, exact sums for the targets that it
 * could not vouch for, and logarithms for the sums that are too small for a double. */
#include "compact/pieces.h"
#include "direct/tree.h"
#include "direct/whiten.h"
#include "gaussian/lattice.h"
#include "gaussian/line.h"

#define FINISH_CHUNK (4 * KF_BLOCK)
#define SMALLEST_SUM 1e-270 /* exponentials stop at 2^-1020, and must not show in a sum */

static bool set_terms(kf_arena *arena, kf_problem *p, int side) {
    const kf_model *model = p->model;
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int dim = p->sources.dim;
    double *scale = KF_NEW(arena, 2LL * dim, double);
    if (!scale) return false;
    kf_terms *terms = &p->terms;
    *terms = (kf_terms){.kernel = side ? kf_kernel_tail(kernel) : *kernel,
                        .side = side,
                        .unit = true,
                        .metric = dim == 1 ? KF_PRODUCT : model->metric,
                        .scale = scale,
                        .reach = scale + dim,
                        .whitening = model->whitening};
    /* The last digits are free when the work is small. */
    terms->precise = model->tol < 5e-11 || (double)p->sources.n * (double)p->targets.n < 1e5;
    if (terms->metric == KF_PRODUCT && !kf_is_compact(terms))
        terms->metric = kernel->profile == KF_GAUSSIAN ? KF_EUCLIDEAN : KF_MANHATTAN;
    /* With equal bandwidths this radius makes each scale a power of two, so a source exactly on the
     * edge of the ball is seen to be. */
    double first = model->bandwidth[0] * kernel->radius;
    if (terms->metric != KF_PRODUCT && kf_is_compact(terms))
        terms->radius = first / kf_power_of_two(first);
    for (int k = 0; k < dim; k++) {
        kf_window window = kf_window_of(kernel, model->bandwidth[k], 0, model->tol);
        scale[k] = terms->radius ? terms->radius / window.reach : window.scale,
        scale[dim + k] = window.reach;
        /* Only the tree then uses it, and a correlation matrix has no eigenvalue above dim. */
        if (model->whitening) scale[k] /= sqrt(dim);
        terms->unit &= scale[k] == 1;
    }
    return true;
}

/* The problem at the targets that `wanted` picks by their values, with a place for its results. */
typedef struct {
    kf_problem problem;
    int64_t *rows;
    double *values;
} selection;

static int64_t place_of(const kf_problem *p, int64_t row) {
    if (!p->source_rows) return row;
    int64_t place = 0;
    for (int64_t step = 1LL << 62; step; step /= 2)
        if (place + step < p->sources.n && p->source_rows[place + step] <= row) place += step;
    return p->source_rows[place] == row ? place : -1;
}

/* Counts the keys under `below`, and lists their rows if there is room for that. */
static int64_t rows_below(const double *keys, int64_t n, double below, int64_t *rows,
                          int64_t room) {
    int64_t count = 0;
    for (int64_t begin = 0; begin < n; begin += KF_BLOCK) {
        int32_t found[KF_BLOCK];
        double unused;
        int64_t more = kf_simd->sift(keys + begin, NULL, KF_MIN(KF_BLOCK, n - begin), below,
                                     INFINITY, false, &unused, found);
        for (int64_t i = 0; i < more && count + i < room; i++) rows[count + i] = begin + found[i];
        count += more;
    }
    return count;
}

static bool select_targets(kf_arena *arena, const kf_problem *p, const double *keys, double below,
                           selection *s) {
    if (kf_failed(p->run)) return false;
    int64_t few[KF_BLOCK], count = rows_below(keys, p->targets.n, below, few, KF_BLOCK);
    if (!count) return false;
    *s = (selection){*p, KF_NEW(arena, count, int64_t), KF_ZEROS(arena, count, double)};
    int64_t *own = p->leave_out ? KF_NEW(arena, count, int64_t) : NULL;
    if (kf_failed(p->run)) return false;
    if (count <= KF_BLOCK)
        memcpy(s->rows, few, count * 8);
    else
        rows_below(keys, p->targets.n, below, s->rows, count);
    for (int64_t i = 0; own && i < count; i++)
        own[i] = place_of(p, p->own ? p->own[s->rows[i]] : s->rows[i]);
    s->problem.own = own, s->problem.source_rows = NULL;
    return kf_subset(arena, &p->targets, s->rows, count, &s->problem.targets);
}

static void put_back(const selection *s, double *out) {
    for (int64_t i = 0; i < s->problem.targets.n; i++) out[s->rows[i]] = s->values[i];
}

static void find_sums(kf_arena *arena, const kf_problem *p, kf_plan plan, double *out) {
    kf_rows unused;
    selection redo;
    if (plan.path == KF_PATH_PIECES) {
        kf_pieces_sums(p, out);
    } else if (plan.path == KF_PATH_LATTICE) {
        kf_lattice_sums(p, out);
    } else if (!(p->far && plan.path == KF_PATH_MOMENTS &&
                 kf_line_sums(p, plan.limits, 1, out, arena, &unused))) {
        memset(out, 0, p->targets.n * 8);
        if (!kf_failed(p->run)) kf_exact_sums(p, out);
        return;
    }
    if (!select_targets(arena, p, out, 0, &redo)) return;
    kf_exact_sums(&redo.problem, redo.values);
    put_back(&redo, out);
}

typedef struct {
    const kf_problem *problem;
    int quantity;
    kf_scale scale;
    double *out;
} finish_job;

/* From sums to the quantity that was asked for. */
static void finish_task(void *context, kf_task *task) {
    const finish_job *job = context;
    const kf_problem *p = job->problem;
    int64_t begin = task->index * FINISH_CHUNK, n = KF_MIN(FINISH_CHUNK, p->targets.n - begin);
    double *values = job->out + begin, least = INFINITY, most = 0;
    if (p->terms.side) {
        for (int64_t i = 0; i < n; i++) {
            double share = values[i] / p->model->total;
            values[i] = share <= 0 ? 0 : KF_MIN(share, 1);
        }
    } else if (job->quantity == KF_PDF) {
        kf_apply_scale(job->scale, values, n);
    } else if (kf_simd->extent(values, n, &least, &most) && least >= DBL_MIN) {
        kf_simd->logarithm(values, n, kf_log_scale(job->scale));
    } else {
        const double shift = kf_log_scale(job->scale);
        for (int64_t i = 0; i < n; i++) values[i] = log(values[i]) + shift;
    }
}

static void finish(const kf_problem *p, int quantity, kf_scale scale, double *out) {
    int64_t tasks = kf_ceil_div(p->targets.n, FINISH_CHUNK);
    int workers =
        kf_workers(p->run, tasks, (quantity == KF_PDF ? 0.3 : 1.5) * (double)p->targets.n);
    kf_parallel(p->run, workers, tasks, finish_task, &(finish_job){p, quantity, scale, out});
}

static void evaluate(const kf_problem *p, int quantity, kf_scale scale, double *out);

/* The 1-D Gaussian. What it cannot vouch for becomes a problem of its own, with only the sources
 * that matter there. Returns false if it gives up. */
static bool evaluate_by_moments(kf_problem p, kf_cell_limits limits, int quantity, kf_scale scale,
                                double *out) {
    kf_arena arena = {p.run, NULL};
    kf_tree tree = {.arena = {p.run, NULL}};
    kf_rows needed = {0};
    selection redo;
    /* Scaling the cells' polynomials spares a pass over the results. */
    bool scaled = quantity == KF_PDF && !p.leave_out && abs(scale.exponent) < 300;
    bool done = kf_line_sums(&p, limits, scaled ? ldexp(scale.mantissa, scale.exponent) : 1, out,
                             &arena, &needed);
    if (needed.count && kf_subset(&arena, &p.sources, needed.rows, needed.count, &p.sources))
        p.source_rows = needed.rows, p.tree = &tree;
    p.far = true;
    bool again = done && !needed.none && select_targets(&arena, &p, out, 0, &redo);
    for (int64_t i = 0; again && i < redo.problem.targets.n; i++) out[redo.rows[i]] = 1;
    if (done && !scaled) finish(&p, quantity, scale, out);
    if (again) evaluate(&redo.problem, quantity, scale, redo.values), put_back(&redo, out);
    kf_release(&tree.arena);
    kf_release(&arena);
    return done;
}

static void evaluate(const kf_problem *p, int quantity, kf_scale scale, double *out) {
    kf_plan plan = p->own ? (kf_plan){KF_PATH_DIRECT, KF_NO_LIMITS} : kf_plan_points(p);
    if (plan.path == KF_PATH_MOMENTS && !p->far &&
        evaluate_by_moments(*p, plan.limits, quantity, scale, out))
        return;
    kf_arena arena = {p->run, NULL};
    double log_scale = kf_log_scale(scale);
    selection tiny;
    find_sums(&arena, p, plan, out);
    bool in_logs = p->model->slack < SMALLEST_SUM && !p->terms.side && !kf_is_compact(&p->terms) &&
                   select_targets(&arena, p, out, SMALLEST_SUM * KF_MAX(p->sources.mass, 1), &tiny);
    finish(p, quantity, scale, out);
    if (in_logs && !kf_failed(p->run)) {
        /* A density below 2^-1080 is 0, however it is made up. */
        double floor = quantity == KF_PDF ? -1080 - log_scale / KF_LN2 : -INFINITY;
        kf_exact_logs(&tiny.problem, floor, tiny.values);
        for (int64_t i = 0; i < tiny.problem.targets.n; i++)
            tiny.values[i] =
                quantity == KF_PDF ? exp(tiny.values[i] + log_scale) : tiny.values[i] + log_scale;
        put_back(&tiny, out);
    }
    kf_release(&arena);
}

/* In coordinates where the kernel is round, and again as they were for the targets at which that
 * cost too many digits. Returns false if the coordinates overflow. */
static bool evaluate_whitened(kf_arena *arena, const kf_problem *p, int quantity, kf_scale scale,
                              double *out) {
    kf_tree tree = {.arena = {p->run, NULL}};
    kf_model model = *p->model;
    kf_problem round = *p;
    round.model = &model, round.tree = &tree;
    if (kf_same_places(p->run, &p->sources, &p->targets)) round.targets = round.sources;
    double *margins = kf_whiten(arena, &model, &round.sources, &round.targets);
    if (!margins || !set_terms(arena, &round, 0)) return kf_failed(p->run);
    round.terms.expand_within = kf_expansion_limit(model.tol, round.sources.dim);
    evaluate(&round, quantity, scale, out);
    kf_release(&tree.arena);
    if (kf_failed(p->run)) return true;
    kf_whitening_margins(&round, quantity, kf_log_scale(scale), out, margins);
    selection redo;
    if (select_targets(arena, p, margins, 0, &redo)) {
        evaluate(&redo.problem, quantity, scale, redo.values);
        put_back(&redo, out);
    }
    p->run->paths |= KF_PATH_WHITENED;
    return true;
}

/* A wider kernel is a lower one. */
static bool weigh_by_factors(kf_arena *arena, kf_points *p) {
    double *w = KF_ZEROS(arena, p->readable, double);
    for (int64_t i = 0; w && i < p->n; i++) {
        w[i] = p->w ? p->w[i] : 1;
        for (int k = 0; k < p->dim; k++) w[i] *= p->inverse[i];
    }
    if (w) p->w = w, p->mass = kf_mass(w, 0, p->n);
    return w;
}

void kf_evaluate(kf_run *run, const kf_model *model, const kf_samples *sources,
                 const kf_samples *targets, int quantity, double *out) {
    kf_arena arena = {run, NULL};
    kf_tree tree = {.arena = {run, NULL}};
    kf_problem p = {.run = run, .model = model, .leave_out = !targets, .tree = &tree};
    int side = quantity == KF_CDF ? 1 : quantity == KF_SF ? -1 : 0;
    if (kf_load(&arena, sources, &p.sources) &&
        (!targets || kf_load(&arena, targets, &p.targets)) &&
        (side || !p.sources.factor || weigh_by_factors(&arena, &p.sources))) {
        if (!targets) p.targets = p.sources;
        kf_scale scale = kf_normalisation(model, sources->dim);
        if (!p.sources.n)
            for (int64_t j = 0; j < p.targets.n; j++)
                out[j] = quantity == KF_LOGPDF ? -INFINITY : 0;
        else if (p.targets.n && set_terms(&arena, &p, side) &&
                 !(kf_plan_whitening(&p) && evaluate_whitened(&arena, &p, quantity, scale, out)))
            evaluate(&p, quantity, scale, out);
    }
    kf_release(&tree.arena);
    kf_release(&arena);
}
