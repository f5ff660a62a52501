/* What every stage needs: memory, threads, cancellation and exact addition. */
#ifndef KF_RUN_H
#define KF_RUN_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "base/platform.h"
#include "kdefast.h"

#define KF_PI 3.14159265358979323846
#define KF_LN2 0.69314718055994530942
#define KF_SQRT_2PI 2.50662827463100050242
#define KF_MIN(a, b) ((a) < (b) ? (a) : (b))
#define KF_MAX(a, b) ((a) > (b) ? (a) : (b))

static inline int64_t kf_ceil_div(int64_t a, int64_t b) { return (a + b - 1) / b; }

/* The only way a float becomes an index. NaN gives `low`. */
static inline int64_t kf_clamp(double value, int64_t low, int64_t high) {
    return value > (double)low ? (value < (double)high ? (int64_t)value : high) : low;
}

/* The largest power of two not above x > 0. */
static inline double kf_power_of_two(double x) { return ldexp(1, ilogb(x)); }

/* Compensated addition: *sum is the rounded total, and *carry what the rounding left over. */
static inline void kf_add(double *sum, double *carry, double term) {
    double y = term + *carry, total = *sum + y;
    *carry = y - (total - *sum);
    *sum = total;
}

/* The i-th of a fixed, evenly scattered sequence of rows below n. */
static inline int64_t kf_probe(int64_t i, int64_t n) {
    uint64_t bits = (uint64_t)(i + 1) * 0x9E3779B97F4A7C15u;
    return kf_clamp((double)(int64_t)(bits >> 11) * 0x1p-53 * (double)n, 0, n - 1);
}

/* On many cloud machines a load waits until every earlier store has its address. So loops that
 * scatter load a batch of indices first, and keep the compiler from moving those loads. */
#define KF_BATCH 8
#define KF_EACH_IN_BATCH(u) _Pragma("GCC unroll 8") for (int u = 0; u < KF_BATCH; u++)
#define KF_LOADS_FIRST __asm__ volatile("" ::: "memory")

/* ---- Memory: blocks that are freed together. A failure sets the run's status. ------------ */

typedef struct {
    kf_run *run;
    void *last;
} kf_arena;

void *kf_allocate(kf_arena *arena, int64_t count, size_t size, bool zeroed);
void kf_release(kf_arena *arena);
/* Moves all blocks of `other` to the arena. */
void kf_adopt(kf_arena *arena, kf_arena *other);
#define KF_NEW(arena, count, type) ((type *)kf_allocate(arena, count, sizeof(type), false))
#define KF_ZEROS(arena, count, type) ((type *)kf_allocate(arena, count, sizeof(type), true))

/* ---- Stages: results that are built when first needed, and then shared ------------------- */

typedef void *_Atomic kf_slot; /* empty if NULL */

/* The slot's stage of `size` bytes. If there is none yet, `build` fills a zeroed one, with further
 * memory from the arena. There is no lock, so fork is safe: threads that meet an empty slot each
 * build their own, and all use the first to be finished. A failed run leaves the slot empty, and
 * returns NULL. */
const void *kf_once(kf_run *run, kf_slot *slot, size_t size,
                    void (*build)(kf_arena *arena, const void *context, void *stage),
                    const void *context);
/* Frees the slot's stage, which no thread may be using. */
void kf_forget(kf_slot *slot);

/* ---- Threads ---------------------------------------------------------------------------- */

static inline bool kf_failed(const kf_run *run) { return run->status != KF_OK; }
void kf_fail(kf_run *run, int status);
/* kf_failed, after looking for an interrupt if one is due. Long loops ask it. */
bool kf_stopped(kf_run *run);
/* The same for step i of a loop whose steps are short. */
static inline bool kf_stopped_at(kf_run *run, int64_t i) {
    return i % 4096 == 4095 ? kf_stopped(run) : kf_failed(run);
}

typedef struct {
    kf_run *run;
    int64_t index;
    int worker; /* below the loop's `workers`: which scratch space to use */
    struct kf_loop *loop;
} kf_task;

/* How many threads are worth starting for `tasks` that take `nanoseconds` in all. */
int kf_workers(const kf_run *run, int64_t tasks, double nanoseconds);
/* Runs tasks 0 to count - 1, stopping early if the run fails. */
void kf_parallel(kf_run *run, int workers, int64_t count, void (*body)(void *, kf_task *),
                 void *context);
/* Waits until all earlier tasks have ended, so that what follows runs alone and in a fixed order.
 * If one task of a loop calls it, all must, unless the run has failed: then it returns false. */
bool kf_take_turn(kf_task *task);

#endif
