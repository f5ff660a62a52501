/* The Gaussian at a few targets, over samples that have not been checked. Reading the samples is
 * then most of the work, so each block is summed and checked while it is in cache. */
#include "base/stream.h"
#include "simd/simd.h"

#define CHUNK (32 * KF_BLOCK)
#define SMALLEST_SHARE 1e-270 /* of the mass: exponentials stop at 2^-1020, and must not show */
#define LEAST_MASS 0.5        /* less would bring the terms nearer to underflow */
#define READ_COST 1.0         /* nanoseconds per value, from memory */

/* The pass adds up these, and then one sum per target. */
enum { FAULTS, MASS, FIRST_SUM };

typedef struct {
    kf_run *run;
    kf_terms terms;
    int64_t count;
    const double *targets; /* row by row */
} one_pass;

static bool is_sound(const kf_points *block) {
    double least = 0;
    double most = 0;
    if (block->w && !(kf_simd->extent(block->w, block->n, &least, &most) && least >= 0))
        return false;
    for (int k = 0; k < block->dim; k++)
        if (!kf_simd->extent(kf_axis(block, k), block->n, &least, &most)) return false;
    return true;
}

static void add_block(const void *context, const kf_points *block, double *sums) {
    const one_pass *pass = context;
    kf_arena arena = {pass->run, NULL};
    kf_points padded = *block;
    if (block->n >= KF_LEAST_STRIDE || kf_subset(&arena, block, NULL, block->n, &padded))
        for (int64_t j = 0; j < pass->count; j++)
            sums[FIRST_SUM + j] +=
                kf_simd->sum(&pass->terms, &padded, 0, block->n, pass->targets + j * block->dim);
    sums[FAULTS] += !is_sound(block);
    sums[MASS] += kf_mass(block->w, 0, block->n);
    kf_release(&arena);
}

static bool prepare(kf_arena *arena, const kf_model *model, const kf_samples *targets, int quantity,
                    one_pass *pass) {
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int dim = targets->dim;
    double *scale = KF_NEW(arena, (1 + targets->n) * dim, double);
    kf_points points;
    if (!scale || !kf_load(arena, targets, &points)) return false;
    double *rows = scale + dim;
    for (int k = 0; k < dim; k++)
        scale[k] = kf_window_of(kernel, model->bandwidth[k], 0, model->tol).scale;
    for (int64_t j = 0; j < points.n; j++) kf_copy_point(&points, j, rows + j * dim);
    kf_terms terms = {.kernel = *kernel,
                      .metric = KF_EUCLIDEAN,
                      .side = (quantity == KF_CDF) - (quantity == KF_SF),
                      .precise = true,
                      .scale = scale,
                      .whitening = model->whitening};
    *pass = (one_pass){arena->run, terms, points.n, rows};
    return true;
}

/* From the sums to the quantity; false if they cannot be trusted. */
static bool finish(const one_pass *pass, kf_model model, int dim, int quantity, const double *sums,
                   double *out) {
    if (sums[FAULTS] || !(sums[MASS] >= LEAST_MASS && sums[MASS] <= DBL_MAX)) return false;
    model.total = sums[MASS];
    sums += FIRST_SUM;
    if (pass->terms.side) {
        for (int64_t j = 0; j < pass->count; j++) out[j] = KF_MIN(sums[j] / model.total, 1);
        return true;
    }
    const kf_scale scale = kf_normalisation(&model, dim);
    for (int64_t j = 0; j < pass->count; j++) {
        if (!(sums[j] >= SMALLEST_SHARE * model.total)) return false;
        out[j] = quantity == KF_LOGPDF ? log(sums[j]) + kf_log_scale(scale) : sums[j];
    }
    if (quantity == KF_PDF) kf_apply_scale(scale, out, pass->count);
    return true;
}

bool kf_evaluate_unchecked(kf_run *run, const kf_model *model, const kf_samples *sources,
                           const kf_samples *targets, int quantity, double *out) {
    kf_arena arena = {run, NULL};
    one_pass pass;
    bool done = false;
    if (sources->n && prepare(&arena, model, targets, quantity, &pass)) {
        double row_cost = READ_COST * sources->dim * (double)pass.count;
        kf_stream stream = {FIRST_SUM + pass.count, CHUNK, row_cost, add_block, &pass};
        const double *sums = kf_stream_sums(&arena, sources, &stream);
        done = sums && finish(&pass, *model, sources->dim, quantity, sums, out);
    }
    run->paths |= KF_PATH_DIRECT;
    kf_release(&arena);
    return done;
}
