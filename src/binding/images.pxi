# Reflecting and periodic bounds.

cdef kf_fold_axis *fold_axes(Call call, images, bounds, int dim) except NULL:
    if len(images) != dim or len(bounds) != dim:
        raise ValueError("each axis needs its images and its bounds")
    cdef kf_fold_axis *axes = <kf_fold_axis *>call.output(empty((dim, sizeof(kf_fold_axis) // 8)))
    for k in range(dim):
        axes[k].count = len(images[k].signs)
        if axes[k].count < 1:
            raise ValueError("a point is its own first image")
        axes[k].images = <kf_image *>call.doubles(list(zip(*images[k])), 3 * axes[k].count)
        axes[k].low, axes[k].high = bounds[k]
    return axes


def pad(record, images, bounds, padding):
    cdef Call call = Call(1)
    cdef kf_samples samples
    cdef kf_padding request
    cdef int64_t count
    call.samples(record, &samples)
    cdef kf_fold_axis *axes = fold_axes(call, images, bounds, samples.dim)
    bandwidth, request.widest, request.radius, request.round, request.capacity = padding
    request.bandwidth = call.doubles(bandwidth, samples.dim)
    columns = samples.dim + (record.weights is not None) + (record.factors is not None)
    out = empty((columns, request.capacity))
    cdef double *table = <double *>call.output(out)
    with nogil:
        count = kf_pad(&call.run, &samples, axes, &request, table)
    call.finish()
    return None if count < 0 else out[:, :count]


def folded_logs(model_record, images, bounds, points, left_out, record):
    cdef Call call = Call(model_record.threads)
    cdef kf_model model
    cdef kf_samples sources, targets
    cdef kf_left_out without = kf_left_out(NULL, NULL)
    call.samples(record, &sources)
    call.model(model_record, sources.dim, &model)
    cdef kf_fold_axis *axes = fold_axes(call, images, bounds, sources.dim)
    call.targets(points, sources.dim, &targets)
    if left_out is not None:
        without.rows = call.rows(left_out.rows, targets.n, sources.n)
        without.remains = call.doubles(left_out.remains, sources.n)
    out = empty(targets.n)
    cdef double *values = <double *>call.output(out)
    with nogil:
        kf_folded_logs(&call.run, &model, &sources, axes, &targets, without, values)
    call.finish()
    return out
