/* The kdefast core: kernel sums to a stated tolerance. It needs only C11's library, and the
 * system's threads.
 *
 * Every function reports failure through its kf_run, and a result is valid only while
 * run->status is KF_OK. Results do not depend on the number of threads. */
#ifndef KDEFAST_H
#define KDEFAST_H

#include <stdbool.h>
#include <stdint.h>

/* ---- Running ---------------------------------------------------------------------------- */

enum { KF_OK, KF_NO_MEMORY, KF_INTERRUPTED };

/* The ways to sum, as bits of kf_run.paths. */
enum {
    KF_PATH_DIRECT = 1,
    KF_PATH_TREE = 2,
    KF_PATH_WINDOWS = 4,
    KF_PATH_MOMENTS = 8,
    KF_PATH_PIECES = 16,
    KF_PATH_LATTICE = 32,
    KF_PATH_LOG = 64,
    KF_PATH_WHITENED = 128,
    KF_PATH_EVEN = 256, /* a short cut for evenly spaced nodes */
    KF_PATH_RIMS = 512,
    KF_PATH_RUNS = 1024,
    KF_PATH_DESCENT = 2048
};

typedef struct {
    int threads;
    _Atomic int status;
    _Atomic int paths;        /* which ways were taken */
    int (*interrupted)(void); /* asked every 50 ms, on the calling thread only; may be NULL */
    uintptr_t caller;         /* that thread's number */
    double next_poll;
    bool busy; /* threads are at work, so nested loops run serially */
} kf_run;

void kf_run_start(kf_run *run, int threads, int (*interrupted)(void));

/* How many CPUs this process may run on; below 1 if the system does not say. */
int kf_usable_cpus(void);

/* Uses the best instruction set up to `cap` (0 baseline, 1 AVX2, 2 AVX-512) and returns its
 * name. Call it before anything else, and not during a sum. */
const char *kf_select_simd(int cap);

/* ---- Samples ---------------------------------------------------------------------------- */

/* Numbers as the caller stores them. Strides are in bytes; nothing need be aligned. */
typedef struct {
    const char *data; /* NULL: absent */
    int64_t row_stride, axis_stride;
    char kind; /* 'f', 'i' or 'u' */
    int size;
    bool swapped;
} kf_array;

#define KF_GRID_DIM 3

/* Coordinates from an origin, where axis k also gets factors[k][j] times each axis j before it. */
typedef struct {
    double origin[KF_GRID_DIM], factors[KF_GRID_DIM][KF_GRID_DIM];
} kf_shear;

typedef struct {
    int64_t n;
    int dim;
    kf_array x, weights;
    double weight_scale;      /* a power of two that keeps the weights' sum in range */
    const double *factors;    /* one factor on the bandwidth per row, or NULL */
    const double *log_origin; /* per axis: unless 0, read ln(x / origin) for x; or NULL */
    const kf_shear *shear;    /* applied after that; or NULL */
    bool omit;                /* skip rows that are not finite or have no weight */
} kf_samples;

/* Copies the rows that count: axis k to x + k * n. Returns how many there are. */
int64_t kf_gather(kf_run *run, const kf_samples *samples, double *x, double *weights);

/* ---- Statistics ------------------------------------------------------------------------- */

typedef struct {
    double count, bad; /* rows; blocks of rows with a value that is not finite */
    double min, max;
    double mass;           /* sum of w */
    double concentration;  /* sum of w^2 over mass^2: 1 / n_eff */
    double mean, mean_low; /* the mean is their sum */
    double deviation;      /* root mean square about the mean */
} kf_stats;

/* One kf_stats per axis. Without `moments`, the last three members stay 0. */
void kf_scan(kf_run *run, const kf_samples *samples, bool moments, kf_stats *stats);
void kf_stats_merge(kf_stats *into, const kf_stats *other);

/* Per group of rows, which runs from one of `starts` to the next: the sums of w cos and w sin of an
 * axis's angle, which makes `harmonic` turns over the period from `low`. They have nine digits. */
void kf_resultants(kf_run *run, const kf_samples *samples, int axis, double low, double period,
                   int harmonic, const int64_t *starts, int64_t groups, double *out);

/* How one axis lies around the open interval (low, high). */
typedef struct {
    double below, to_low, below_high, to_high; /* weight of x < low, <= low, < high, <= high */
    double count, mass, min, max, excess; /* inside; excess is the mean of x - low, by weight */
    int64_t kept;
} kf_bracket;

/* Also keeps up to `capacity` of the values inside: all of them if `step` is 0, else about one
 * for each `step` of weight. Only in the first case may `weights` be NULL. */
void kf_scan_bracket(kf_run *run, const kf_samples *samples, int axis, double low, double high,
                     double step, int64_t capacity, double *values, double *weights,
                     kf_bracket *bracket);

/* Exact quantiles of a copy of one axis. With weights, a quantile is the mean of the inverse
 * distribution function over [p (1 - c), p (1 - c) + c], c being the concentration. */
void kf_quantiles(kf_run *run, const kf_samples *samples, int axis, const kf_stats *stats,
                  int count, const double *levels, double *out);

enum { KF_SILVERMAN, KF_SCOTT, KF_NRD };
enum { KF_REGULAR, KF_ONE_SAMPLE, KF_IDENTICAL, KF_EMPTY };

double kf_std(const kf_stats *stats);
/* min(std, IQR / divisor), or std where the IQR is rounding noise or lies within one sample. */
double kf_robust_spread(const kf_stats *stats, double q1, double q3, double divisor);
/* The Gaussian bandwidth by a rule of thumb; `kind` tells whether the data was degenerate. */
double kf_rule(int rule, int dim, const kf_stats *stats, double q1, double q3, int *kind);

/* ---- Sums ------------------------------------------------------------------------------- */

int kf_kernel_count(void);
const char *kf_kernel_name(int kernel);
double kf_kernel_radius(int kernel); /* of the support, in bandwidths; infinite if unbounded */
/* The integral of u^power K(u) from -infinity to each u, K normalised; power is 0, 1 or 2. */
void kf_kernel_integral(int kernel, int power, int64_t count, const double *u, double *out);

enum { KF_PRODUCT, KF_EUCLIDEAN, KF_MANHATTAN, KF_CHEBYSHEV };
/* KF_WINDOWED and KF_COMPRESSED overrule the planner's costs, for tests and calibration. */
enum { KF_AUTO, KF_DIRECT, KF_WINDOWED, KF_COMPRESSED };
enum { KF_PDF, KF_LOGPDF, KF_CDF, KF_SF };

typedef struct {
    int kernel;
    int metric; /* radial kernels are normalised as Euclidean ones, whatever the metric */
    int method;
    const double *bandwidth; /* per axis; with `whitening`, the marginal standard deviations */
    const double *whitening; /* the inverse of a Gaussian's Cholesky factor, by rows; or NULL */
    double total;            /* the scaled weight that results are divided by */
    double tol;
    double slack; /* an error that kf_evaluate may add, as a share of `total` kernels on one spot */
} kf_model;

/* Sources with a model, for sums at scattered targets. It borrows the arrays of both, which must
 * be finite. Calls on any threads share the stages that it builds, such as a lattice or a tree;
 * one that is `kept` builds them even for a call that alone would not repay them. */
typedef struct kf_estimator kf_estimator;

kf_estimator *kf_estimator_new(kf_run *run, const kf_model *model, const kf_samples *sources,
                               bool kept);
void kf_estimator_free(kf_estimator *estimator);

/* `quantity` at each target; NaN gives NaN. With `targets` NULL, at each source, leaving its own
 * term out. KF_CDF and KF_SF are 1-D. `slack` takes the place of the model's. */
void kf_evaluate(kf_run *run, kf_estimator *estimator, const kf_samples *targets, int quantity,
                 double slack, double *out);
/* The same with an estimator of its own. */
void kf_evaluate_once(kf_run *run, const kf_model *model, const kf_samples *sources,
                      const kf_samples *targets, int quantity, double *out);

/* What the sum at each target leaves out. */
typedef struct {
    const int64_t *rows;   /* per target, a source; NULL if the targets are the sources */
    const double *remains; /* per source, the share of its weight that stays in; NULL for none */
} kf_left_out;

/* kf_evaluate for KF_PDF or KF_LOGPDF, without one source's term at each target. */
void kf_evaluate_without(kf_run *run, kf_estimator *estimator, const kf_samples *targets,
                         kf_left_out left_out, int quantity, double slack, double *out);

/* A Gaussian's log density at each target, and its gradient, target by target. The gradient
 * is 0 at a target that is not finite. */
void kf_gradients(kf_run *run, kf_estimator *estimator, const kf_samples *targets, double slack,
                  double *logs, double *gradients);

/* The Gaussian at a few targets, in one pass over sources that have not been checked, have no
 * factors and drop no rows. It finds the model's `total` itself. Returns false if a source is not
 * finite, a weight is negative, or the weights or a density are too small for plain sums. */
bool kf_evaluate_unchecked(kf_run *run, const kf_model *model, const kf_samples *sources,
                           const kf_samples *targets, int quantity, double *out);

typedef struct {
    int64_t size[KF_GRID_DIM];
    const double *nodes[KF_GRID_DIM]; /* finite and ascending; any spacing */
} kf_axes;

/* The density on a tensor grid, in C order, reading the sources a piece at a time. */
void kf_grid(kf_run *run, const kf_model *model, const kf_samples *sources, const kf_axes *axes,
             double *out);

/* kf_grid for sources that have not been checked, where its one pass can check them too. Returns
 * false if it cannot, or if a source is not finite. */
bool kf_grid_unchecked(kf_run *run, const kf_model *model, const kf_samples *sources,
                       const kf_axes *axes, double *out);

/* The Euclidean distance from each target to its k-th nearest source. */
void kf_neighbours(kf_run *run, const kf_samples *sources, const kf_samples *targets, int64_t k,
                   double *out);

/* The weighted sum, over 2-D sources, of the probability that a normal variable about the
 * source, with standard deviations `sigma` and correlation `rho`, lies in the box. */
double kf_normal_box(kf_run *run, const kf_samples *sources, const double *sigma, double rho,
                     const double *low, const double *high);

/* ---- Masses and quantiles ----------------------------------------------------------------- */

typedef struct {
    double low, high;
    double width; /* their difference before they were rounded; 0 if the interval is empty */
} kf_interval;

typedef struct {
    int64_t count;
    const kf_interval *intervals;
    const double *beside; /* a mass needs only the digits that show in its sum with this; or NULL */
    double tol;           /* of a mass; the estimator's own should be a hundred times finer */
    double least, most;   /* of the sources */
    double narrowest;     /* of their bandwidths */
    bool relative;        /* without it, a compact kernel's masses may be off by 1e-15 */
} kf_mass_request;

/* The mass of 1-D sources, whose weight is the model's total, in each interval. */
void kf_interval_masses(kf_run *run, kf_estimator *estimator, const kf_mass_request *request,
                        double *out);
/* The mass of a product kernel's sum in each box, whose side k is the union of parts[k] intervals.
 */
void kf_box_masses(kf_run *run, const kf_model *model, const kf_samples *sources, int64_t count,
                   const kf_interval *boxes, const int64_t *parts, double *out);
/* kf_evaluate at plain 1-D targets. */
void kf_evaluate_line(kf_run *run, kf_estimator *estimator, int quantity, double slack,
                      int64_t count, const double *x, double *out);

/* Sets the values, which may be infinite, at x for the searches numbered `which`. */
typedef void kf_function(void *context, int64_t count, const double *x, const int64_t *which,
                         double *out);

typedef struct {
    double a, b, fa, fb; /* a bracket's ends, and the values there, which differ in sign */
    double x_tol;
} kf_root_search;

/* One root per search. If the sign changes between two neighbouring doubles, it is the larger. */
void kf_find_roots(kf_run *run, kf_function *function, void *context, int64_t count,
                   const kf_root_search *searches, double f_tol, double *roots);

typedef struct {
    void (*tails)(void *context, int quantity, int64_t count, const double *x, double *out);
    void *context;
    /* Four rows of two or more knots: ascending places and the logarithms of the cdf there, then
     * descending places and those of the sf. */
    const double *table;
    int64_t knots;
    double first, last; /* the ends of the support */
    double mass;        /* the cdf at infinity */
    double tol;         /* of the smaller tail at a quantile */
} kf_distribution;

/* Where the cdf is each q; NaN gives NaN. */
void kf_invert(kf_run *run, const kf_distribution *distribution, int64_t count, const double *q,
               double *out);

/* ---- Reflecting and periodic bounds ------------------------------------------------------- */

/* An image of x is pivot + (sign (x - pivot) + shift). */
typedef struct {
    double sign, pivot, shift;
} kf_image;

typedef struct {
    int64_t count;
    const kf_image *images; /* the first is x itself */
    double low, high;       /* the bounds, which may be infinite */
} kf_fold_axis;

typedef struct {
    const double *bandwidth;
    double widest;    /* of the factors */
    double radius;    /* in a sample's bandwidths from the bounds, within which its image is kept */
    bool round;       /* that is Euclidean, and not on each axis alone */
    int64_t capacity; /* rows */
} kf_padding;

/* Copies the rows that count and their images to a table with a column of `capacity` per axis, one
 * for the weights if there are any, and one for the factors. Returns how many rows that makes, or
 * -1 if they do not fit or are not finite. */
int64_t kf_pad(kf_run *run, const kf_samples *samples, const kf_fold_axis *axes,
               const kf_padding *request, double *table);
/* ln of a product kernel's sum over all images of each finite target. Unless `left_out` has no
 * rows, one source's terms are left out at each. */
void kf_folded_logs(kf_run *run, const kf_model *model, const kf_samples *sources,
                    const kf_fold_axis *axes, const kf_samples *targets, kf_left_out left_out,
                    double *out);

/* ---- Groups ----------------------------------------------------------------------------- */

/* Sets of samples within one array. A group is `runs` runs of rows, each read as `first` is, but
 * from the sum of the group's start and the run's. A start is two offsets in bytes: of the values
 * and of the weights. Groups of several runs are 1-D and of one length, and none has factors. */
typedef struct {
    kf_samples first;
    int64_t count, runs;
    const int64_t *rows; /* per group, in each run */
    const int64_t *starts, *run_starts;
} kf_groups;

/* Per group and axis: the statistics and, unless `rule` is negative, the Gaussian bandwidth. */
void kf_describe_groups(kf_run *run, const kf_groups *groups, int rule, kf_stats *stats,
                        double *bandwidths, int *kinds);
/* One grid per group, end to end. A group whose total is 0 gets NaN. With `own_nodes`, each axis
 * holds the nodes of all groups, end to end. */
void kf_grid_groups(kf_run *run, const kf_model *model, const kf_groups *groups,
                    const double *bandwidths, const double *totals, const kf_axes *axes,
                    bool own_nodes, double *out);

/* ---- Moment tables ---------------------------------------------------------------------- */

/* Axis k is cut into cells of width[k], a power of two. A sample x lies in the cell with key
 * round(x / width), at the offset s = x / width - key. A cell's row holds the sums of w s^i, or
 * in 2-D of w s0^i s1^j, for powers below `order`. Only occupied cells are stored. */
typedef struct {
    int dim, order, row_size;
    double width[KF_GRID_DIM];
    int64_t count, capacity;
    double *keys, *rows;
    double *carry; /* rounding errors of `rows`, kept by kf_table_add */
    int64_t *slots;
} kf_table;

#define KF_LINE_ORDER 8

void kf_table_start(kf_table *table, int dim, int order, const double *width);
void kf_table_free(kf_table *table);
/* Adds `scale` times the given rows: all of them or, if memory fails, none. */
void kf_table_add(kf_run *run, kf_table *table, int64_t count, const double *keys,
                  const double *rows, double scale);
/* Adds samples to a 1-D or 2-D table; every x / width must be finite. */
void kf_table_compress(kf_run *run, kf_table *table, const kf_samples *samples);
/* Starts `coarse` as the 1-D table `fine` with cells of a larger width. */
void kf_table_coarsen(kf_run *run, const kf_table *fine, double width, kf_table *coarse);
/* The Gaussian density on a grid. Cells may be h / 4 wide in 1-D, and 2 h at order 16 in 2-D. */
void kf_table_grid(kf_run *run, const kf_model *model, const kf_table *table, const kf_axes *axes,
                   double *out);

/* ---- Sums over all pairs of 1-D samples, each sample with itself too ---------------------- */

#define KF_LAGS 108     /* differences of keys that count: 13.4 bandwidths of 8 cells */
#define KF_LAG_TERMS 15 /* numbers per difference */

/* What those sums need of a table: KF_LAGS * KF_LAG_TERMS numbers, whatever its size. */
void kf_table_lags(kf_run *run, const kf_table *table, double *lags);
/* The sum of w_i w_j G((x_i - x_j) / h), G being that even derivative, up to the 14th, of
 * exp(-u^2 / 2). `ratio` is the cells' width over h, from 1/8 to 1/4. */
double kf_pair_sum(const double *lags, double ratio, int derivative);

#endif
