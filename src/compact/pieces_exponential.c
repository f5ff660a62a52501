/* The exponential kernel. A source's weight decays to the targets on either side of it, and from
 * there on from target to target; every term is positive. */
#include "base/sort.h"
#include "base/stream.h"
#include "compact/pieces.h"

/* A piece's sums, each followed by its carry. Piece p lies below target p. */
enum { UPWARD = 0, DOWNWARD = 2, ROW = 4 };

typedef struct {
    kf_locator targets;
    double inverse_h;
} decay_job;

static void add_decays(const void *context, const kf_points *block, double *rows) {
    const decay_job *job = context;
    const double *edges = job->targets.edges;
    int64_t pieces[KF_BLOCK], n = block->n;
    double decays[2 * KF_BLOCK];
    kf_simd->locate(&job->targets, block->x, n, pieces);
    for (int64_t i = 0; i < n; i++) { /* the two outer pieces get one sum that is never read */
        decays[2 * i] = (edges[pieces[i]] - block->x[i]) * job->inverse_h;
        decays[2 * i + 1] = (block->x[i] - edges[KF_MAX(pieces[i] - 1, 0)]) * job->inverse_h;
    }
    kf_simd->decay(decays, 2 * n);
    for (int64_t i = 0; i < n; i++) {
        double *row = rows + pieces[i] * ROW, w = block->w ? block->w[i] : 1;
        kf_add(row + UPWARD, row + UPWARD + 1, w * decays[2 * i]);
        kf_add(row + DOWNWARD, row + DOWNWARD + 1, w * decays[2 * i + 1]);
    }
}

/* Adds what reaches each target from behind it. The running sum is held at an
 * anchor that moves only once per bandwidth, so rounding does not grow with the targets. */
static void carry_along(const kf_sweep *s, const decay_job *job, const double *rows,
                        int direction) {
    const double *targets = job->targets.edges;
    int64_t first = direction > 0 ? 0 : s->count - 1;
    double anchor = targets[first], sum = 0, carry = 0;
    for (int64_t i = 0, j = first; i < s->count; i++, j += direction) {
        if (i % 65536 == 65535 && kf_stopped(s->run)) return;
        double distance = fabs(targets[j] - anchor) * job->inverse_h, decay = exp(-distance);
        if (distance > 1) sum *= decay, carry *= decay, anchor = targets[j], decay = 1;
        kf_add(&sum, &carry,
               rows[direction > 0 ? j * ROW + UPWARD : (j + 1) * ROW + DOWNWARD] / decay);
        s->sums[j] += sum * decay;
    }
}

void kf_sweep_exponential(const kf_sweep *s, const kf_samples *sources) {
    kf_arena arena = {s->run, NULL};
    decay_job job = {.inverse_h = 1 / s->model->bandwidth[0]};
    kf_stream stream = {(s->count + 1) * ROW, 0, 12, add_decays, &job};
    stream.chunk = kf_chunk(sources->n, (double)s->count + 1000, INT64_MAX / 2);
    const double *rows;
    if (kf_locator_build(&arena, s->targets, s->count, &job.targets) &&
        (rows = kf_stream_sums(&arena, sources, &stream))) {
        memset(s->sums, 0, s->count * 8);
        carry_along(s, &job, rows, 1);
        carry_along(s, &job, rows, -1);
        for (int64_t j = 0; j < s->count; j++) s->errors[j] = 2e-13 * s->sums[j];
    }
    kf_release(&arena);
}
