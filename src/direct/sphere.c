/* A tree over the places' unit vectors finds the sources in reach, the nearer ones first. Their
 * distances are then summed as 1-D sources would be at the target 0. */
#include "direct/sphere.h"

#include "direct/tree.h"

#define RUN 512       /* sources to a vector sum; a node up to this size in reach is one run */
#define SHORT_RUN 128 /* one up to this size is, if any of it may be in reach */
#define GROUP 16      /* targets to a task */
#define POLLED_NODE (1 << 14) /* a walk looks for an interrupt in nodes of more sources */
#define LEAST_ORDERED 4096    /* fewer targets do not repay being put in spatial order */
#define CHORD_ERROR 2e-15     /* between two rounded unit vectors */
#define FARTHEST 40.0         /* bandwidths, past which only the logarithm of a Gaussian is left */
#define WIDE_SUPPORT 0.2
#define PLACE_COST 80.0  /* rough nanoseconds per place, */
#define WALK_COST 5000.0 /* and per target */

static const double IN_SPACE[KF_PLACE] = {[KF_X] = 1, [KF_Y] = 1, [KF_Z] = 1};

struct kf_sphere {
    kf_arena arena;
    kf_globe globe;
    kf_tree tree;
    const double *weights; /* in the tree's order; their log2 for an unbounded kernel */
    kf_window window;
    kf_terms terms;
    double headroom; /* in bits: all terms this far below a sum add less than tol / 4 of it */
};

/* ---- Places ----------------------------------------------------------------------------- */

typedef struct {
    const kf_globe *globe;
    kf_points angles, places;
} place_job;

static void place_task(void *context, kf_task *task) {
    const place_job *job = context;
    const kf_globe *globe = job->globe;
    const int64_t end = KF_MIN((task->index + 1) * KF_BLOCK, job->angles.n);
    for (int64_t i = task->index * KF_BLOCK; i < end; i++) {
        double at[KF_PLACE];
        kf_copy_point(&job->angles, i, at + KF_LONGITUDE);
        const double turns = rint(at[KF_LONGITUDE] / globe->turn);
        const double east = (at[KF_LONGITUDE] - turns * globe->turn) - turns * globe->turn_low;
        const double from_pole = (globe->turn / 4 - fabs(at[KF_LATITUDE])) + globe->turn_low / 4;
        at[KF_PARALLEL] = sin(from_pole * globe->in_radians);
        at[KF_X] = at[KF_PARALLEL] * cos(east * globe->in_radians);
        at[KF_Y] = at[KF_PARALLEL] * sin(east * globe->in_radians);
        at[KF_Z] = sin(at[KF_LATITUDE] * globe->in_radians);
        for (int k = 0; k < KF_PLACE; k++) ((double *)kf_axis(&job->places, k))[i] = at[k];
    }
}

/* The samples with all of a place's columns. */
static bool load_places(kf_arena *arena, const kf_globe *globe, const kf_samples *samples,
                        kf_points *places) {
    place_job job = {.globe = globe};
    if (!kf_load(arena, samples, &job.angles)) return false;
    job.places = job.angles;
    job.places.dim = KF_PLACE;
    job.places.stride = job.angles.readable;
    job.places.x = KF_ZEROS(arena, KF_PLACE * job.places.stride, double);
    const int64_t tasks = kf_ceil_div(job.angles.n, KF_BLOCK);
    const int workers = kf_workers(arena->run, tasks, PLACE_COST * (double)job.angles.n);
    kf_parallel(arena->run, workers, tasks, place_task, &job);
    *places = job.places;
    return !kf_failed(arena->run);
}

static double as_summed(const kf_sphere *sphere, double weight) {
    return kf_is_compact(&sphere->terms) ? weight : log2(weight);
}

static double weight_at(const kf_sphere *sphere, int64_t place) {
    return sphere->tree.points.w ? sphere->tree.points.w[place] : 1;
}

static void build(kf_arena *arena, const kf_model *model, const kf_points *places, kf_sphere *s) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int metrics[] = {[KF_GAUSSIAN] = KF_EUCLIDEAN,
                           [KF_EXPONENTIAL] = KF_MANHATTAN,
                           [KF_POLYNOMIAL] = KF_PRODUCT};
    s->window = kf_window_of(kernel, model->bandwidth[0], 0, model->tol);
    s->terms = (kf_terms){.kernel = *kernel,
                          .metric = metrics[kernel->profile],
                          .scale = &s->window.scale,
                          .reach = &s->window.reach};
    s->headroom = log2(places->mass) + log2(4 / model->tol);
    kf_tree_build(arena, places, IN_SPACE, true, &s->tree);
    double *weights = KF_NEW(arena, places->n, double);
    for (int64_t i = 0; i < places->n && !kf_stopped_at(arena->run, i); i++)
        weights[i] = as_summed(s, weight_at(s, i));
    s->weights = weights;
}

/* Whether the kernel is too wide for CHORD_ERROR to show. That changes a Gaussian term by the share
 * u CHORD_ERROR / h, and a compact one by a few times CHORD_ERROR / h of its peak. */
static bool is_wide(const kf_sphere *s, const kf_model *model) {
    if (kf_is_compact(&s->terms)) return s->window.reach >= WIDE_SUPPORT;
    return FARTHEST * CHORD_ERROR <= model->bandwidth[0] * model->tol / 4;
}

kf_sphere *kf_sphere_new(kf_run *run, const kf_globe *globe, const kf_model *model,
                         const kf_samples *sources) {
    kf_arena arena = {run, NULL}, scratch = {run, NULL};
    kf_sphere *sphere = KF_ZEROS(&arena, 1, kf_sphere);
    kf_points places;
    if (sphere && load_places(&scratch, globe, sources, &places))
        build(&arena, model, &places, sphere);
    kf_release(&scratch);
    if (kf_failed(run)) {
        kf_release(&arena);
        return NULL;
    }
    sphere->globe = *globe;
    sphere->globe.coarse = is_wide(sphere, model);
    sphere->arena = (kf_arena){NULL, arena.last};
    return sphere;
}

void kf_sphere_free(kf_sphere *sphere) {
    if (!sphere) return;
    kf_arena arena = sphere->arena;
    kf_release(&arena);
}

/* ---- The walk --------------------------------------------------------------------------- */

/* One target's total: sum + carry for a compact kernel, else sum 2^shift. */
typedef struct {
    kf_run *run;
    const kf_sphere *sphere;
    double target[KF_PLACE];
    int64_t own; /* a place in the tree, or -1 */
    double own_weight;
    double sum, carry, shift;
    double reach; /* the chord within which a source with a factor of 1 may show in the total */
    double sum_at_reach; /* the sum from which that was found */
    double distances[RUN], weights[RUN], factors[RUN], inverses[RUN];
} walk;

static void update_reach(walk *w) {
    const kf_sphere *s = w->sphere;
    double reach = s->window.reach;
    w->sum_at_reach = w->sum;
    if (!kf_is_compact(&s->terms)) {
        const double bits = KF_MAX(s->headroom - w->shift - log2(w->sum), 0);
        reach = (s->terms.kernel.profile == KF_GAUSSIAN ? sqrt(bits) : bits) / s->window.scale;
    }
    w->reach = (s->globe.arcs ? 2 * sin(KF_MIN(reach, KF_PI) / 2) : reach) * (1 + CHORD_ERROR);
}

/* Adds n sources from `begin` on, with the weights that the walk holds for them. */
static void add_run(walk *w, int64_t begin, int64_t n) {
    const kf_sphere *s = w->sphere;
    const kf_points *sources = &s->tree.points;
    kf_points line = {.n = n, .readable = RUN, .dim = 1, .x = w->distances, .w = w->weights};
    if (sources->factor) {
        line.factor = memcpy(w->factors, sources->factor + begin, n * sizeof(double));
        line.inverse = memcpy(w->inverses, sources->inverse + begin, n * sizeof(double));
    }
    kf_simd->distances(&s->globe, sources, begin, begin + n, w->target, w->distances);
    const double origin = 0;
    if (kf_is_compact(&s->terms)) {
        kf_add(&w->sum, &w->carry, kf_simd->sum(&s->terms, &line, 0, n, &origin));
        return;
    }
    const double shift = w->shift;
    kf_simd->log_sum(&s->terms, &line, w->weights, 0, n, &origin, &w->shift, &w->sum);
    if (w->shift != shift || w->sum > 2 * w->sum_at_reach) update_reach(w);
}

static void add_node(walk *w, const kf_node *node) {
    const kf_sphere *s = w->sphere;
    const bool has_own = w->own >= node->begin && w->own < node->end;
    const double left_out = has_own ? weight_at(s, w->own) - w->own_weight : 0;
    if (node->tied && 2 * left_out < node->mass) { /* identical sources make one term */
        w->weights[0] = as_summed(s, node->mass - left_out);
        add_run(w, node->begin, 1);
        return;
    }
    for (int64_t begin = node->begin; begin < node->end; begin += RUN) {
        const int64_t n = KF_MIN(RUN, node->end - begin);
        memcpy(w->weights, s->weights + begin, n * sizeof(double));
        if (w->own >= begin && w->own < begin + n)
            w->weights[w->own - begin] = as_summed(s, w->own_weight);
        add_run(w, begin, n);
    }
}

/* A lower bound on the chord to the node's box, or to its farthest corner. */
static double chord_to(const walk *w, const kf_node *node, bool farthest) {
    const double *box = kf_node_box(&w->sphere->tree, node);
    double square = 0;
    for (int k = KF_X; k <= KF_Z; k++) {
        const double below = box[2 * k] - w->target[k], above = w->target[k] - box[2 * k + 1];
        const double gap = farthest ? -KF_MIN(below, above) : KF_MAX(below, above);
        square += gap * (gap + fabs(gap)) / 2; /* 0 if it is negative, with no branch */
    }
    return sqrt(square) - CHORD_ERROR;
}

static void descend(walk *w, const kf_node *node, double chord) {
    const int64_t size = node->end - node->begin;
    const double reach = w->reach * node->factor;
    if (chord > reach || (size > POLLED_NODE && kf_stopped(w->run))) return;
    if (!node->children || size <= SHORT_RUN || (size <= RUN && chord_to(w, node, true) <= reach)) {
        add_node(w, node);
        return;
    }
    const kf_node *children = w->sphere->tree.nodes + node->children;
    const double chords[2] = {chord_to(w, children, false), chord_to(w, children + 1, false)};
    const int nearer = chords[1] < chords[0];
    descend(w, children + nearer, chords[nearer]);
    descend(w, children + !nearer, chords[!nearer]);
}

typedef struct {
    const kf_sphere *sphere;
    kf_points targets;
    const int64_t *order, *own;
    const double *remains;
    double *out;
} walk_job;

static void walk_task(void *context, kf_task *task) {
    const walk_job *job = context;
    const kf_sphere *s = job->sphere;
    const bool compact = kf_is_compact(&s->terms);
    walk w = {.run = task->run, .sphere = s};
    const int64_t end = KF_MIN((task->index + 1) * GROUP, job->targets.n);
    for (int64_t i = task->index * GROUP; i < end; i++) {
        const int64_t j = job->order ? job->order[i] : i;
        kf_copy_point(&job->targets, j, w.target);
        w.own = job->own ? s->tree.places[job->own[j]] : -1;
        w.own_weight = job->own ? weight_at(s, w.own) * job->remains[j] : 0;
        w.sum = w.carry = 0;
        w.shift = -INFINITY;
        update_reach(&w);
        descend(&w, s->tree.nodes, 0);
        job->out[j] = compact ? log(w.sum) : (w.shift + log2(w.sum)) * KF_LN2;
    }
}

void kf_sphere_logs(kf_run *run, const kf_sphere *sphere, const kf_samples *targets,
                    const int64_t *own, const double *remains, double *out) {
    kf_arena arena = {run, NULL};
    walk_job job = {.sphere = sphere, .own = own, .remains = remains, .out = out};
    if (load_places(&arena, &sphere->globe, targets, &job.targets)) {
        const int64_t count = job.targets.n, tasks = kf_ceil_div(count, GROUP);
        if (count >= LEAST_ORDERED) job.order = kf_spatial_order(&arena, &job.targets, IN_SPACE);
        const double cost = (WALK_COST + (double)sphere->tree.points.n / 8) * (double)count;
        run->paths |= KF_PATH_TREE;
        kf_parallel(run, kf_workers(run, tasks, cost), tasks, walk_task, &job);
    }
    kf_release(&arena);
}
