/* The line is cut in two again and again. A source that is one polynomial all over a span joins
 * that span's polynomial. It goes on to the halves only if its middle or edge lies inside, or if
 * the span is too wide for the exponential's series. */
#include "compact/spans.h"

#include "base/sort.h"

#define LEAF 64     /* sources that a span may be left with */
#define DEEPEST 200 /* cuts */
#define PIVOTS 5
#define MOST_PARTS 8 /* of the line, which threads can take */
#define PART_ROWS 4096
#define PART_PROBES 16
#define PART_COST 300.0 /* nanoseconds per source */
/* What a part may store, per source that it begins with. Only sparse exponentials need more, and a
 * tree sums those quickly. */
#define PART_BYTES 512

enum { BEFORE, RISING, FALLING, AFTER };

/* Which piece of a source's kernel holds t, as the direct sum's rounding sees it. */
static inline int piece_at(double x, double reach, double t) {
    const double d = t - x;
    return (d >= -reach) + (d >= 0) + (d > reach);
}

static kf_line_span span_of(double low, double high) {
    const double middle = low / 2 + high / 2;
    return (kf_line_span){low, high, middle, KF_MAX(KF_MAX(high - middle, middle - low), DBL_MIN)};
}

static inline double double_before(double x) { return kf_unrank(kf_rank(x == 0 ? -0.0 : x) - 1); }

/* Where a source asks for a span to be cut: at the start of one of its pieces, or in the middle. */
typedef struct {
    double place, x, reach;
    int piece; /* BEFORE for the middle */
} wish;

static wish wish_of(bool compact, const kf_list *sources, int pivot, const kf_line_span *span) {
    const int64_t row = kf_probe(pivot, sources->n);
    const double x = kf_column(sources, KF_CENTRE)[row], width = kf_column(sources, KF_WIDTH)[row];
    const bool smooth = !compact && span->half <= width;
    const double reach = compact ? width : smooth ? INFINITY : KF_DECAY_REACH * width;
    const int first = piece_at(x, reach, span->low), last = piece_at(x, reach, span->high);
    if (first == last || (!compact && !smooth && span->half < reach))
        return (wish){.place = span->middle, .piece = BEFORE};
    const int piece = first + 1 + pivot % (last - first);
    return (wish){piece == FALLING ? x : piece == RISING ? x - reach : x + reach, x, reach, piece};
}

/* The first double of the upper half, by the median of a few wishes. A cut at a piece is exact, so
 * that it settles any number of ties. */
static double choose_cut(bool compact, const kf_list *sources, const kf_line_span *span) {
    wish wishes[PIVOTS];
    for (int i = 0; i < PIVOTS; i++) {
        const wish next = wish_of(compact, sources, i, span);
        int j = i;
        for (; j > 0 && wishes[j - 1].place > next.place; j--) wishes[j] = wishes[j - 1];
        wishes[j] = next;
    }
    const wish best = wishes[PIVOTS / 2];
    if (best.piece == BEFORE) return span->middle > span->low ? span->middle : span->high;
    uint64_t before = kf_rank(span->low), after = kf_rank(span->high);
    while (after - before > 1) {
        const uint64_t at = before + (after - before) / 2;
        const bool reached = piece_at(best.x, best.reach, kf_unrank(at)) >= best.piece;
        after = reached ? at : after;
        before = reached ? before : at;
    }
    return kf_unrank(after);
}

/* The same polynomial, on a span inside its own. */
static kf_span_sum narrowed(kf_span_sum sum, int degree, const kf_line_span *from,
                            const kf_line_span *to) {
    const double shift = (to->middle - from->middle) / from->half, slope = to->half / from->half;
    double power = 1;
    for (int k = 0; k <= degree; k++, power *= slope) {
        for (int j = degree - 1; j >= k; j--) sum.c[j] += shift * sum.c[j + 1];
        sum.c[k] *= power;
    }
    sum.steepness *= slope;
    return sum;
}

/* One thread's stretch of the line. */
typedef struct {
    const kf_terms *terms;
    const kf_list *sources;
    kf_line_span span;
    kf_arena arena; /* of its leaves */
    const kf_leaf *last;
    int64_t count;
    double bytes_left;
} part;

/* Adds the sources that are one polynomial on the span, and lists the others. */
static void absorb(const part *own, const kf_list *sources, const kf_line_span *span,
                   kf_span_sum *sum, kf_list *left) {
    const int degree = kf_span_degree(&own->terms->kernel);
    double carries[KF_MOST_TERMS] = {0}, below_carry = 0, above_carry = 0;
    left->n = 0;
    for (int64_t begin = 0; begin < sources->n; begin += KF_SPAN_ROWS) {
        if (kf_stopped_at(own->arena.run, begin / KF_SPAN_ROWS)) return;
        const kf_list some = kf_rows(sources, begin, KF_MIN(begin + KF_SPAN_ROWS, sources->n));
        kf_span_sum more;
        kf_simd->absorb(own->terms, span, &some, &more, left);
        for (int k = 0; k <= degree; k++) kf_add(sum->c + k, carries + k, more.c[k]);
        kf_add(&sum->below, &below_carry, more.below);
        kf_add(&sum->above, &above_carry, more.above);
        sum->size += more.size;
        sum->steepness += more.steepness;
        sum->dropped += more.dropped;
    }
}

static void add_leaf(part *own, const kf_line_span *span, const kf_span_sum *sum,
                     const kf_list *left) {
    const int64_t n = left->n > LEAF ? 0 : left->n;
    const int64_t bytes = sizeof(kf_leaf) + 8 * (KF_SPAN_COLUMNS * n + KF_LEAST_STRIDE);
    kf_leaf *leaf = kf_allocate(&own->arena, 1, bytes, true);
    if (!leaf) return;
    *leaf = (kf_leaf){*span, *sum, {n, n, (double *)(leaf + 1)}, own->last};
    if (n < left->n) leaf->sum.size = leaf->sum.steepness = INFINITY;
    for (int k = 0; k < KF_SPAN_COLUMNS; k++)
        memcpy(kf_column(&leaf->left, k), kf_column(left, k), n * 8);
    own->last = leaf;
    own->count++;
    own->bytes_left -= (double)bytes;
}

static void grow(part *own, const kf_list *sources, kf_line_span span, kf_span_sum sum, int depth) {
    kf_arena scratch = {own->arena.run, NULL};
    kf_list left = kf_new_list(&scratch, KF_SPAN_COLUMNS - 1, sources->n);
    if (!left.columns) return;
    absorb(own, sources, &span, &sum, &left);
    if (!depth) own->bytes_left = PART_BYTES * (double)(left.n + PART_ROWS);
    if (left.n <= LEAF || depth == DEEPEST || own->bytes_left < 0) {
        add_leaf(own, &span, &sum, &left);
    } else if (left.n < KF_BLOCK || !kf_stopped(scratch.run)) {
        const int degree = kf_span_degree(&own->terms->kernel);
        const double cut = choose_cut(kf_is_compact(own->terms), &left, &span);
        const kf_line_span halves[2] = {span_of(span.low, double_before(cut)),
                                        span_of(cut, span.high)};
        for (int i = 0; i < 2 && !kf_failed(scratch.run); i++)
            grow(own, &left, halves[i], narrowed(sum, degree, &span, halves + i), depth + 1);
    }
    kf_release(&scratch);
}

static void grow_part(void *context, kf_task *task) {
    part *own = (part *)context + task->index;
    grow(own, own->sources, own->span, (kf_span_sum){0}, 0);
}

/* Cuts the line at some quantiles of the sources, and returns how many parts that makes. */
static int cut_into_parts(kf_arena *scratch, const kf_problem *p, const kf_list *sources,
                          part *parts) {
    const int64_t wanted = kf_clamp((double)sources->n / PART_ROWS, 1, MOST_PARTS);
    double probes[MOST_PARTS * PART_PROBES], low = -DBL_MAX;
    for (int i = 0; i < wanted * PART_PROBES; i++)
        probes[i] = kf_column(sources, KF_CENTRE)[kf_probe(i, sources->n)];
    const int64_t *order = kf_sort_order(scratch, probes, wanted * PART_PROBES);
    int count = 0;
    for (int i = 1; order && i <= wanted; i++) {
        const double next = i < wanted ? probes[order[i * PART_PROBES]] : INFINITY;
        if (!(next > low)) continue;
        parts[count++] = (part){.terms = &p->terms,
                                .sources = sources,
                                .span = span_of(low, double_before(next)),
                                .arena = {p->run, NULL}};
        low = next;
    }
    return count;
}

static kf_list list_sources(kf_arena *arena, const kf_problem *p) {
    const kf_list list = kf_new_list(arena, KF_SPAN_COLUMNS - 1, p->sources.n);
    const double unit = kf_is_compact(&p->terms) ? p->terms.reach[0] : p->model->bandwidth[0];
    for (int64_t i = 0; list.columns && i < list.n; i++) {
        const double width = p->sources.factor[i] * unit;
        kf_column(&list, KF_CENTRE)[i] = p->sources.x[i];
        kf_column(&list, KF_WIDTH)[i] = width;
        kf_column(&list, KF_INVERSE_WIDTH)[i] = 1 / width;
        kf_column(&list, KF_WEIGHT)[i] = p->sources.w ? p->sources.w[i] : 1;
    }
    return list;
}

static void build_spans(kf_arena *arena, const void *context, void *stage) {
    const kf_problem *p = context;
    kf_arena scratch = {p->run, NULL};
    kf_spans *spans = stage;
    part parts[MOST_PARTS];
    const kf_list sources = list_sources(&scratch, p);
    const int count = sources.columns ? cut_into_parts(&scratch, p, &sources, parts) : 0;
    const int workers = kf_workers(p->run, count, PART_COST * (double)sources.n);
    kf_parallel(p->run, workers, count, grow_part, parts);
    kf_release(&scratch);
    for (int i = 0; i < count; i++) {
        kf_adopt(arena, &parts[i].arena);
        spans->count += parts[i].count;
    }
    spans->starts = KF_NEW(arena, spans->count, double);
    spans->leaves = KF_NEW(arena, spans->count, const kf_leaf *);
    for (int64_t i = count - 1, place = spans->count; i >= 0 && !kf_failed(p->run); i--)
        for (const kf_leaf *leaf = parts[i].last; leaf; leaf = leaf->before) {
            spans->leaves[--place] = leaf;
            spans->starts[place] = leaf->span.low;
        }
}

const kf_spans *kf_source_spans(const kf_problem *p) {
    kf_slot *slot = &p->stages->spans[p->terms.side != 0];
    return kf_once(p->run, slot, sizeof(kf_spans), build_spans, p);
}
