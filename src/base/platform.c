/* The only file that includes a system's headers: first for Windows, then for POSIX. */
#define _GNU_SOURCE
#include "base/platform.h"

#include "kdefast.h"

#define STACK_BYTES (2 << 20) /* a helper's: musl's default is 128 KiB, and macOS's 512 KiB */
#define NAP_NS 100000

typedef struct {
    void (*help)(void *context);
    void *context;
    const void *cpus; /* the cpu_set_t that a helper takes on once it runs, or NULL */
} helper_job;

#ifdef _WIN32 /* ------------------------------------------------------------------------------ */

#define WIN32_LEAN_AND_MEAN
#include <malloc.h>
#include <process.h>
#include <windows.h>

#define HIGH_RESOLUTION 2 /* CREATE_WAITABLE_TIMER_HIGH_RESOLUTION, which older headers lack */
#define TIMER_TICK_NS 100

double kf_seconds(void) {
    LARGE_INTEGER now, per_second;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&per_second);
    return (double)now.QuadPart / (double)per_second.QuadPart;
}

/* The mask covers one group of up to 64 CPUs, and is empty once the process spans several. */
int kf_usable_cpus(void) {
    DWORD_PTR own, all;
    if (GetProcessAffinityMask(GetCurrentProcess(), &own, &all) && own)
        return __builtin_popcountll(own);
    return (int)GetActiveProcessorCount(ALL_PROCESSOR_GROUPS);
}

uintptr_t kf_thread_id(void) { return GetCurrentThreadId(); }

void kf_yield(void) { SwitchToThread(); }

/* Sleep(1) can take 16 ms, which is longer than most calls. */
void kf_nap(void) {
    const LARGE_INTEGER from_now = {.QuadPart = -NAP_NS / TIMER_TICK_NS};
    HANDLE timer = CreateWaitableTimerExW(NULL, NULL, HIGH_RESOLUTION, TIMER_ALL_ACCESS);
    if (timer && SetWaitableTimer(timer, &from_now, 0, NULL, NULL, FALSE))
        WaitForSingleObject(timer, INFINITE);
    else
        kf_yield();
    if (timer) CloseHandle(timer);
}

static unsigned __stdcall run_helper(void *argument) {
    const helper_job *job = argument;
    job->help(job->context);
    return 0;
}

void kf_fork_join(int helpers, void (*help)(void *), void (*lead)(void *, int), void *context) {
    helper_job job = {help, context, NULL};
    HANDLE threads[KF_MOST_THREADS];
    int started = 0;
    for (; started < helpers; started++) {
        threads[started] = (HANDLE)_beginthreadex(NULL, STACK_BYTES, run_helper, &job,
                                                  STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
        if (!threads[started]) break;
    }
    lead(context, started);
    for (int i = 0; i < started; i++) {
        WaitForSingleObject(threads[i], INFINITE);
        CloseHandle(threads[i]);
    }
}

void *kf_aligned_malloc(size_t bytes) { return _aligned_malloc(bytes, KF_CACHE_LINE); }

void kf_aligned_free(void *block) { _aligned_free(block); }

#else /* POSIX -------------------------------------------------------------------------------- */

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

double kf_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int kf_usable_cpus(void) {
#ifdef __linux__
    cpu_set_t cpus;
    if (!sched_getaffinity(0, sizeof cpus, &cpus)) return CPU_COUNT(&cpus);
#endif
    return (int)sysconf(_SC_NPROCESSORS_ONLN);
}

uintptr_t kf_thread_id(void) { return (uintptr_t)pthread_self(); }

void kf_yield(void) { sched_yield(); }

void kf_nap(void) { nanosleep(&(struct timespec){0, NAP_NS}, NULL); }

#ifdef __GLIBC__
/* Linux often queues a new thread behind its creator for milliseconds, while other CPUs idle. So
 * helpers are born barred from the caller's CPU, and lift the bar once they run. */
static bool bar_own_cpu(pthread_attr_t *attributes, cpu_set_t *cpus) {
    const int own = sched_getcpu();
    if (own < 0 || own >= CPU_SETSIZE || sched_getaffinity(0, sizeof *cpus, cpus)) return false;
    cpu_set_t others = *cpus;
    CPU_CLR(own, &others);
    return CPU_COUNT(&others) && !pthread_attr_setaffinity_np(attributes, sizeof others, &others);
}
#endif

static void *run_helper(void *argument) {
    const helper_job *job = argument;
#ifdef __GLIBC__
    if (job->cpus) sched_setaffinity(0, sizeof(cpu_set_t), job->cpus);
#endif
    job->help(job->context);
    return NULL;
}

void kf_fork_join(int helpers, void (*help)(void *), void (*lead)(void *, int), void *context) {
    helper_job job = {help, context, NULL};
    pthread_t threads[KF_MOST_THREADS];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
#ifdef __GLIBC__
    cpu_set_t cpus;
    if (bar_own_cpu(&attributes, &cpus)) job.cpus = &cpus;
#endif
    int started = 0;
    while (started < helpers && !pthread_create(&threads[started], &attributes, run_helper, &job))
        started++;
    lead(context, started);
    for (int i = 0; i < started; i++) pthread_join(threads[i], NULL);
    pthread_attr_destroy(&attributes);
}

void *kf_aligned_malloc(size_t bytes) {
    void *block;
    return posix_memalign(&block, KF_CACHE_LINE, bytes) ? NULL : block;
}

void kf_aligned_free(void *block) { free(block); }

#endif /* Either system ------------------------------------------------------------------------ \
        */

#define PAGE_BYTES 4096
#define WORTH_HUGE_PAGES (4 << 20) /* bytes */

void kf_ask_for_huge_pages(char *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const size_t skip = PAGE_BYTES - (uintptr_t)block % PAGE_BYTES;
    if (bytes >= WORTH_HUGE_PAGES) madvise(block + skip, bytes - skip, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

#ifdef __x86_64__
/* The processor is asked directly: __builtin_cpu_supports needs a library that clang-cl does not
 * link. The bits are those of CPUID and XCR0 in Intel's Software Developer's Manual. */
#define FMA_OSXSAVE_AVX (1u << 12 | 1u << 27 | 1u << 28) /* leaf 1, ECX */
#define AVX2 (1u << 5)                                   /* leaf 7, EBX */
#define AVX512_F_DQ (1u << 16 | 1u << 17)                /* leaf 7, EBX */
#define SAVES_YMM 0x06u                                  /* XCR0 */
#define SAVES_ZMM 0xE6u                                  /* XCR0 */

typedef struct {
    uint32_t eax, ebx, ecx, edx;
} registers;

static registers cpuid(uint32_t leaf) {
    registers r;
    __asm__ volatile("cpuid"
                     : "=a"(r.eax), "=b"(r.ebx), "=c"(r.ecx), "=d"(r.edx)
                     : "a"(leaf), "c"(0));
    return r;
}

static bool has(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

int kf_instruction_set(void) {
    if (cpuid(0).eax < 7 || !has(cpuid(1).ecx, FMA_OSXSAVE_AVX)) return KF_BASELINE;
    uint32_t saved;
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx");
    const uint32_t features = cpuid(7).ebx;
    if (!has(features, AVX2) || !has(saved, SAVES_YMM)) return KF_BASELINE;
    return has(features, AVX512_F_DQ) && has(saved, SAVES_ZMM) ? KF_AVX512 : KF_AVX2;
}
#else
int kf_instruction_set(void) { return KF_BASELINE; }
#endif
