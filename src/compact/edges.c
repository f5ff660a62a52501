/* The box is cut into slabs across the axis. Each source has one break in the box, which is an end
 * of its support or the kink at its middle. It is summed pair by pair in the slab of that break.
 * On either side its kernel is one polynomial or 0, so the other slabs read it from a running sum
 * of expansions. One sum runs up the slabs and one down, and nothing is subtracted from either. */
#include "compact/edges.h"

#include "base/sort.h"

#define MOST_SLABS 128
#define LEAST_SLABS 4
#define MOST_CROWDING 4 /* the pairs, over those that evenly spread points would make */
#define MOST_ENTRIES (KF_MOST_TERMS * KF_MOST_TERMS * KF_MOST_TERMS)

/* Nanoseconds per slab, however few its points */
#define SLAB_COST 200.0
#define SLAB_ENTRY_COST 3.0 /* per entry of the tensor */

/* Where a source lies, against the box. Each slab keeps its sources in this order. */
enum { BELOW, WITHIN, ABOVE, PLACES };

struct kf_edge_space {
    double sources[(KF_GRID_DIM + 1) * KF_LIST_STRIDE];
    double targets[KF_GRID_DIM * KF_EDGE_TARGETS], sums[KF_EDGE_TARGETS];
    double running[MOST_ENTRIES];
    int32_t source_keys[KF_LIST_ROWS], target_keys[KF_EDGE_TARGETS], places[KF_LIST_ROWS];
};

typedef struct {
    const kf_edge_box *box;
    int axis, slabs, entries;
    double scale;    /* slabs per unit of the axis */
    double rounding; /* of a running sum, as a share of its weight */
    double borders[MOST_SLABS + 1];
    int32_t source_starts[PLACES * MOST_SLABS + 1], target_starts[MOST_SLABS + 1];
    double errors[MOST_SLABS];
} sweep;

kf_edge_space *kf_new_edge_space(kf_arena *arena) { return KF_NEW(arena, 1, kf_edge_space); }

/* The number of inner borders with border - x <= offset, as the subtraction rounds. Rounding keeps
 * the order of differences, so a slab's borders speak for every target in it. */
static inline int slab_of(const sweep *s, double x, double offset) {
    const int last = s->slabs - 1;
    const double guess = (x - s->borders[0] + offset) * s->scale;
    int slab = guess > 0 ? (int)KF_MIN(guess, (double)last) : 0;
    while (slab > 0 && s->borders[slab] - x > offset) slab--;
    while (slab < last && s->borders[slab + 1] - x <= offset) slab++;
    return slab;
}

/* Sets each point's key, and leaves the count of each key in the next key's start. */
static void count_points(sweep *s, const kf_list *sources) {
    const kf_edge_box *b = s->box;
    const double low = s->borders[0], high = s->borders[s->slabs];
    const double reach = b->shape->reach[s->axis];
    const double breaks[PLACES] = {reach, 0, -kf_unrank(kf_rank(reach) + 1)};
    const double *x = kf_column(sources, s->axis), *t = kf_axis(&b->targets, s->axis);
    for (int64_t i = 0; i < sources->n; i++) {
        const int place = (x[i] > low) + (x[i] > high);
        const int key = PLACES * slab_of(s, x[i], breaks[place]) + place;
        b->space->source_keys[i] = key;
        s->source_starts[key + 1]++;
    }
    for (int64_t j = 0; j < b->targets.n; j++) {
        const int key = slab_of(s, t[j], 0);
        b->space->target_keys[j] = key;
        s->target_starts[key + 1]++;
    }
}

/* Turns counts into starts, and returns the pairs within slabs. */
static double add_up_counts(sweep *s) {
    double pairs = 0;
    for (int key = 0; key < PLACES * s->slabs; key++) {
        pairs += (double)s->source_starts[key + 1] * s->target_starts[key / PLACES + 1];
        s->source_starts[key + 1] += s->source_starts[key];
    }
    for (int key = 0; key < s->slabs; key++) s->target_starts[key + 1] += s->target_starts[key];
    return pairs;
}

/* Copies columns in the order of the keys, and leaves each row's new place in `places`. */
static void sort_columns(const kf_list *from, int columns, const int32_t *keys,
                         const int32_t *starts, int key_count, int32_t *places, const kf_list *to) {
    int32_t next[PLACES * MOST_SLABS];
    memcpy(next, starts, key_count * sizeof *next);
    for (int64_t i = 0; i < from->n; i++) places[i] = next[keys[i]]++;
    for (int k = 0; k < columns; k++) {
        const double *column = kf_column(from, k);
        double *sorted = kf_column(to, k);
        for (int64_t i = 0; i < from->n; i++) sorted[places[i]] = column[i];
    }
}

static kf_list sources_in(const sweep *s, int slab, int first_place, int last_place) {
    const int32_t *starts = s->source_starts + PLACES * slab;
    return (kf_list){starts[last_place + 1] - starts[first_place], KF_LIST_STRIDE,
                     s->box->space->sources + starts[first_place]};
}

static kf_points targets_in(const sweep *s, int slab) {
    return (kf_points){.n = s->target_starts[slab + 1] - s->target_starts[slab],
                       .stride = KF_EDGE_TARGETS,
                       .dim = s->box->shape->dim,
                       .x = s->box->space->targets + s->target_starts[slab]};
}

/* Sources above the box count for the slabs above their break, and those below for the slabs below.
 * Those within count for both, with the kernel's other half each time. */
static void run_through(sweep *s, bool upward) {
    const kf_shape *shape = s->box->shape;
    kf_edge_space *space = s->box->space;
    kf_expansion own = s->box->expansion, running = own;
    own.low[s->axis] = s->borders[upward ? s->slabs : 0];
    running.tensor = memset(space->running, 0, s->entries * sizeof(double));
    double weight = 0;
    for (int step = 1; step < s->slabs; step++) {
        const int slab = upward ? step : s->slabs - 1 - step;
        const kf_list passed = upward ? sources_in(s, slab - 1, WITHIN, ABOVE)
                                      : sources_in(s, slab + 1, BELOW, WITHIN);
        if (passed.n) {
            kf_simd->expand(shape, &own, &passed);
            for (int i = 0; i < s->entries; i++) running.tensor[i] += own.tensor[i];
            weight += kf_simd->total(kf_column(&passed, shape->dim), passed.n);
        }
        if (!weight) continue;
        const kf_points targets = targets_in(s, slab);
        kf_simd->add_expansion(shape, &running, &targets, space->sums + s->target_starts[slab]);
        s->errors[slab] += s->rounding * weight;
    }
}

/* From the last slab down, because add_pairs overwrites the rows that follow its list. */
static void add_breaks(sweep *s) {
    const kf_shape *shape = s->box->shape;
    for (int slab = s->slabs - 1; slab >= 0; slab--) {
        const kf_list sources = sources_in(s, slab, BELOW, ABOVE);
        const kf_points targets = targets_in(s, slab);
        if (!sources.n || !targets.n) continue;
        kf_simd->add_pairs(shape, &sources, &targets, s->box->space->sums + s->target_starts[slab]);
        if (shape->form != KF_BOX)
            s->errors[slab] +=
                KF_PAIR_ROUNDING * kf_simd->total(kf_column(&sources, shape->dim), sources.n);
    }
}

/* Bounds the magnitudes in one factor's expansion, where a source's and a target's distances from
 * the centre add up to `distance` reaches. */
static double factor_size(const kf_shape *shape, double distance) {
    double size = 0;
    for (int k = shape->degree; k >= 0; k--) size = size * distance + fabs(shape->taylor[0][k]);
    return size;
}

/* More slabs make fewer pairs, and each has a cost of its own: the best count makes the two equal.
 * A source may lie a reach past the box, so the terms along the axis are larger than elsewhere. */
static bool plan_sweep(sweep *s, double all_pairs) {
    const kf_shape *shape = s->box->shape;
    const int *features = s->box->expansion.features;
    const double low = s->box->box[2 * s->axis], high = s->box->box[2 * s->axis + 1];
    s->entries = features[0] * features[1] * features[2];
    const double pairing = all_pairs * kf_form_cost(shape->form, shape->dim);
    const double best = sqrt(pairing / (SLAB_COST + SLAB_ENTRY_COST * s->entries));
    s->slabs = (int)KF_MIN(best, MOST_SLABS);
    s->scale = s->slabs / (high - low);
    const double size = factor_size(shape, 1 + (high - low) * shape->inverse[s->axis]) *
                        pow(factor_size(shape, 1), shape->dim - 1);
    s->rounding = (4 * size + s->slabs) * DBL_EPSILON + 2 * KF_PAIR_ROUNDING;
    if (s->slabs < LEAST_SLABS || !isfinite(s->scale) || s->rounding > s->box->tolerance)
        return false;
    for (int i = 0; i < s->slabs; i++) s->borders[i] = KF_MIN(low + i / s->scale, high);
    s->borders[s->slabs] = high;
    return true;
}

bool kf_add_edges(const kf_edge_box *box, int axis, const kf_list *sources) {
    const int dim = box->shape->dim;
    const int64_t m = box->targets.n;
    const double all_pairs = (double)sources->n * (double)m;
    kf_edge_space *space = box->space;
    sweep s = {.box = box, .axis = axis};
    if (!plan_sweep(&s, all_pairs)) return false;
    count_points(&s, sources);
    if (add_up_counts(&s) > MOST_CROWDING * all_pairs / s.slabs) return false;

    const kf_list targets = {m, box->targets.stride, (double *)box->targets.x};
    sort_columns(sources, dim + 1, space->source_keys, s.source_starts, PLACES * s.slabs,
                 space->places, &(kf_list){sources->n, KF_LIST_STRIDE, space->sources});
    sort_columns(&targets, dim, space->target_keys, s.target_starts, s.slabs, space->places,
                 &(kf_list){m, KF_EDGE_TARGETS, space->targets});
    memset(space->sums, 0, m * sizeof(double));
    run_through(&s, true);
    run_through(&s, false);
    add_breaks(&s);
    for (int64_t j = 0; j < m; j++) {
        box->sums[j] += space->sums[space->places[j]];
        box->errors[j] += s.errors[space->target_keys[j]];
    }
    return true;
}
