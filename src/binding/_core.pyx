# cython: auto_pickle=False, binding=False
"""The binding: passes buffers to the core, releases the GIL, and raises for a failed run.

The arguments are described in _core.pyi and _records.py. Sizes are checked here, values are not.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t
from libc.stdlib cimport getenv
from libc.string cimport memcpy, memset

from kdefast_h cimport *

import os
from threading import main_thread

from numpy import array as new_array, ascontiguousarray, empty, float64, int64, intc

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


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=_after_fork)


cdef int interrupted() noexcept nogil:
    with gil:
        return PyErr_CheckSignals()


class ScanNeededError(Exception):
    """A sum could not vouch for samples that nothing has checked."""


include "call.pxi"


def select_simd(int cap):
    return kf_select_simd(cap).decode()


def usable_cpus():
    return max(1, kf_usable_cpus())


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


include "statistics.pxi"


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

    def evaluate(self, points, int quantity, double slack=0, left_out=None):
        cdef Call call = Call(self.threads)
        cdef kf_samples targets
        cdef kf_samples *given = NULL
        cdef kf_left_out without = kf_left_out(NULL, NULL)
        if points is not None:
            given = &targets
            call.targets(points, self.dim, given)
        if left_out is not None:
            without.remains = call.doubles(left_out.remains, self.n)
            if given:
                without.rows = call.rows(left_out.rows, given.n, self.n)
        out = empty(given.n if given else self.n)
        cdef double *values = <double *>call.output(out)
        with nogil:
            kf_evaluate_without(&call.run, self.estimator, given, without, quantity, slack, values)
        call.finish()
        return out

    def gradients(self, points, double slack=0):
        cdef Call call = Call(self.threads)
        cdef kf_samples targets
        call.targets(points, self.dim, &targets)
        logs, gradients = empty(targets.n), empty((targets.n, self.dim))
        cdef double *to_logs = <double *>call.output(logs)
        cdef double *to_gradients = <double *>call.output(gradients)
        with nogil:
            kf_gradients(&call.run, self.estimator, &targets, slack, to_logs, to_gradients)
        call.finish()
        return logs, gradients

    def masses(self, low, high, width, beside, goal):
        return interval_masses(self, low, high, width, beside, goal)


include "distribution.pxi"
include "images.pxi"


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


def grid(model_record, record, nodes, bint checked=True):
    cdef Call call = Call(model_record.threads)
    cdef bint done = True
    cdef kf_model model
    cdef kf_samples sources
    cdef kf_axes axes
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    out = empty(call.axes(nodes, sources.dim, &axes))
    cdef double *values = <double *>call.output(out)
    with nogil:
        if checked:
            kf_grid(&call.run, &model, &sources, &axes, values)
        else:
            done = kf_grid_unchecked(&call.run, &model, &sources, &axes, values)
    call.finish()
    if not done:
        raise ScanNeededError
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


include "tables.pxi"
include "sphere.pxi"
