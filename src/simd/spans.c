/* Sources with widths of their own, as polynomials on a span of the line. */
#include "simd/sifting.h"

#define WIDEST_GROWTH 2.72 /* e^1, of the exponential from a span's middle to its end */
#define DEEPEST_DECAY 500  /* halvings, which still leave room above the slow denormal numbers */
#define STEP (MOST_CHAINS * LANES)

typedef struct {
    vec size, steepness, dropped, below, above, c[KF_MOST_TERMS];
} lane_sums;

/* Where a vector of sources lies from a span. Rounding keeps the order of differences, so the
 * span's ends speak for every target in it. */
typedef struct {
    mask falling;    /* the span lies from the source on */
    mask one_sided;  /* or else wholly before it */
    mask negative;   /* for a tail: the term is subtracted */
    vec near, far;   /* the distances to the span's ends */
    vec from_middle; /* and to its middle */
} bearing;

INLINE bearing bearing_of(const kf_line_span *span, int side, vec x) {
    const vec from_low = span->low - x, from_high = span->high - x;
    const mask falling = (mask)(from_low >= 0);
    return (bearing){.falling = falling,
                     .one_sided = falling | (mask)(from_high < 0),
                     .negative = side ? falling : (mask){0},
                     .near = choose(falling, from_low, -from_high),
                     .far = choose(falling, from_high, -from_low),
                     .from_middle = magnitude(span->middle - x)};
}

/* Adds the sources that it can, and returns which those are. */
INLINE mask add_compact(const kf_kernel *kernel, const kf_line_span *span, const bearing *b,
                        const vec *source, lane_sums *sums) {
    const int degree = kernel->degree;
    const vec reach = source[KF_WIDTH], inverse = source[KF_INVERSE_WIDTH];
    const mask inside = b->one_sided & (mask)(b->far <= reach);
    const vec w = keep(inside, source[KF_WEIGHT]), signed_w = choose(b->negative, -w, w);
    const vec v = keep(inside, (reach - b->from_middle) * inverse);
    const vec step = smaller(span->half * inverse, splat(1));
    const vec slope = choose(b->falling, -step, step);
    vec c[KF_MOST_TERMS], size = {0}, steepness = {0}, power = signed_w;
    for (int k = degree; k >= 0; k--) {
        c[k] = splat(kernel->coefficients[k]);
        steepness = steepness * (magnitude(v) + step) + size;
        size = size * (magnitude(v) + step) + fabs(kernel->coefficients[k]);
    }
    sums->size += w * size;
    sums->steepness += w * steepness * step;
    /* From powers of v to those of the offset, by Horner's rule again and again. */
    for (int k = 0; k <= degree; k++, power *= slope) {
        vec term = splat(kernel->coefficients[degree]);
        for (int j = degree - 1; j >= k; j--) c[j] = term = c[j] + v * term;
        sums->c[k] += power * term;
    }
    return inside | (b->one_sided & (mask)(b->near > reach));
}

/* Exponentials that wait to be added: their exponents at the span's middle, their weights with the
 * terms' signs, and the exponents' growth from there to the span's end. */
enum { EXPONENT, HEIGHT, SLOPE, DECAY_COLUMNS };
#define DECAY_STRIDE (KF_SPAN_ROWS + STEP)

/* Lists the sources that can be added at *to, and returns those and the ones that it drops. */
INLINE mask list_decays(int side, const kf_line_span *span, const bearing *b, const vec *source,
                        lane_sums *sums, double **to) {
    const vec inverse = source[KF_INVERSE_WIDTH], w = source[KF_WEIGHT] * (side ? 0.5 : 1);
    const mask faded = b->one_sided & (mask)(b->near > KF_DECAY_REACH * source[KF_WIDTH]);
    const mask smooth = b->one_sided & ~faded & (mask)(span->half <= source[KF_WIDTH]);
    if (lane_bits(faded)) { /* a power of two bounds each */
        const vec halvings = smaller(b->near * inverse * (1 / KF_LN2), splat(DEEPEST_DECAY));
        const bits exponent = (bits)(ROUNDER - halvings) << MANTISSA_BITS;
        sums->dropped += keep(faded, w * (vec)((bits)splat(2) + exponent));
    }
    const vec step = span->half * inverse;
    const vec decay[] = {[EXPONENT] = b->from_middle * inverse * (1 / KF_LN2),
                         [HEIGHT] = choose(b->negative, -w, w),
                         [SLOPE] = choose(b->falling, -step, step)};
    const unsigned chosen = lane_bits(smooth);
    if (chosen) *to = append_chosen(DECAY_COLUMNS, decay, chosen, *to, DECAY_STRIDE);
    return faded | smooth;
}

/* The series' terms are summed without their factorials. */
INLINE void add_decays(const double *decays, int64_t n, lane_sums *sums) {
    for (int64_t i = 0; i < n; i += STEP) {
        vec terms[MOST_CHAINS], slopes[MOST_CHAINS];
        const double *at = decays + i;
#define COLUMN(k) load_some(at + (k) * DECAY_STRIDE + u * LANES, n - i - u * LANES, 0)
        EACH(u, MOST_CHAINS) terms[u] = COLUMN(EXPONENT);
        half_to_the(terms, MOST_CHAINS, true);
        EACH(u, MOST_CHAINS) terms[u] *= COLUMN(HEIGHT);
        EACH(u, MOST_CHAINS) slopes[u] = COLUMN(SLOPE);
#undef COLUMN
        EACH(u, MOST_CHAINS) sums->size += WIDEST_GROWTH * magnitude(terms[u]);
        EACH(u, MOST_CHAINS) sums->steepness += WIDEST_GROWTH * magnitude(terms[u] * slopes[u]);
        EACH(k, KF_DECAY_DEGREE + 1) {
            sums->c[k] += (terms[0] + terms[1]) + (terms[2] + terms[3]);
            EACH(u, MOST_CHAINS) terms[u] *= slopes[u];
        }
    }
}

static void absorb(const kf_terms *terms, const kf_line_span *span, const kf_list *sources,
                   kf_span_sum *sum, kf_list *left) {
    const bool compact = terms->kernel.profile == KF_POLYNOMIAL;
    const int degree = kf_span_degree(&terms->kernel);
    double *to = left->columns + left->n, factorial = 1;
    double decays[DECAY_COLUMNS * DECAY_STRIDE], *next_decay = decays;
    lane_sums sums;
    sums.size = sums.steepness = sums.dropped = sums.below = sums.above = splat(0);
    for (int k = 0; k <= degree; k++) sums.c[k] = splat(0);
    for (int64_t i = 0; i < sources->n; i += LANES) {
        vec source[KF_SPAN_COLUMNS];
        EACH(k, KF_SPAN_COLUMNS)
        source[k] = load_some(kf_column(sources, k) + i, sources->n - i, k != KF_WEIGHT);
        const bearing b = bearing_of(span, terms->side, source[KF_CENTRE]);
        const mask added = compact ? add_compact(&terms->kernel, span, &b, source, &sums)
                                   : list_decays(terms->side, span, &b, source, &sums, &next_decay);
        sums.below += keep(added & b.falling, source[KF_WEIGHT]);
        sums.above += keep(added & ~b.falling, source[KF_WEIGHT]);
        const unsigned others = lanes_in_use(i, sources->n) & ~lane_bits(added);
        if (others) to = append_chosen(KF_SPAN_COLUMNS, source, others, to, left->stride);
    }
    add_decays(decays, next_decay - decays, &sums);
    left->n = to - left->columns;
    sum->below = add_lanes(sums.below);
    sum->above = add_lanes(sums.above);
    sum->size = add_lanes(sums.size);
    sum->steepness = add_lanes(sums.steepness);
    sum->dropped = add_lanes(sums.dropped);
    for (int k = 0; k <= degree; k++) sum->c[k] = add_lanes(sums.c[k]);
    for (int k = 2; !compact && k <= degree; k++) sum->c[k] /= factorial *= k;
}

void KF_LOOPS(spans, SET)(kf_simd_table *table) { table->absorb = absorb; }
