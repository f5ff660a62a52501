# kdefast.h, as Cython needs it declared.
from libc.stdint cimport int64_t

cdef extern from "kdefast.h" nogil:
    enum:
        KF_OK, KF_NO_MEMORY, KF_INTERRUPTED, KF_GRID_DIM, KF_LAGS, KF_LAG_TERMS

    ctypedef struct kf_run:
        int status, paths

    ctypedef struct kf_array:
        const char *data
        int64_t row_stride, axis_stride
        char kind
        int size
        bint swapped

    ctypedef struct kf_samples:
        int64_t n
        int dim
        kf_array x, weights
        double weight_scale
        const double *factors
        const double *log_origin
        bint omit

    ctypedef struct kf_stats:
        pass

    ctypedef struct kf_bracket:
        double below, to_low, below_high, to_high, count, mass, min, max, excess
        int64_t kept

    ctypedef struct kf_model:
        int kernel, metric, method
        const double *bandwidth
        const double *whitening
        double total, tol, slack

    ctypedef struct kf_axes:
        int64_t size[3]
        const double *nodes[3]

    ctypedef struct kf_table:
        int dim, order, row_size
        int64_t count
        double *keys
        double *rows

    void kf_run_start(kf_run *, int, int (*)() noexcept nogil)
    int kf_usable_cpus()
    const char *kf_select_simd(int)
    int64_t kf_gather(kf_run *, const kf_samples *, double *, double *)

    void kf_scan(kf_run *, const kf_samples *, bint, kf_stats *)
    void kf_stats_merge(kf_stats *, const kf_stats *)
    void kf_resultants(kf_run *, const kf_samples *, int, double, double, int, const int64_t *,
                       int64_t, double *)
    void kf_scan_bracket(kf_run *, const kf_samples *, int, double, double, double, int64_t,
                         double *, double *, kf_bracket *)
    void kf_quantiles(kf_run *, const kf_samples *, int, const kf_stats *, int, const double *,
                      double *)
    double kf_std(const kf_stats *)
    double kf_robust_spread(const kf_stats *, double, double, double)
    double kf_rule(int, int, const kf_stats *, double, double, int *)

    int kf_kernel_count()
    const char *kf_kernel_name(int)
    double kf_kernel_radius(int)
    void kf_kernel_integral(int, int, int64_t, const double *, double *)

    ctypedef struct kf_estimator:
        pass

    ctypedef struct kf_left_out:
        const int64_t *rows
        const double *remains

    kf_estimator *kf_estimator_new(kf_run *, const kf_model *, const kf_samples *, bint)
    void kf_estimator_free(kf_estimator *)
    void kf_evaluate_without(kf_run *, kf_estimator *, const kf_samples *, kf_left_out, int, double,
                             double *)
    void kf_gradients(kf_run *, kf_estimator *, const kf_samples *, double, double *, double *)
    void kf_evaluate_once(kf_run *, const kf_model *, const kf_samples *, const kf_samples *, int,
                     double *)
    bint kf_evaluate_unchecked(kf_run *, const kf_model *, const kf_samples *, const kf_samples *,
                               int, double *)
    void kf_grid(kf_run *, const kf_model *, const kf_samples *, const kf_axes *, double *)
    bint kf_grid_unchecked(kf_run *, const kf_model *, const kf_samples *, const kf_axes *,
                           double *)
    void kf_neighbours(kf_run *, const kf_samples *, const kf_samples *, int64_t, double *)
    double kf_normal_box(kf_run *, const kf_samples *, const double *, double, const double *,
                         const double *)

    ctypedef struct kf_interval:
        double low, high, width

    ctypedef struct kf_mass_request:
        int64_t count
        const kf_interval *intervals
        const double *beside
        double tol, least, most, narrowest
        bint relative

    ctypedef struct kf_root_search:
        pass

    ctypedef struct kf_distribution:
        void (*tails)(void *, int, int64_t, const double *, double *) noexcept nogil
        void *context
        const double *table
        int64_t knots
        double first, last, mass, tol

    ctypedef void kf_function(void *, int64_t, const double *, const int64_t *, double *) noexcept

    void kf_interval_masses(kf_run *, kf_estimator *, const kf_mass_request *, double *)
    ctypedef struct kf_image:
        pass
    ctypedef struct kf_fold_axis:
        int64_t count
        const kf_image *images
        double low, high
    ctypedef struct kf_padding:
        const double *bandwidth
        double widest, radius
        bint round
        int64_t capacity
    int64_t kf_pad(kf_run *, const kf_samples *, const kf_fold_axis *, const kf_padding *, double *)
    void kf_folded_logs(kf_run *, const kf_model *, const kf_samples *, const kf_fold_axis *,
                        const kf_samples *, kf_left_out, double *)
    void kf_box_masses(kf_run *, const kf_model *, const kf_samples *, int64_t,
                       const kf_interval *, const int64_t *, double *)
    void kf_evaluate_line(kf_run *, kf_estimator *, int, double, int64_t, const double *, double *)
    void kf_find_roots(kf_run *, kf_function *, void *, int64_t, const kf_root_search *, double,
                       double *)
    void kf_invert(kf_run *, const kf_distribution *, int64_t, const double *, double *)

    ctypedef struct kf_groups:
        kf_samples first
        int64_t count, runs
        const int64_t *rows
        const int64_t *starts
        const int64_t *run_starts

    void kf_describe_groups(kf_run *, const kf_groups *, int, kf_stats *, double *, int *)
    void kf_grid_groups(kf_run *, const kf_model *, const kf_groups *, const double *,
                        const double *, const kf_axes *, bint, double *)

    void kf_table_start(kf_table *, int, int, const double *)
    void kf_table_free(kf_table *)
    void kf_table_add(kf_run *, kf_table *, int64_t, const double *, const double *, double)
    void kf_table_compress(kf_run *, kf_table *, const kf_samples *)
    void kf_table_coarsen(kf_run *, const kf_table *, double, kf_table *)
    void kf_table_grid(kf_run *, const kf_model *, const kf_table *, const kf_axes *, double *)
    void kf_table_lags(kf_run *, const kf_table *, double *)
    double kf_pair_sum(const double *, double, int)
