# From Python's arrays and records to the core's, for the length of one call.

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

    cdef int64_t *rows(self, numbers, int64_t count, int64_t below) except? NULL:
        """A copy, which no other thread can change once it is checked."""
        numbers = new_array(numbers, int64)
        if numbers.shape != (count,) or ((numbers < 0) | (numbers >= below)).any():
            raise ValueError(f"expected {count} rows, each below {below}")
        return <int64_t *>self.output(numbers)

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
