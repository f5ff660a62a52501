# Masses, roots and quantiles. The last two may call back into Python.

cdef interval_masses(Estimator owner, low, high, width, beside, goal):
    cdef Call call = Call(owner.threads)
    cdef kf_mass_request request
    cdef int64_t i, count = len(low)
    if owner.dim != 1:
        raise ValueError("intervals need 1-D samples")
    request.tol, request.least, request.most, request.narrowest, request.relative = goal
    cdef double *lows = call.doubles(low, count)
    cdef double *highs = call.doubles(high, count)
    cdef double *widths = call.doubles(width, count)
    cdef kf_interval *intervals = <kf_interval *>call.output(empty(3 * count))
    for i in range(count):
        intervals[i].low, intervals[i].high = lows[i], highs[i]
        intervals[i].width = widths[i] if widths else highs[i] - lows[i] if lows[i] < highs[i] else 0
    request.count, request.intervals = count, intervals
    request.beside = call.doubles(beside, count)
    out = empty(count)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_interval_masses(&call.run, owner.estimator, &request, values)
    call.finish()
    return out


def box_masses(model_record, boxes, parts, record):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_samples sources
    cdef int64_t count = len(boxes)
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    if len(parts) != sources.dim or min(parts) < 1:
        raise ValueError("each side of a box needs an interval")
    cdef kf_interval *sides = <kf_interval *>call.doubles(boxes, 3 * count * sum(parts))
    cdef int64_t *counts = <int64_t *>call.output(ascontiguousarray(parts, int64))
    out = empty(count)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_box_masses(&call.run, &model, &sources, count, sides, counts, values)
    call.finish()
    return out


cdef class Callback(Call):
    """A run that calls a Python function. An exception there stops it, and is raised after it."""

    cdef object function, error

    cdef void fail(self, error) noexcept:
        self.error = error
        self.run.status = KF_INTERRUPTED

    cdef int ask(self, int64_t count, const double *x, argument, double *out) except -1:
        cdef Call lender = Call(1)
        points = empty(count)
        memcpy(lender.output(points), x, 8 * count)
        cdef double *values = lender.doubles(self.function(points, argument), count)
        if not values:
            raise TypeError("the function must return its values")
        memcpy(out, values, 8 * count)
        return 0

    cdef int finish(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return Call.finish(self)


cdef void python_values(void *context, int64_t count, const double *x, const int64_t *which,
                        double *out) noexcept with gil:
    cdef Call lender
    try:
        lender = Call(1)
        numbers = empty(count, int64)
        memcpy(lender.output(numbers), which, 8 * count)
        (<Callback>context).ask(count, x, numbers, out)
    except BaseException as error:
        (<Callback>context).fail(error)


def find_roots(function, searches, double f_tol):
    cdef Callback call = Callback(1)
    cdef int64_t count = len(searches)
    cdef kf_root_search *given = <kf_root_search *>call.doubles(searches, 5 * count)
    call.function = function
    out = empty(count)
    cdef double *roots = <double *>call.output(out)
    with nogil:
        kf_find_roots(&call.run, python_values, <void *>call, count, given, f_tol, roots)
    call.finish()
    return out


cdef void python_tails(void *context, int quantity, int64_t count, const double *x,
                       double *out) noexcept with gil:
    try:
        (<Callback>context).ask(count, x, quantity, out)
    except BaseException as error:
        (<Callback>context).fail(error)


cdef struct own_tails:
    kf_run *run
    kf_estimator *estimator


cdef void estimator_tails(void *context, int quantity, int64_t count, const double *x,
                          double *out) noexcept nogil:
    cdef own_tails *own = <own_tails *>context
    kf_evaluate_line(own.run, own.estimator, quantity, 0, count, x, out)


def invert(tails, record, q):
    cdef Estimator owner = tails if isinstance(tails, Estimator) else None
    cdef Callback call = Callback(1 if owner is None else owner.threads)
    cdef kf_distribution distribution
    cdef own_tails own
    cdef int64_t count = len(q)
    table, distribution.first, distribution.last, distribution.mass, distribution.tol = record
    distribution.knots = table.shape[1]
    if distribution.knots < 2 or owner is not None and owner.dim != 1:
        raise ValueError("quantiles need two knots and 1-D samples")
    distribution.table = call.doubles(table, 4 * distribution.knots)
    if owner is None:
        call.function = tails
        distribution.tails, distribution.context = python_tails, <void *>call
    else:
        own.run, own.estimator = &call.run, owner.estimator
        distribution.tails, distribution.context = estimator_tails, &own
    cdef double *shares = call.doubles(q, count)
    out = empty(count)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_invert(&call.run, &distribution, count, shares, values)
    call.finish()
    return out
