#include "base/samples.h"

#include "simd/simd.h"

#define CHUNK (64 * KF_BLOCK) /* rows to a task */
#define PROBES 15

static double from_half(uint16_t bits) {
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double value = exponent == 31 ? (fraction ? NAN : INFINITY)
                   : exponent     ? ldexp(fraction + 1024, exponent - 25)
                                  : ldexp(fraction, -24);
    return bits >> 15 ? -value : value;
}

#define CONVERT(type, cast)                              \
    for (int64_t i = 0; i < n; i++) {                    \
        type value;                                      \
        memcpy(&value, from + i * stride, sizeof value); \
        to[i] = cast(value);                             \
    }                                                    \
    break

static void convert(const kf_array *array, int axis, int64_t begin, int64_t n, double *to) {
    const char *from = array->data + begin * array->row_stride + axis * array->axis_stride;
    int64_t stride = array->row_stride;
    int size = array->size;
    char reversed[KF_BLOCK * sizeof(long double)];
    if (array->swapped) {
        for (int64_t i = 0; i < n; i++)
            for (int b = 0; b < size; b++) reversed[i * size + b] = from[i * stride + size - 1 - b];
        from = reversed, stride = size;
    }
    switch (array->kind * 32 + size) {
        case 'f' * 32 + 8: CONVERT(double, (double));
        case 'f' * 32 + 4: CONVERT(float, (double));
        case 'f' * 32 + 2: CONVERT(uint16_t, from_half);
        case 'i' * 32 + 8: CONVERT(int64_t, (double));
        case 'i' * 32 + 4: CONVERT(int32_t, (double));
        case 'i' * 32 + 2: CONVERT(int16_t, (double));
        case 'i' * 32 + 1: CONVERT(int8_t, (double));
        case 'u' * 32 + 8: CONVERT(uint64_t, (double));
        case 'u' * 32 + 4: CONVERT(uint32_t, (double));
        case 'u' * 32 + 2: CONVERT(uint16_t, (double));
        case 'u' * 32 + 1: CONVERT(uint8_t, (double));
        default: CONVERT(long double, (double)); /* NumPy's, where it is wider than a double */
    }
}

#define LINE 8          /* doubles in a cache line */
#define FETCH_AHEAD 512 /* doubles: a page, which the hardware does not look past */

/* Doubles stored row by row, as NumPy's are by default, are read once and in order, and each step
 * fills a cache line of a column. Returns how many rows that did. */
static int64_t transpose(const kf_samples *s, int64_t begin, int64_t n, double *columns) {
    typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
    const kf_array *array = &s->x;
    const int64_t dim = s->dim;
    if (array->kind != 'f' || array->size != 8 || array->swapped || (uintptr_t)array->data % 8 ||
        array->axis_stride != 8 || array->row_stride != 8 * dim)
        return 0;
    const double *rows = (const double *)array->data + begin * dim;
    int64_t i = 0;
    for (; i + LINE <= n; i += LINE)
        for (int64_t k = 0; k < dim; k++) {
            __builtin_prefetch(rows + i * dim + k * LINE + FETCH_AHEAD);
            const double *from = rows + i * dim + k;
            pair *to = (pair *)(columns + k * KF_BLOCK + i);
            for (int r = 0; r < LINE; r += 2)
                to[r / 2] = (pair){from[r * dim], from[(r + 1) * dim]};
        }
    return i;
}

static void convert_axes(const kf_samples *s, int64_t begin, int64_t n, double *columns) {
    int64_t done = transpose(s, begin, n, columns);
    for (int k = 0; done < n && k < s->dim; k++)
        convert(&s->x, k, begin + done, n - done, columns + k * KF_BLOCK + done);
}

static bool is_plain(const kf_array *array) {
    return array->kind == 'f' && array->size == 8 && !array->swapped && array->row_stride == 8 &&
           (uintptr_t)array->data % 8 == 0 && array->axis_stride % 8 == 0;
}

static bool x_is_plain(const kf_samples *s) {
    return is_plain(&s->x) && !s->omit && !s->log_origin && !s->shear;
}

static bool weights_are_plain(const kf_samples *s) {
    return is_plain(&s->weights) && !s->omit && s->weight_scale == 1;
}

/* ln(x / origin) with a small relative error, so that an offset of the data costs no digits. */
static double log_ratio(double x, double origin) {
    double ratio = x / origin;
    if (ratio > 0.5 && ratio < 2) return log1p((x - origin) / origin);
    return isnormal(ratio) ? log(ratio) : log(x) - log(origin);
}

static bool is_moderate(double x) { return x >= 1e-150 && x <= 1e150; }

/* A value gets the same bits whatever its block holds, so a sample on a bound stays on it. */
static void take_logs(double *x, int64_t n, double origin) {
    double least = INFINITY, most = 0;
    const bool usual = is_moderate(origin);
    if (usual && kf_simd->extent(x, n, &least, &most) && is_moderate(least) && is_moderate(most)) {
        kf_simd->log_ratios(x, n, origin);
        return;
    }
    for (int64_t i = 0; i < n; i++) {
        if (usual && is_moderate(x[i]))
            kf_simd->log_ratios(x + i, 1, origin);
        else
            x[i] = log_ratio(x[i], origin);
    }
}

static void apply_shear(const kf_shear *shear, int dim, int64_t n, double *columns) {
    for (int k = 0; k < dim; k++) {
        const double origin = shear->origin[k];
        for (int64_t i = 0; i < n; i++) columns[k * KF_BLOCK + i] -= origin;
    }
    for (int k = dim - 1; k > 0; k--)
        for (int j = 0; j < k; j++) {
            const double factor = shear->factors[k][j], *restrict from = columns + j * KF_BLOCK;
            double *restrict to = columns + k * KF_BLOCK;
            for (int64_t i = 0; i < n; i++) to[i] += factor * from[i];
        }
}

/* Moves the rows that count to the front, and returns their number. */
static int64_t drop_rows(double *x, int dim, double *w, int64_t n) {
    bool keep[KF_BLOCK];
    for (int64_t i = 0; i < n; i++) keep[i] = !w || (w[i] > 0 && w[i] <= DBL_MAX);
    for (int k = 0; k < dim; k++)
        for (int64_t i = 0; i < n; i++) keep[i] &= fabs(x[k * KF_BLOCK + i]) <= DBL_MAX;
    int64_t kept = 0;
    for (int k = 0; k < dim + (w != NULL); k++) {
        double *column = k < dim ? x + k * KF_BLOCK : w;
        kept = 0;
        for (int64_t i = 0; i < n; i++) column[kept] = column[i], kept += keep[i];
    }
    return kept;
}

kf_points kf_read(const kf_samples *s, int64_t begin, int64_t end, double *space) {
    kf_points p = {
        .n = KF_MIN(end - begin, KF_BLOCK), .stride = KF_BLOCK, .dim = s->dim, .x = space};
    double *w = NULL;
    if (x_is_plain(s))
        p.x = (const double *)s->x.data + begin, p.stride = s->x.axis_stride / 8;
    else
        convert_axes(s, begin, p.n, space);
    if (s->weights.data && weights_are_plain(s)) {
        p.w = (const double *)s->weights.data + begin;
    } else if (s->weights.data) {
        p.w = w = space + s->dim * KF_BLOCK;
        convert(&s->weights, 0, begin, p.n, w);
    }
    if (s->omit) p.n = drop_rows(space, s->dim, w, p.n);
    if (w && s->weight_scale != 1)
        for (int64_t i = 0; i < p.n; i++) w[i] = KF_MAX(w[i] * s->weight_scale, 0x1p-1074);
    for (int k = 0; s->log_origin && k < s->dim; k++)
        if (s->log_origin[k]) take_logs(space + k * KF_BLOCK, p.n, s->log_origin[k]);
    if (s->shear) apply_shear(s->shear, s->dim, p.n, space);
    if (s->factors) p.factor = s->factors + begin;
    p.readable = p.n;
    return p;
}

typedef struct {
    const kf_samples *samples;
    double *x, *w, *space;
    int64_t stride, kept;
} gather_job;

/* Where rows are dropped, one worker does it all, and each chunk starts where the last ended. */
static void gather_chunk(void *context, kf_task *task) {
    gather_job *job = context;
    const kf_samples *s = job->samples;
    int64_t chunk = kf_fill_chunk(s->n), begin = task->index * chunk,
            end = KF_MIN(begin + chunk, s->n), at = s->omit ? job->kept : begin;
    for (; begin < end && !(s->dim > 8 && kf_stopped(task->run)); begin += KF_BLOCK) {
        kf_points block = kf_read(s, begin, end, job->space + task->worker * kf_read_space(s));
        for (int k = 0; k < s->dim; k++)
            memcpy(job->x + k * job->stride + at, kf_axis(&block, k), block.n * 8);
        if (block.w) memcpy(job->w + at, block.w, block.n * 8);
        at += block.n;
    }
    if (s->omit) job->kept = at;
}

static int64_t gather(kf_run *run, const kf_samples *s, double *x, int64_t stride, double *w) {
    kf_arena arena = {run, NULL};
    int64_t chunks = kf_ceil_div(s->n, kf_fill_chunk(s->n));
    int workers = s->omit ? 1 : kf_workers(run, chunks, (double)s->n * s->dim);
    gather_job job = {s, x, w, KF_NEW(&arena, workers * kf_read_space(s), double), stride, 0};
    kf_parallel(run, workers, chunks, gather_chunk, &job);
    kf_release(&arena);
    return s->omit || kf_failed(run) ? job.kept : s->n;
}

int64_t kf_gather(kf_run *run, const kf_samples *samples, double *x, double *weights) {
    return gather(run, samples, x, samples->n, weights);
}

double kf_mass(const double *w, int64_t begin, int64_t end) {
    if (!w) return (double)(end - begin);
    double sum = 0, carry = 0;
    for (; begin < end; begin += KF_BLOCK)
        kf_add(&sum, &carry, kf_simd->total(w + begin, KF_MIN(end - begin, KF_BLOCK)));
    return sum;
}

/* Columns are a cache line out of step, so that they do not compete for the same cache sets. */
static int64_t padded(int64_t n) { return (KF_MAX(n, KF_LEAST_STRIDE) + 7) / 8 * 8 | 8; }

/* The padding is zeroed: it is masked out of sums, but a stray denormal would be slow. */
static double *new_columns(kf_arena *arena, int count, int64_t n) {
    int64_t stride = padded(n);
    double *columns = KF_NEW(arena, count * stride, double);
    for (int k = 0; columns && k < count; k++)
        memset(columns + k * stride + n, 0, (stride - n) * 8);
    return columns;
}

bool kf_new_points(kf_arena *arena, const kf_samples *s, kf_points *p) {
    const int weighted = s->weights.data != NULL;
    const int64_t stride = padded(s->n);
    const double *x = new_columns(arena, s->dim + weighted + (s->factors != NULL), s->n);
    *p = (kf_points){.n = s->n, .stride = stride, .readable = stride, .dim = s->dim, .x = x};
    if (x && weighted) p->w = kf_axis(p, s->dim);
    if (x && s->factors) p->factor = kf_axis(p, s->dim + weighted);
    return !kf_failed(arena->run);
}

bool kf_load(kf_arena *arena, const kf_samples *s, kf_points *p) {
    *p = (kf_points){.n = s->n, .stride = s->x.axis_stride / 8, .readable = s->n, .dim = s->dim};
    if (x_is_plain(s) && (!s->weights.data || weights_are_plain(s)) && s->n >= KF_LEAST_STRIDE) {
        p->x = (const double *)s->x.data, p->w = (const double *)s->weights.data;
    } else {
        double *x = new_columns(arena, s->dim, s->n);
        double *w = s->weights.data ? new_columns(arena, 1, s->n) : NULL;
        if (kf_failed(arena->run)) return false;
        p->x = x, p->w = w, p->stride = padded(s->n);
        p->n = gather(arena->run, s, x, p->stride, w);
        p->readable = KF_MAX(p->n, KF_LEAST_STRIDE);
    }
    if (s->factors) {
        double *factor = new_columns(arena, 2, p->n);
        if (!factor) return false;
        double *inverse = factor + padded(p->n);
        for (int64_t i = 0; i < p->n; i++) factor[i] = s->factors[i], inverse[i] = 1 / factor[i];
        p->factor = factor, p->inverse = inverse;
    }
    p->mass = kf_mass(p->w, 0, p->n);
    return !kf_failed(arena->run);
}

bool kf_weigh_by_factors(kf_arena *arena, kf_points *p) {
    double *w = KF_ZEROS(arena, p->readable, double);
    if (!w) return false;
    for (int64_t i = 0; i < p->n; i++) {
        w[i] = p->w ? p->w[i] : 1;
        for (int k = 0; k < p->dim; k++) w[i] *= p->inverse[i];
    }
    p->w = w;
    p->mass = kf_mass(w, 0, p->n);
    return true;
}

static const double *pick(kf_arena *arena, const double *from, int64_t stride, int columns,
                          const int64_t *rows, int64_t count) {
    double *to = from ? new_columns(arena, columns, count) : NULL;
    for (int k = 0; to && k < columns; k++)
        for (int64_t begin = 0; begin < count; begin += CHUNK) {
            const double *column = from + k * stride;
            double *part = to + k * padded(count) + begin;
            const int64_t n = KF_MIN(CHUNK, count - begin);
            if (begin && kf_stopped(arena->run)) return NULL;
            if (!rows) memcpy(part, column + begin, n * 8);
            for (int64_t i = 0; rows && i < n; i++) part[i] = column[rows[begin + i]];
        }
    return to;
}

bool kf_subset(kf_arena *arena, const kf_points *p, const int64_t *rows, int64_t count,
               kf_points *subset) {
    kf_points copy = {
        .n = count, .stride = padded(count), .readable = padded(count), .dim = p->dim};
    copy.x = pick(arena, p->x, p->stride, p->dim, rows, count);
    copy.w = pick(arena, p->w, 0, 1, rows, count);
    copy.factor = pick(arena, p->factor, 0, 1, rows, count);
    copy.inverse = pick(arena, p->inverse, 0, 1, rows, count);
    if (kf_failed(arena->run)) return false;
    copy.mass = kf_mass(copy.w, 0, count);
    *subset = copy;
    return true;
}

typedef struct {
    const kf_points *a;
    const kf_samples *b;
    double *space;
    _Atomic bool differ;
} comparison;

static void compare_chunk(void *context, kf_task *task) {
    comparison *c = context;
    const int64_t end = KF_MIN((task->index + 1) * CHUNK, c->a->n);
    for (int64_t begin = task->index * CHUNK; begin < end && !c->differ; begin += KF_BLOCK) {
        kf_points block = kf_read(c->b, begin, end, c->space + task->worker * kf_read_space(c->b));
        for (int k = 0; k < block.dim; k++)
            if (memcmp(kf_axis(c->a, k) + begin, kf_axis(&block, k), block.n * 8)) c->differ = true;
    }
}

bool kf_same_places(kf_run *run, const kf_points *a, const kf_samples *b) {
    if (a->n != b->n || b->omit) return false;
    if (x_is_plain(b) && (const char *)a->x == b->x.data &&
        (a->dim == 1 || a->stride * 8 == b->x.axis_stride))
        return true;
    kf_arena arena = {run, NULL};
    int64_t chunks = kf_ceil_div(a->n, CHUNK);
    int workers = kf_workers(run, chunks, 2.0 * (double)a->n * a->dim);
    comparison c = {a, b, KF_NEW(&arena, workers * kf_read_space(b), double), false};
    kf_parallel(run, workers, chunks, compare_chunk, &c);
    kf_release(&arena);
    return !c.differ && !kf_failed(run);
}

kf_samples kf_slice(const kf_samples *samples, int64_t begin, int64_t end) {
    kf_samples s = *samples;
    s.n = KF_MIN(end, s.n) - begin;
    s.x.data += begin * s.x.row_stride;
    if (s.weights.data) s.weights.data += begin * s.weights.row_stride;
    if (s.factors) s.factors += begin;
    return s;
}

kf_samples kf_as_samples(const kf_points *p) {
    return (kf_samples){.n = p->n,
                        .dim = p->dim,
                        .x = {(const char *)p->x, 8, p->stride * 8, 'f', 8, false},
                        .weights = {(const char *)p->w, 8, 0, 'f', 8, false},
                        .weight_scale = 1,
                        .factors = p->factor};
}

double kf_rough_median(const double *x, int64_t n) {
    double sorted[PROBES];
    for (int i = 0; i < PROBES; i++) {
        double value = x[kf_probe(i, n)];
        int j = i;
        for (; j > 0 && sorted[j - 1] > value; j--) sorted[j] = sorted[j - 1];
        sorted[j] = value;
    }
    return sorted[PROBES / 2];
}

typedef struct {
    double *values, value;
    int64_t n;
} fill_job;

static void fill_chunk(void *context, kf_task *task) {
    const fill_job job = *(const fill_job *)context;
    const int64_t chunk = kf_fill_chunk(job.n), end = KF_MIN((task->index + 1) * chunk, job.n);
    for (int64_t i = task->index * chunk; i < end; i++) job.values[i] = job.value;
}

void kf_fill(kf_run *run, double *values, int64_t n, double value) {
    const double cost = 1.5; /* nanoseconds per value, with the page faults of a fresh array */
    int64_t chunks = kf_ceil_div(n, kf_fill_chunk(n));
    kf_parallel(run, kf_workers(run, chunks, cost * (double)n), chunks, fill_chunk,
                &(fill_job){values, value, n});
}
