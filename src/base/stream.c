#include "base/stream.h"

#include "simd/simd.h"

#define SCRATCH_DOUBLES (1 << 22) /* for all threads together, or else two arrays */

typedef struct {
    const kf_samples *samples;
    const kf_stream *stream;
    int64_t stride;
    double *space, *sums, *carries;
} stream_job;

static void stream_chunk(void *context, kf_task *task) {
    const stream_job *job = context;
    const kf_stream *stream = job->stream;
    double *space = job->space + task->worker * job->stride;
    double *sums = job->carries ? space + kf_read_space(job->samples) : job->sums;
    int64_t end = KF_MIN((task->index + 1) * stream->chunk, job->samples->n);
    if (job->carries) memset(sums, 0, (stream->size + KF_MOST_LANES) * 8);
    for (int64_t begin = task->index * stream->chunk; begin < end; begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, space);
        stream->add(stream->context, &block, sums);
        if (kf_stopped(task->run)) return;
    }
    if (!job->carries || !kf_take_turn(task)) return;
    kf_simd->add_exactly(job->sums, job->carries, sums, stream->size);
}

double *kf_stream_sums(kf_arena *arena, const kf_samples *samples, const kf_stream *stream) {
    kf_arena scratch = {arena->run, NULL};
    int64_t chunks = kf_ceil_div(samples->n, stream->chunk);
    stream_job job = {samples, stream, kf_read_space(samples), NULL, NULL, NULL};
    if (chunks > 1) {
        job.stride += (stream->size / 8 + 2) * 8;
        job.carries = KF_ZEROS(&scratch, stream->size, double);
    }
    int workers = kf_workers(arena->run, KF_MIN(chunks, KF_MAX(2, SCRATCH_DOUBLES / job.stride)),
                             stream->row_cost * (double)samples->n);
    job.space = KF_NEW(&scratch, workers * job.stride, double);
    job.sums = KF_ZEROS(arena, stream->size, double);
    kf_parallel(arena->run, workers, chunks, stream_chunk, &job);
    kf_release(&scratch);
    return kf_failed(arena->run) ? NULL : job.sums;
}
