# Sums over the true samples on a sphere.

cdef extern from "direct/sphere.h" nogil:
    ctypedef struct kf_globe:
        double in_radians, turn, turn_low
        bint arcs, coarse

    ctypedef struct kf_sphere:
        pass

    kf_sphere *kf_sphere_new(kf_run *, const kf_globe *, const kf_model *, const kf_samples *)
    void kf_sphere_free(kf_sphere *)
    void kf_sphere_logs(kf_run *, const kf_sphere *, const kf_samples *, const int64_t *,
                        const double *, double *)


cdef class SphereTree:
    """A copy of samples on the unit sphere, with their kernel. Any threads may use it."""

    cdef kf_sphere *sphere
    cdef int threads
    cdef int64_t n

    def __cinit__(self, model_record, record, angles, bint arcs):
        cdef Call call = Call(model_record.threads)
        cdef kf_globe globe
        cdef kf_model model
        cdef kf_samples sources
        call.samples(record, &sources)
        call.model(model_record, 1, &model)
        if sources.dim != 2 or not sources.n or sources.omit:
            raise ValueError("a sphere needs (longitude, latitude) samples, all of which count")
        globe.in_radians, globe.turn, globe.turn_low = angles
        globe.arcs, globe.coarse = arcs, False
        self.threads, self.n = model_record.threads, sources.n
        with nogil:
            self.sphere = kf_sphere_new(&call.run, &globe, &model, &sources)
        call.finish()

    def __dealloc__(self):
        kf_sphere_free(self.sphere)

    def logs(self, points, own=None, remains=None):
        cdef Call call = Call(self.threads)
        cdef kf_samples targets
        cdef int64_t *rows = NULL
        call.targets(points, 2, &targets)
        if own is not None:
            rows = call.rows(own, targets.n, self.n)
        cdef double *shares = call.doubles(remains, targets.n)
        if rows and not shares:
            raise ValueError("each own row needs the share that remains of it")
        out = empty(targets.n)
        cdef double *values = <double *>call.output(out)
        with nogil:
            kf_sphere_logs(&call.run, self.sphere, &targets, rows, shares, values)
        call.finish()
        return out
