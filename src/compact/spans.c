/* The line is halved again and again. A source that is one polynomial all over a span joins that
 * span's polynomial; only one whose middle or edge lies inside goes on to the halves. The smallest
 * spans are kept, each with its polynomial and the few sources that are left. */
#include "compact/spans.h"

#include "base/sort.h"

#define LEAF 24        /* sources that a span may be left with */
#define DEEPEST 200    /* halvings */
#define PLAIN_TERMS 64 /* that are added without compensation */
#define PIVOTS 5
#define ROUNDING (16 * DBL_EPSILON) /* of a polynomial, as a share of its terms' magnitudes */
#define TARGET_GROUP 4096
#define SOURCE_COST 500.0 /* nanoseconds, and */
#define TERM_COST 25.0    /* per square of the degree */
#define TARGET_COST 200.0

typedef struct {
    double x, reach, weight;
} source;

/* In the offset from the span's middle, in half widths. `size` bounds its terms' magnitudes. */
typedef struct {
    double size, c[KF_MOST_TERMS];
} polynomial;

typedef struct {
    int64_t count, capacity;
    double *starts;      /* span i holds the doubles from starts[i] to before starts[i + 1] */
    double *polynomials; /* per span, the first degree + 2 numbers of a polynomial */
    int64_t *first;      /* per span, and one more: its place among `left` */
    source *left;
} spans;

enum { BEFORE, RISING, FALLING, AFTER };

/* Which piece of a source's kernel holds t, as the direct sum's rounding sees it. */
static inline int piece_at(const source *s, double t) {
    double d = t - s->x;
    return (d >= -s->reach) + (d >= 0) + (d > s->reach);
}

/* For a tail, a source's whole weight counts once the target is past it. */
static inline bool is_past(int side, int piece) { return side * (piece >= FALLING ? 1 : -1) > 0; }

static double term_at(const kf_terms *terms, const source *s, double t) {
    const int piece = piece_at(s, t);
    double v = (s->reach - fabs(t - s->x)) / s->reach, height = 0;
    for (int k = terms->kernel.degree; v >= 0 && k >= 0; k--)
        height = height * v + terms->kernel.coefficients[k];
    return s->weight * (is_past(terms->side, piece) ? 1 - height : height);
}

/* c(v) becomes c(shift + slope t). */
static inline void substitute(double *c, int degree, double shift, double slope) {
    double power = 1;
    for (int k = 0; k <= degree; k++, power *= slope) {
        for (int j = degree - 1; j >= k; j--) c[j] += shift * c[j + 1];
        c[k] *= power;
    }
}

static inline double middle_of(double low, double high) { return low / 2 + high / 2; }
static inline double half_of(double low, double high) {
    double middle = middle_of(low, high);
    return KF_MAX(KF_MAX(high - middle, middle - low), DBL_MIN);
}

static void add_source(const kf_terms *terms, const source *s, int piece, double middle,
                       double half, polynomial *sum) {
    const bool past = is_past(terms->side, piece);
    sum->c[0] += past * s->weight;
    sum->size += past * s->weight / 8; /* only its addition is rounded */
    if (piece == BEFORE || piece == AFTER) return;
    const int degree = terms->kernel.degree;
    const double inverse = 1 / s->reach, v = (s->reach - fabs(middle - s->x)) * inverse;
    const double slope = KF_MIN(half * inverse, 1) * (piece == RISING ? 1 : -1);
    double c[KF_MOST_TERMS], size = 0;
    for (int k = degree; k >= 0; k--) {
        c[k] = terms->kernel.coefficients[k];
        size = size * (fabs(v) + fabs(slope)) + fabs(c[k]);
    }
    substitute(c, degree, v, slope);
    for (int k = 0; k <= degree; k++) sum->c[k] += (past ? -s->weight : s->weight) * c[k];
    sum->size += s->weight * size;
}

/* Adds the sources that are one piece from `low` to `high`, and copies the others to `left`. */
static int64_t absorb(const kf_terms *terms, const source *sources, int64_t n, double low,
                      double high, polynomial *sum, source *left) {
    const int degree = terms->kernel.degree;
    const double middle = middle_of(low, high), half = half_of(low, high);
    double carries[KF_MOST_TERMS] = {0};
    int64_t count = 0;
    for (int64_t begin = 0; begin < n; begin += PLAIN_TERMS) {
        polynomial part = {0};
        for (int64_t i = begin; i < KF_MIN(begin + PLAIN_TERMS, n); i++) {
            const int piece = piece_at(sources + i, low);
            if (piece == piece_at(sources + i, high))
                add_source(terms, sources + i, piece, middle, half, &part);
            else
                left[count++] = sources[i];
        }
        for (int k = 0; k <= degree; k++) kf_add(sum->c + k, carries + k, part.c[k]);
        sum->size += part.size;
    }
    return count;
}

/* The first double of another piece for one of the sources, near the median of a few such cuts. */
static double choose_cut(const source *sources, int64_t n, double low, double high) {
    double places[PIVOTS];
    int pieces[PIVOTS], best = 0;
    for (int i = 0; i < PIVOTS; i++) {
        const source *s = sources + kf_probe(i, n);
        const int first = piece_at(s, low);
        pieces[i] = first + 1 + i % (piece_at(s, high) - first);
        places[i] = s->x + (pieces[i] - FALLING) * s->reach;
    }
    for (int i = 0; i < PIVOTS; i++) {
        int rank = 0;
        for (int j = 0; j < PIVOTS; j++)
            rank += places[j] < places[i] || (places[j] == places[i] && j < i);
        if (rank == PIVOTS / 2) best = i;
    }
    uint64_t before = kf_rank(low), after = kf_rank(high);
    while (after - before > 1) {
        const uint64_t at = before + (after - before) / 2;
        const bool reached = piece_at(sources + kf_probe(best, n), kf_unrank(at)) >= pieces[best];
        *(reached ? &after : &before) = at;
    }
    return kf_unrank(after);
}

typedef struct {
    kf_run *run;
    const kf_terms *terms;
    spans *spans;
} builder;

static void grow(const builder *b, const source *sources, int64_t n, double low, double high,
                 polynomial sum, int depth) {
    kf_arena arena = {b->run, NULL};
    spans *s = b->spans;
    const int degree = b->terms->kernel.degree;
    source *left = KF_NEW(&arena, n, source);
    const bool stopped = !left || (n > KF_BLOCK && kf_stopped(b->run));
    n = stopped ? 0 : absorb(b->terms, sources, n, low, high, &sum, left);
    /* Each span above this one may still have a half to come. */
    if (n > LEAF && depth < DEEPEST && s->count + DEEPEST + 2 < s->capacity) {
        const double cut = choose_cut(left, n, low, high);
        const double ends[2][2] = {{low, kf_unrank(kf_rank(cut) - 1)}, {cut, high}};
        const double middle = middle_of(low, high), half = half_of(low, high);
        for (int i = 0; i < 2 && !kf_failed(b->run); i++) {
            polynomial part = sum;
            substitute(part.c, degree, (middle_of(ends[i][0], ends[i][1]) - middle) / half,
                       half_of(ends[i][0], ends[i][1]) / half);
            grow(b, left, n, ends[i][0], ends[i][1], part, depth + 1);
        }
    } else if (!kf_failed(b->run)) {
        s->starts[s->count] = low;
        memcpy(s->polynomials + s->count * (degree + 2), &sum, (degree + 2) * 8);
        memcpy(s->left + s->first[s->count], left, n * sizeof *left);
        s->first[s->count + 1] = s->first[s->count] + n;
        s->count++;
    }
    kf_release(&arena);
}

static void build_spans(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    const int64_t n = p->sources.n, capacity = n / 2 + 2 * DEEPEST;
    kf_arena scratch = {p->run, NULL};
    spans *s = stage;
    source *sources = KF_NEW(&scratch, n, source);
    /* A source is left in a span only for a cut that lies in it, and it has three. */
    *s = (spans){.capacity = capacity,
                 .starts = KF_NEW(arena, capacity + 1, double),
                 .polynomials = KF_NEW(arena, capacity * (p->terms.kernel.degree + 2), double),
                 .first = KF_ZEROS(arena, capacity + 1, int64_t),
                 .left = KF_NEW(arena, 3 * n, source)};
    if (!kf_failed(p->run)) {
        for (int64_t i = 0; i < n; i++)
            sources[i] = (source){p->sources.x[i], p->sources.factor[i] * p->terms.reach[0],
                                  p->sources.w ? p->sources.w[i] : 1};
        grow(&(builder){p->run, &p->terms, s}, sources, n, -DBL_MAX, DBL_MAX, (polynomial){0}, 0);
        s->starts[s->count] = INFINITY;
    }
    kf_release(&scratch);
}

typedef struct {
    const kf_problem *problem;
    const spans *spans;
    double *out;
} sums_job;

static void sums_task(void *context, kf_task *task) {
    const sums_job *job = context;
    const kf_problem *p = job->problem;
    const spans *s = job->spans;
    const int degree = p->terms.kernel.degree;
    const int64_t end = KF_MIN((task->index + 1) * TARGET_GROUP, p->targets.n);
    for (int64_t j = task->index * TARGET_GROUP, i = 0; j < end; j++) {
        const double t = p->targets.x[j];
        if (!(t >= s->starts[i] && t < s->starts[i + 1]))
            i = KF_MAX(kf_count_to(s->starts, s->count, t) - 1, 0);
        const double low = s->starts[i], high = kf_unrank(kf_rank(s->starts[i + 1]) - 1);
        const double *stored = s->polynomials + i * (degree + 2), size = stored[0];
        const double offset = (t - middle_of(low, high)) / half_of(low, high);
        double sum = 0;
        for (int k = degree; k >= 0; k--) sum = sum * offset + stored[k + 1];
        for (int64_t k = s->first[i]; k < s->first[i + 1]; k++)
            sum += term_at(&p->terms, s->left + k, t);
        const double allowed = p->model->tol / 4 * sum + p->model->slack * p->model->total;
        job->out[j] = ROUNDING * size <= allowed ? KF_MAX(sum, 0) : KF_REDO;
    }
}

double kf_spans_cost(const kf_problem *p) {
    const double degree = p->terms.kernel.degree;
    return (SOURCE_COST + TERM_COST * degree * degree) * (double)p->sources.n / p->reuse +
           TARGET_COST * (double)p->targets.n;
}

void kf_spans_sums(const kf_problem *p, double *out) {
    kf_slot *slot = &p->stages->spans[p->terms.side + 1];
    sums_job job = {p, kf_once(p->run, slot, sizeof(spans), build_spans, p), out};
    const int64_t tasks = kf_ceil_div(p->targets.n, TARGET_GROUP);
    const int workers = kf_workers(p->run, tasks, TARGET_COST * (double)p->targets.n);
    kf_parallel(p->run, workers, tasks, sums_task, &job);
    kf_take_own_terms(p, out);
    p->run->paths |= KF_PATH_RUNS;
}
