# Tables of moments, for sketches and the selectors.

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
