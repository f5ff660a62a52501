/* All that the core asks of the operating system and the processor, beyond ISO C. The public
 * kf_usable_cpus is in platform.c too. */
#ifndef KF_PLATFORM_H
#define KF_PLATFORM_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _MSC_VER /* Microsoft's math.h makes each of these a call into its library */
#undef isfinite
#undef isinf
#undef isnan
#undef isnormal
#define isfinite(x) __builtin_isfinite(x)
#define isinf(x) __builtin_isinf(x)
#define isnan(x) __builtin_isnan(x)
#define isnormal(x) __builtin_isnormal(x)
#endif

#define KF_MOST_THREADS 256

/* A clock that never runs backwards. */
double kf_seconds(void);

/* A number that no other living thread has. */
uintptr_t kf_thread_id(void);
/* Lets another thread run, if one is waiting for this CPU. */
void kf_yield(void);
/* Sleeps for a fraction of a millisecond. */
void kf_nap(void);

/* Starts up to `helpers` (below KF_MOST_THREADS) threads that run `help`, runs `lead` on this one,
 * and returns when all have ended. `lead` is told how many helpers the system granted. */
void kf_fork_join(int helpers, void (*help)(void *context),
                  void (*lead)(void *context, int helpers), void *context);

#define KF_CACHE_LINE 64 /* bytes */
/* A block that starts on a cache line, or NULL. Only kf_aligned_free may free it. */
void *kf_aligned_malloc(size_t bytes);
void kf_aligned_free(void *block);
/* Page faults on a fresh block cost as much as filling it; huge pages avoid most of them. */
void kf_ask_for_huge_pages(char *block, size_t bytes);

enum { KF_BASELINE, KF_AVX2, KF_AVX512 };
/* The widest set that the processor has, and whose registers the system saves. */
int kf_instruction_set(void);

#endif
