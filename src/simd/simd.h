/* The inner loops. Each file of them is compiled once per instruction set, and kf_simd holds the
 * copies in use. */
#ifndef KF_SIMD_H
#define KF_SIMD_H

#include "base/kernels.h"
#include "base/samples.h"
#include "simd/arcs.h"
#include "simd/spans.h"
#include "simd/supports.h"

#define KF_FADED 1076      /* 2^-KF_FADED rounds to 0 */
#define KF_PANEL_VECTORS 3 /* of targets, which pass over whitened sources together */
#define KF_PANEL_STEP 8    /* sources to a step of a packed tile: one cache line of each column */

/* How one source and one target make a term of a sum. */
typedef struct {
    kf_kernel kernel; /* with `side`, its tail */
    int metric;       /* KF_PRODUCT only for compact kernels */
    int side;         /* 1 sums the cdf, -1 the sf, 0 the density */
    bool precise;
    bool unit;               /* every scale is 1 */
    const double *scale;     /* per axis: to the exponent's units, to v, or to those of `radius` */
    const double *reach;     /* per axis, for a compact product */
    double expand_within;    /* |target|^2 up to which sums may use the sources' half_squares */
    double radius;           /* of a compact radial kernel */
    const double *whitening; /* applied to differences in place of `scale` */
} kf_terms;

/* Whether sums may use the sources' half_squares, at targets within `expand_within`. */
static inline bool kf_may_expand(const kf_terms *terms, const kf_points *sources) {
    return sources->half_squares && terms->expand_within > 0 && !sources->inverse &&
           !terms->precise;
}

/* Whitened sources in the order in which a panel reads them: step by step, first the half_squares
 * and then each axis. */
typedef struct {
    int64_t n; /* a multiple of KF_PANEL_STEP */
    int dim;
    const double *steps, *w;
} kf_tile;

/* Rows for the 1-D cells with keys from `first` on, 2^shift bytes each, found by arithmetic. */
typedef struct {
    double inverse_width, first;
    int64_t count;
    int shift;
    double *rows;
} kf_strip;

/* A box of cells, numbered in C order. Axes past `dim` have a size of 1. */
typedef struct {
    int dim;
    double width[KF_GRID_DIM], inverse_width[KF_GRID_DIM],
        first[KF_GRID_DIM]; /* `first` is a key */
    int64_t size[KF_GRID_DIM];
} kf_cell_box;

#define KF_MOST_ORDER 16 /* powers per axis; the only other order is KF_LINE_ORDER */
#define KF_CELL_RUN 64
#define KF_LINE_RUN 256

/* Up to KF_CELL_RUN points that lie in one cell. */
typedef struct {
    const kf_points *points;
    int64_t begin, n;
    int order;
    double centre[KF_GRID_DIM], inverse_width[KF_GRID_DIM];
    bool add; /* to the moments that are there */
} kf_cell_run;

/* c[i * c_row + j] = the sum over k of a[i * a_row + k * a_step] b[k * b_row + j]. The rows of b
 * are read in whole vectors. */
typedef struct {
    double *c;
    int64_t c_row;
    const double *a;
    int64_t a_row, a_step;
    const double *b;
    int64_t b_row, rows, columns, depth;
    bool add; /* to what c holds */
} kf_product;

/* Finds a value's place among sorted edges; see sort.h. */
typedef struct {
    int64_t count, buckets;
    const double *edges; /* followed by NaN */
    int64_t *first;      /* per bucket: the edges in earlier buckets */
    double origin, scale;
} kf_locator;

/* Evenly spaced nodes and the ends of their windows cut each cell between two nodes alike, into
 * three slots. Offsets are from a cell's middle, in cells; the first and last cell take whatever
 * lies beyond them. */
typedef struct {
    double origin, spacing; /* the first cell's middle, and a cell's width */
    double cut, margin; /* the slots meet at the offsets -cut and cut, give or take the margin */
    int64_t cells, first_row;
} kf_slots;

/* The Gaussian on evenly spaced nodes. At j nodes from the one nearest to a source, which is e
 * away, 2^-(e + j step)^2 is 2^-e^2 (2^-2 e step)^j profile[j]: two exponentials for a whole
 * window. */
typedef struct {
    double origin, spacing, scale; /* of the nodes; from a difference to the exponent's units */
    int64_t count, half;           /* nodes in all, and on each side of a window's middle */
    const double *profile;         /* from j = -half - KF_COMB_SPARE to half + KF_COMB_SPARE */
} kf_comb;

#define KF_COMB_SPARE (2 * KF_MOST_LANES)

/* A radial kernel, in units in which its reach is `radius`. With a power, its values are
 * (radius^2 - distance^2)^power. */
typedef struct {
    const kf_kernel *kernel;
    int power; /* up to 3 if the kernel is (1 - u^2)^power, or -1 */
    double radius;
} kf_ball;

#define KF_SQUARES_ROW (KF_CELL_RUN + 8) /* a power of two would crowd a few sets of the cache */

/* Up to KF_CELL_RUN sources, and a stripe of nodes: at most one vector of a grid's last axis, down
 * the axis before it. Its rim is the rows from cuts[0] to cuts[1] and from cuts[2] to cuts[3], and
 * its inside lies between them. */
typedef struct {
    const double *nodes, *x, *w; /* `nodes` and `x` are on the last axis; w may be NULL */
    int64_t columns, n;
    double scale;
    const double *rows, *depths; /* `squares` for each row, and in 3-D for the stripe's plane */
    int64_t cuts[4];
    double *out;
    int64_t pitch; /* of `out`, from row to row */
} kf_stripe;

/* A polynomial in (node - centre) scale, down a stripe and across it. */
typedef struct {
    const double *coefficients; /* in rows of KF_LINE_ORDER */
    int degree;                 /* in both together: 0, 2, 4 or 6 */
    const double *row_nodes;
    double centre[2], scale[2];
} kf_stripe_polynomial;

typedef struct {
    int lanes;

    /* scans.c: over one block of values */
    double (*total)(const double *x, int64_t n);
    /* kf_add for arrays. */
    void (*add_exactly)(double *sums, double *carries, const double *terms, int64_t n);
    /* Widens [*low, *high] to hold the values; false if one is not finite. */
    bool (*extent)(const double *x, int64_t n, double *low, double *high);
    /* out: the sums of v d and v d^2, with d = (x - centre) scale and v = w w_scale. */
    void (*central_sums)(const double *x, const double *w, int64_t n, double centre, double scale,
                         double w_scale, double *out);
    /* Adds to `out` the sums of w cos and w sin of 2 pi harmonic (x - low) / period. */
    void (*phasors)(const double *x, const double *w, int64_t n, double low, double period,
                    double harmonic, double *out);
    /* Lists the rows inside [low, high], or else those outside, and weighs those below it. */
    int64_t (*sift)(const double *x, const double *w, int64_t n, double low, double high,
                    bool inside, double *below, int32_t *rows);
    /* x = ln x + shift, for positive normal x. */
    void (*logarithm)(double *x, int64_t n, double shift);
    /* x = ln(x / origin) with a small relative error, if both lie within 1e150 of 1. */
    void (*log_ratios)(double *x, int64_t n, double origin);
    /* x = exp(-x), for x >= 0. */
    void (*decay)(double *x, int64_t n);
    /* x = the standard normal's upper tail at |x|. */
    void (*tail)(double *x, int64_t n);

    /* sums.c: targets against a run of sources */
    double (*sum)(const kf_terms *terms, const kf_points *sources, int64_t begin, int64_t end,
                  const double *target);
    /* The sum of up to KF_BLOCK Gaussian terms. Adds to pulls[k] each term times its source's
     * offset from the target on axis k, scaled, and over the square of its factor. */
    double (*pull)(const kf_terms *terms, const kf_points *sources, int64_t begin, int64_t end,
                   const double *target, double *pulls);
    /* Adds up to KF_BLOCK terms to the total *sum 2^*shift; `log_w` is in base 2, or NULL. */
    void (*log_sum)(const kf_terms *terms, const kf_points *sources, const double *log_w,
                    int64_t begin, int64_t end, const double *target, double *shift, double *sum);

    /* panels.c: whitened sources against a panel of KF_PANEL_VECTORS * lanes targets, given axis
     * by axis. sums[j] = the sum of w 2^(2 t . x - |x|^2 - shifts[j]), a shift being floor(|t|^2).
     */
    void (*panel_sums)(const kf_tile *tile, const double *panel, const double *shifts,
                       double *sums);

    /* windows.c: sources against grid nodes, which may be read one vector past `count` */
    /* out[i * stride + j] = w[i] K(nodes[j] - x[i]), filled up to whole vectors. */
    void (*kernel_rows)(const kf_window *window, const double *nodes, int64_t count,
                        const double *x, const double *w, int64_t n, double *out, int64_t stride);
    /* Adds each source to the nodes in its reach; `out` has a vector to spare. */
    void (*scatter)(const kf_window *window, const kf_locator *nodes, const double *x,
                    const double *w, int64_t n, double *out);
    void (*comb)(const kf_comb *comb, const double *x, const double *w, int64_t n, double *out);
    /* out[i * stride + j] = peaks[i] 2^-((nodes[j] - x[i]) scales[i])^2, but at least 1e-91 of that
     * peak, in whole vectors. */
    void (*gaussian_rows)(const double *nodes, int64_t count, const double *x, const double *scales,
                          const double *peaks, int64_t n, bool precise, double *out,
                          int64_t stride);
    /* Adds the halves of up to KF_LINE_RUN points with factors to evenly spaced nodes. A half is
     * w factor / s times 2^-((node - x) unit / s)^2, where s^2 = 2 factor^2 - 1. Terms that lie
     * past the reach of a half, for the tolerance that allows this step, may be left out. */
    void (*stretched_halves)(const kf_points *points, const double *nodes, int64_t count,
                             double step, double unit, double *out);
    void (*locate)(const kf_locator *locator, const double *x, int64_t n, int64_t *out);
    /* out[i * stride + j] = in[i * stride + j] factors[i * factor_stride], in whole vectors. */
    void (*scale_rows)(const double *in, const double *factors, int64_t factor_stride, int64_t n,
                       int64_t count, int64_t stride, double *out);

    /* rims.c: up to KF_CELL_RUN sources of one cell; rows are filled up to whole vectors */
    /* out[i * stride + j] = w[i] ((x[i] - centre) scale)^j, for j < count. */
    void (*power_rows)(double centre, double scale, int64_t count, const double *x, const double *w,
                       int64_t n, double *out, int64_t stride);
    /* out[m * stride + j]: the coefficient of s^m, m < order, in a compact kernel at nodes[j] from
     * a source at centre + s reach. It fills pairs of vectors. `taylor` has KF_MOST_TERMS numbers
     * for each m: the kernel's m-th derivative over m!, as a polynomial in v. */
    void (*taylor_rows)(const kf_window *window, const double *taylor, const double *nodes,
                        int64_t count, double centre, int order, double *out, int64_t stride);
    /* out[j * KF_SQUARES_ROW + i] = ((nodes[j] - x[i]) scale)^2 */
    void (*squares)(const double *nodes, int64_t count, const double *x, int64_t n, double scale,
                    double *out);
    void (*add_to_rim)(const kf_ball *ball, const kf_stripe *stripe);
    void (*add_inside)(const kf_stripe_polynomial *polynomial, const kf_stripe *stripe);

    /* supports.c and expansions.c */
    /* Adds each target's sum over the list to out[j], or NaN if the target is too far out. It
     * pads the list with zeros to whole vectors. */
    void (*add_pairs)(const kf_shape *shape, const kf_list *list, const kf_points *targets,
                      double *out);
    /* Sorts out the sources whose kernel is one polynomial on a box, given as each axis's low and
     * high, and the others that reach it. A product kernel's box has no last axis. */
    void (*sift_by_box)(const kf_shape *shape, const double *box, const kf_list *list,
                        kf_list *inside, kf_list *rim);
    /* Appends the rows that lie in a box of all axes but the last, or else those outside it. */
    void (*select_by_box)(int dim, const double *box, bool outside, const kf_list *list,
                          kf_list *out);
    /* add_pairs for a radial kernel and targets near `centre`, which all sources reach. */
    void (*add_ball_inside)(const kf_shape *shape, const double *centre, const kf_list *list,
                            const kf_points *targets, double *out);
    /* The same for any sources that reach some of them, and a kernel that is 0 at its edge. The
     * targets lie within half a reach of `centre`. */
    void (*add_ball_rim)(const kf_shape *shape, const double *centre, const kf_list *list,
                         const kf_points *targets, double *out);
    /* out[k] = the sum of w ((x - origin) scale)^k over up to KF_RUN samples, for k < order. */
    void (*run_moments)(const double *x, const double *w, int64_t n, double origin, double scale,
                        int order, double *out);
    /* out[j] += the sum of a[j + k] b[k], in whole vectors; a vector of zeros follows `a`. */
    void (*correlate)(const double *a, const double *b, int order, double *out);
    /* out[j] += the sum of c[k] ((x[j] - origin) scale)^k, at 1-D targets x. */
    void (*add_polynomial)(const double *c, int order, double origin, double scale,
                           const kf_points *targets, double *out);

    /* spans.c */
    /* Sets `sum` to that of the sources, of up to KF_SPAN_ROWS, that are one polynomial on the
     * span, and appends the others to `left`. */
    void (*absorb)(const kf_terms *terms, const kf_line_span *span, const kf_list *sources,
                   kf_span_sum *sum, kf_list *left);

    /* images.c */
    /* Multiplies each 1-D source's term, heights[i] 2^-depths[i], by the kernel's sum over a
     * target's images. Both arrays are filled up to whole vectors. */
    void (*fold_axis)(const kf_window *window, const double *images, int64_t count,
                      const kf_points *sources, double *heights, double *depths);

    /* prisms.c */
    /* For each run of the list, the moments about `centre` of it and all runs below it, and of it
     * and all above. */
    void (*prism_moments)(const kf_shape *shape, const double *box, const double *centre,
                          const kf_list *list, int64_t run_rows, double *upward, double *downward);
    /* Turns moments into a polynomial, with a row of KF_LOCAL_ROW for each power of the last axis.
     * `matrix` has the kernel's derivatives at the moments' origin, or the cosine's rotation. */
    void (*shift_moments)(const kf_shape *shape, const double *matrix, const double *moments,
                          bool add, double *local);
    /* Adds such a polynomial about `centre` at each target. */
    void (*add_prism_polynomial)(const kf_shape *shape, const double *centre, const double *local,
                                 const kf_points *targets, double *out);

    /* products.c */
    void (*multiply)(const kf_product *product);
    void (*move_rows)(double *to, int64_t to_row, const double *from, int64_t from_row,
                      int64_t rows, int64_t columns, bool add);
    /* The sums of w s0^i s1^j in 2-D, or of w s0^i s1^j s2^k, over the points' offsets s. */
    void (*cell_moments)(const kf_cell_run *run, double *moments);
    /* Adds each 2-D point's moments of KF_LINE_ORDER to its row. */
    void (*accumulate_plane)(double *const *rows, const double *offsets, const double *w,
                             int64_t n);
    /* A polynomial in the offsets at each point; `out` has room for KF_CELL_RUN values. */
    void (*cell_values)(const kf_cell_run *run, const double *coefficients, double *out);

    /* strips.c */
    /* Each value's offset in its cell, and its row in bytes from the strip's first. Lists the
     * values outside the strip, for which the caller must set both, and returns their number. */
    int64_t (*place)(const kf_strip *strip, const double *x, int64_t n, uint64_t *rows,
                     double *offsets, int32_t *strays);
    /* Adds the powers of the offsets to the rows, and fetches the values that come after `x`. */
    void (*accumulate)(double *strip, const uint64_t *rows, const double *offsets, const double *w,
                       int64_t n, const double *x);
    /* The same for rows that are followed by their carries. */
    void (*accumulate_exactly)(double *strip, const uint64_t *rows, const double *offsets,
                               const double *w, int64_t n);
    /* Rows are polynomials, each followed by one more number: the least value to trust. A value
     * below that becomes -1, and another below 0 becomes 0. */
    void (*interpolate)(const double *strip, const uint64_t *rows, const double *offsets, int64_t n,
                        double *out);

    /* moments.c */
    /* Each point's cell, or the box's count of cells if it lies outside; in whole vectors.
     * `offsets`, if given, gets a column of KF_BLOCK per axis. */
    void (*number_cells)(const kf_cell_box *box, const kf_points *block, int64_t *numbers,
                         double *offsets);
    /* Adds w offset^k, k < order, to each sample's row. `order` is a multiple of `lanes`. */
    void (*piece_moments)(const int64_t *pieces, const double *offsets, const double *w, int64_t n,
                          int order, double *rows);
    /* Each value's row and offset, in arrays of KF_BLOCK. Lists the values too near an edge to
     * tell. */
    int64_t (*find_slots)(const kf_slots *slots, const double *x, int64_t n, int64_t *rows,
                          double *offsets, int32_t *strays);
    /* out[k * stride + j]: the coefficient of s^k, k < order, in the Gaussian at nodes[j] from a
     * source at centre + s width. `fold` is kf_fold's. */
    void (*gaussian_operator)(const double *nodes, int64_t count, double centre, double width,
                              double h, int order, const double *fold, double *out, int64_t stride);
    /* out[i][j] = weight exp(-((nodes[i] - points[j]) / h)^2), for KF_LATTICE_COLUMNS points and
     * nodes that are exactly `step` apart. */
    void (*lattice_rows)(const double *points, const double *nodes, int64_t count, double step,
                         double h, double weight, double *out);

    /* arcs.c */
    /* The chord or the arc from a target to each of a run of places on a sphere, in whole steps of
     * KF_LEAST_STRIDE. */
    void (*distances)(const kf_globe *globe, const kf_points *places, int64_t begin, int64_t end,
                      const double *target, double *out);
} kf_simd_table;

#define KF_LATTICE_COLUMNS 32
#define KF_STRIP_RUN                                                                         \
    256              /* values that are placed at a time, whose rows stay in the first cache \
                      */
#define KF_FOLDED 12 /* how many powers past `order` are folded into the lower ones */

extern const kf_simd_table *const kf_simd;

/* Costs are nanoseconds on one thread. Those of vector work are stated for four lanes. */

/* Vector work scales with the lanes, though not fully on the widest. */
static inline double kf_vector_cost(double nanoseconds) {
    return nanoseconds * (kf_simd->lanes == 2 ? 2 : kf_simd->lanes == 4 ? 1 : 0.7);
}

static inline double kf_kernel_cost(const kf_kernel *kernel) {
    return kernel->profile == KF_POLYNOMIAL ? 0.5 + 0.12 * kernel->degree : 1.2;
}

/* The function with which one file, as built for one instruction set, enters its loops in a table.
 * The build defines SET, and LANES with it. */
#define KF_LOOPS(file, set) KF_JOIN(file, set)
#define KF_JOIN(file, set) kf_##file##_##set

#endif
