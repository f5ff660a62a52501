# The scan, the quartiles, the rules of thumb, and what a kernel's covariance needs.

def scan(record, bint moments, int threads):
    cdef Call call = Call(threads)
    cdef kf_samples samples
    call.samples(record, &samples)
    out = empty((samples.dim, <int>STATS))
    cdef kf_stats *stats = <kf_stats *>call.output(out)
    with nogil:
        kf_scan(&call.run, &samples, moments, stats)
    call.finish()
    return out.tolist()


def merge_stats(first, second):
    cdef kf_stats into, other
    read_stats(first, &into)
    read_stats(second, &other)
    kf_stats_merge(&into, &other)
    return [(<double *>&into)[i] for i in range(<int>STATS)]


def resultants(record, int axis, double low, double period, int harmonic, starts):
    cdef Call call = Call(1)
    cdef kf_samples samples
    call.samples(record, &samples)
    cdef int64_t groups = len(starts) - 1
    cdef const int64_t *first = call.rows(starts, groups + 1, samples.n + 1)
    out = empty((groups, 2))
    cdef double *sums = <double *>call.output(out)
    with nogil:
        kf_resultants(&call.run, &samples, axis, low, period, harmonic, first, groups, sums)
    call.finish()
    return out.view(complex)[:, 0]


def bracket(record, int axis, double low, double high, double step, int64_t capacity, int threads):
    cdef Call call = Call(threads)
    cdef kf_samples samples
    cdef kf_bracket b
    call.samples(record, &samples)
    cdef bint weighed = samples.weights.data != NULL or step > 0
    kept = empty((1 + weighed, capacity))
    cdef double *values = <double *>call.output(kept)
    with nogil:
        kf_scan_bracket(&call.run, &samples, axis, low, high, step, capacity, values,
                        values + capacity if weighed else NULL, &b)
    call.finish()
    return (b.below, b.to_low, b.below_high, b.to_high, b.count, b.mass, b.min, b.max, b.excess,
            kept[:, :b.kept].copy())


def quartiles(record, int axis, stats_record, bint median):
    cdef Call call = Call(1)
    cdef kf_samples samples
    cdef kf_stats stats
    cdef double[3] levels = [0.25, 0.75, 0.5]
    cdef double[3] out
    call.samples(record, &samples)
    read_stats(stats_record, &stats)
    with nogil:
        kf_quantiles(&call.run, &samples, axis, &stats, 2 + median, levels, out)
    call.finish()
    return [out[0], out[2], out[1]] if median else [out[0], out[1]]


def std(record):
    cdef kf_stats stats
    read_stats(record, &stats)
    return kf_std(&stats)


def robust_spread(record, double q1, double q3, double divisor):
    cdef kf_stats stats
    read_stats(record, &stats)
    return kf_robust_spread(&stats, q1, q3, divisor)


def rule(int rule, int dim, record, double q1, double q3):
    cdef kf_stats stats
    cdef int kind
    read_stats(record, &stats)
    cdef double h = kf_rule(rule, dim, &stats, q1, q3, &kind)
    return h, kind


cdef extern from "gaussian/plane_pairs.h" nogil:
    enum: KF_MOST_PLANE_DERIVATIVE
    void kf_plane_pair_sums(kf_run *run, const kf_samples *samples, double h, int derivative,
                            double *sums)


def plane_pair_sums(record, double h, int derivative, int threads):
    cdef Call call = Call(threads)
    cdef kf_samples samples
    call.samples(record, &samples)
    if samples.dim != 2 or derivative % 2 or not 0 <= derivative <= <int>KF_MOST_PLANE_DERIVATIVE:
        raise ValueError("the samples must be 2-D, and the derivative 0, 2, 4 or 6")
    out = empty(derivative + 1)
    cdef double *sums = <double *>call.output(out)
    with nogil:
        kf_plane_pair_sums(&call.run, &samples, h, derivative, sums)
    call.finish()
    return out


cdef extern from "statistics/cholesky.h" nogil:
    bint kf_cholesky(kf_run *run, int dim, const double *covariance, double *lower, double *inverse)


def cholesky(covariance):
    cdef Call call = Call(1)
    cdef int dim = len(covariance)
    cdef bint definite
    cdef double *entries = call.doubles(covariance, <int64_t>dim * dim)
    lower, inverse = empty((dim, dim)), empty((dim, dim))
    cdef double *to_lower = <double *>call.output(lower)
    cdef double *to_inverse = <double *>call.output(inverse)
    with nogil:
        definite = kf_cholesky(&call.run, dim, entries, to_lower, to_inverse)
    call.finish()
    return (lower, inverse) if definite else None
