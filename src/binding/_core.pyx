# cython: auto_pickle=False, binding=False
"""The binding: passes buffers to the core, releases the GIL, and raises for a failed run.

The arguments are described in _core.pyi and _records.py. Sizes are checked here, values are not.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t
from libc.stdlib cimport getenv
from libc.string cimport memcpy, memset

from kdefast_h cimport *

from os import register_at_fork
from threading import main_thread

from numpy import ascontiguousarray, empty, float64, int64, intc

cdef extern from "Python.h":
    int PyErr_CheckSignals()
    unsigned long PyThread_get_thread_ident()

cdef enum:
    STATS = 9  # doubles in a kf_stats

cdef int paths_taken = 0
cdef unsigned long signalled = main_thread().ident  # the one thread that sees signals


def _after_fork():
    global signalled
    signalled = PyThread_get_thread_ident()


register_at_fork(after_in_child=_after_fork)


cdef int interrupted() noexcept nogil:
    with gil:
        return PyErr_CheckSignals()


cdef class View:
    cdef Py_buffer buffer

    def __dealloc__(self):
        if self.buffer.buf:
            PyBuffer_Release(&self.buffer)


cdef class Call:
    """One run of the core, and the buffers that it borrows."""

    cdef kf_run run
    cdef list views

    def __cinit__(self, int threads):
        self.views = []
        if PyThread_get_thread_ident() == signalled:
            kf_run_start(&self.run, threads, interrupted)
        else:
            kf_run_start(&self.run, threads, NULL)

    cdef int finish(self) except -1:
        global paths_taken
        paths_taken |= self.run.paths
        if self.run.status == KF_NO_MEMORY:
            raise MemoryError("kdefast could not allocate its working memory")
        return -1 if self.run.status == KF_INTERRUPTED else 0  # the handler's exception is set

    cdef Py_buffer *borrow(self, array, int flags) except NULL:
        cdef View view = View.__new__(View)
        PyObject_GetBuffer(array, &view.buffer, flags)
        self.views.append(view)
        return &view.buffer

    cdef double *doubles(self, array, int64_t count) except? NULL:
        if array is None:
            return NULL
        cdef Py_buffer *buffer = self.borrow(ascontiguousarray(array, float64), PyBUF_C_CONTIGUOUS)
        if buffer.len != 8 * count:
            raise ValueError(f"expected {count} numbers, found {buffer.len // 8}")
        if <size_t>buffer.buf % 8:
            return self.doubles(ascontiguousarray(array, float64).copy(), count)
        return <double *>buffer.buf

    cdef void *output(self, array) except? NULL:
        return self.borrow(array, PyBUF_C_CONTIGUOUS).buf

    cdef Py_buffer *column(self, array, kf_array *out) except NULL:
        cdef Py_buffer *buffer = self.borrow(array, PyBUF_STRIDES)
        dtype = array.dtype
        kind = dtype.kind
        if kind not in "fiub" or not 1 <= buffer.ndim <= 2:
            raise TypeError("expected real numbers in one or two axes")
        out.data, out.size, out.swapped = <const char *>buffer.buf, buffer.itemsize, not dtype.isnative
        out.kind = ord("u" if kind == "b" else kind)
        out.row_stride = buffer.strides[0]
        out.axis_stride = buffer.strides[1] if buffer.ndim == 2 and buffer.shape[1] > 1 else 0
        return buffer

    cdef int samples(self, record, kf_samples *out) except -1:
        memset(out, 0, sizeof(kf_samples))
        x, weights, out.weight_scale, out.omit, log_origin, factors = record
        cdef Py_buffer *buffer = self.column(x, &out.x)
        out.n, out.dim = buffer.shape[0], buffer.shape[1] if buffer.ndim == 2 else 1
        if out.dim < 1 or weights is not None and self.column(weights, &out.weights).shape[0] != out.n:
            raise ValueError("the samples need an axis, and one weight each")
        out.log_origin = self.doubles(log_origin, out.dim)
        out.factors = self.doubles(factors, out.n)
        return 0

    cdef int targets(self, points, int dim, kf_samples *out) except -1:
        self.samples((points, None, 1.0, False, None, None), out)
        if out.dim != dim:
            raise ValueError("the targets and the sources differ in dimension")
        return 0

    cdef int model(self, record, int dim, kf_model *out) except -1:
        bandwidth, out.total, out.kernel, out.metric, out.method, whitening = record[:6]
        out.tol, out.slack = record.tol, record.slack
        out.bandwidth = self.doubles(bandwidth, dim)
        out.whitening = self.doubles(whitening, <int64_t>dim * dim)
        return 0

    cdef list axes(self, axes, int dim, kf_axes *out):
        shape = [len(axis) for axis in axes]
        if len(shape) != dim or dim > <int>KF_GRID_DIM or 0 in shape:
            raise ValueError("a grid needs one axis with nodes per dimension, and at most three")
        for k in range(dim):
            out.size[k], out.nodes[k] = shape[k], self.doubles(axes[k], shape[k])
        return shape

    cdef int groups(self, record, kf_groups *out) except -1:
        self.samples(record.first, &out.first)
        out.count, out.runs = len(record.rows), len(record.run_starts)
        if record.starts.shape != (out.count, 2) or record.run_starts.shape != (out.runs, 2):
            raise ValueError("each group and each run needs a start of two offsets")
        out.rows = <int64_t *>self.output(ascontiguousarray(record.rows, int64))
        out.starts = <int64_t *>self.output(ascontiguousarray(record.starts, int64))
        out.run_starts = <int64_t *>self.output(ascontiguousarray(record.run_starts, int64))
        return 0


cdef int read_stats(record, kf_stats *out) except -1:
    for i in range(<int>STATS):
        (<double *>out)[i] = record[i]
    return 0


def select_simd(int cap):
    return kf_select_simd(cap).decode()


def environment(bytes name):
    cdef const char *value = getenv(name)
    return value.decode("latin-1").strip() if value else ""


def take_paths():
    global paths_taken
    taken, paths_taken = paths_taken, 0
    return taken


def kernels():
    return [(kf_kernel_name(k).decode(), kf_kernel_radius(k)) for k in range(kf_kernel_count())]


def kernel_integral(int kernel, int power, u):
    cdef Call call = Call(1)
    out = empty(u.shape)
    cdef int64_t count = u.size
    cdef double *values = call.doubles(u, count)
    cdef double *result = <double *>call.output(out)
    with nogil:
        kf_kernel_integral(kernel, power, count, values, result)
    return out


def gather(record, int threads=1):
    cdef Call call = Call(threads)
    cdef kf_samples samples
    cdef int64_t kept
    call.samples(record, &samples)
    x, weights = empty((samples.dim, samples.n)), empty(samples.n if samples.weights.data else 0)
    cdef double *to_x = <double *>call.output(x)
    cdef double *to_weights = <double *>call.output(weights)
    with nogil:
        kept = kf_gather(&call.run, &samples, to_x, to_weights)
    call.finish()
    return x.T[:kept], None if record[1] is None else weights[:kept]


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


def evaluate(model_record, record, points, int quantity):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_samples sources, targets
    cdef kf_samples *given = NULL
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    if points is not None:
        given = &targets
        call.targets(points, sources.dim, given)
    out = empty(given.n if given else sources.n)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_evaluate_once(&call.run, &model, &sources, given, quantity, values)
    call.finish()
    return out


cdef class Estimator:
    """Samples and a model, with the stages that their calls share. Any threads may use it."""

    cdef kf_estimator *estimator
    cdef Call lender  # holds the buffers that the estimator borrows
    cdef int dim, threads
    cdef int64_t n

    def __cinit__(self, model_record, record, bint kept=True):
        cdef kf_model model
        cdef kf_samples sources
        self.threads = model_record.threads
        self.lender = Call(self.threads)
        self.lender.samples(record, &sources)
        self.lender.model(model_record, sources.dim, &model)
        self.dim = sources.dim
        self.n = sources.n
        with nogil:
            self.estimator = kf_estimator_new(&self.lender.run, &model, &sources, kept)
        self.lender.finish()

    def __dealloc__(self):
        kf_estimator_free(self.estimator)

    def evaluate(self, points, int quantity, double slack=0):
        cdef Call call = Call(self.threads)
        cdef kf_samples targets
        cdef kf_samples *given = NULL
        if points is not None:
            given = &targets
            call.targets(points, self.dim, given)
        out = empty(given.n if given else self.n)
        cdef double *values = <double *>call.output(out)
        with nogil:
            kf_evaluate(&call.run, self.estimator, given, quantity, slack, values)
        call.finish()
        return out

    def masses(self, low, high, width, beside, goal):
        return interval_masses(self, low, high, width, beside, goal)


include "distribution.pxi"


def evaluate_unchecked(model_record, record, points, int quantity):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_samples sources, targets
    cdef bint done
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    call.targets(points, sources.dim, &targets)
    out = empty(targets.n)
    cdef double *values = <double *>call.output(out)
    with nogil:
        done = kf_evaluate_unchecked(&call.run, &model, &sources, &targets, quantity, values)
    call.finish()
    return out if done else None


def grid(model_record, record, nodes):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_samples sources
    cdef kf_axes axes
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    out = empty(call.axes(nodes, sources.dim, &axes))
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_grid(&call.run, &model, &sources, &axes, values)
    call.finish()
    return out


def neighbours(record, points, int64_t k, int threads):
    cdef Call call = Call(threads)
    cdef kf_samples sources, targets
    call.samples(record, &sources)
    call.targets(points, sources.dim, &targets)
    out = empty(targets.n)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_neighbours(&call.run, &sources, &targets, k, values)
    call.finish()
    return out


def normal_box(record, sigma, double rho, low, high, int threads):
    cdef Call call = Call(threads)
    cdef kf_samples sources
    cdef double mass
    call.samples(record, &sources)
    if sources.dim != 2:
        raise ValueError("normal_box needs 2-D samples")
    cdef double *given = call.doubles([*sigma, *low, *high], 6)
    with nogil:
        mass = kf_normal_box(&call.run, &sources, given, rho, given + 2, given + 4)
    call.finish()
    return mass


def describe_groups(record, int rule, int threads):
    cdef Call call = Call(threads)
    cdef kf_groups groups
    call.groups(record, &groups)
    shape = (groups.count, groups.first.dim)
    stats, bandwidths, kinds = empty((*shape, <int>STATS)), empty(shape), empty(shape, intc)
    cdef kf_stats *to_stats = <kf_stats *>call.output(stats)
    cdef double *to_bandwidths = <double *>call.output(bandwidths)
    cdef int *to_kinds = <int *>call.output(kinds)
    with nogil:
        kf_describe_groups(&call.run, &groups, rule, to_stats, to_bandwidths, to_kinds)
    call.finish()
    return stats, bandwidths, kinds


def grid_groups(model_record, record, bandwidths, totals, nodes):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_groups groups
    cdef kf_axes axes
    call.groups(record, &groups)
    cdef int dim = groups.first.dim
    call.model(model_record, dim, &model)
    cdef bint own = nodes[0].ndim == 2
    out = empty([groups.count] + call.axes([x[0] for x in nodes] if own else nodes, dim, &axes))
    for k in range(dim if own else 0):
        axes.nodes[k] = call.doubles(nodes[k], groups.count * axes.size[k])
    cdef double *widths = call.doubles(bandwidths, groups.count * dim)
    cdef double *masses = call.doubles(totals, groups.count)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_grid_groups(&call.run, &model, &groups, widths, masses, &axes, own, values)
    call.finish()
    return out


cdef class Table:
    """Moments per occupied cell. One thread at a time may use it."""

    cdef kf_table table

    def __cinit__(self, int order, width):
        cdef Call call = Call(1)
        if (len(width), order) not in ((1, 8), (2, 16)):
            raise ValueError("a table is 1-D of order 8, or 2-D of order 16")
        kf_table_start(&self.table, len(width), order, call.doubles(width, len(width)))

    def __dealloc__(self):
        kf_table_free(&self.table)

    def __len__(self):
        return self.table.count

    def cells(self):
        cdef Call call = Call(1)
        cdef int64_t count = self.table.count
        keys, rows = empty((count, self.table.dim)), empty((count, self.table.row_size))
        if count:
            memcpy(call.output(keys), self.table.keys, 8 * count * self.table.dim)
            memcpy(call.output(rows), self.table.rows, 8 * count * self.table.row_size)
        return keys, rows

    def add(self, keys, rows, double scale):
        cdef Call call = Call(1)
        cdef int64_t count = len(keys)
        cdef double *from_keys = call.doubles(keys, count * self.table.dim)
        cdef double *from_rows = call.doubles(rows, count * self.table.row_size)
        with nogil:
            kf_table_add(&call.run, &self.table, count, from_keys, from_rows, scale)
        call.finish()

    def compress(self, record, int threads):
        cdef Call call = Call(threads)
        cdef kf_samples samples
        call.samples(record, &samples)
        if samples.dim != self.table.dim:
            raise ValueError("the samples and the table differ in dimension")
        with nogil:
            kf_table_compress(&call.run, &self.table, &samples)
        call.finish()

    def coarsened(self, double width):
        cdef Call call = Call(1)
        cdef Table coarse = Table(self.table.order, [width])
        with nogil:
            kf_table_coarsen(&call.run, &self.table, width, &coarse.table)
        call.finish()
        return coarse

    def grid(self, model_record, nodes):
        cdef Call call = Call(model_record.threads)
        cdef kf_model model
        cdef kf_axes axes
        call.model(model_record, self.table.dim, &model)
        out = empty(call.axes(nodes, self.table.dim, &axes))
        cdef double *values = <double *>call.output(out)
        with nogil:
            kf_table_grid(&call.run, &model, &self.table, &axes, values)
        call.finish()
        return out

    def lags(self, int threads):
        cdef Call call = Call(threads)
        out = empty(<int>KF_LAGS * <int>KF_LAG_TERMS)
        cdef double *values = <double *>call.output(out)
        with nogil:
            kf_table_lags(&call.run, &self.table, values)
        call.finish()
        return out


def pair_sum(lags, double ratio, int derivative):
    cdef Call call = Call(1)
    return kf_pair_sum(call.doubles(lags, <int>KF_LAGS * <int>KF_LAG_TERMS), ratio, derivative)
