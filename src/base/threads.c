/* Parallel loops. Threads live for one loop and share no lock, so fork and concurrent callers
 * need no care. */
#define _GNU_SOURCE
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

#include "base/run.h"

#define MOST_WORKERS 256
#define POLL_SECONDS 0.05
#define WORTH_A_THREAD_NS 2e5

struct kf_loop {
    kf_run *run;
    int64_t count;
    void (*body)(void *, kf_task *);
    void *context;
    _Atomic int64_t next, turn;
    _Atomic int started, ended;
#ifdef __GLIBC__
    bool steered;
    cpu_set_t cpus; /* the caller's */
#endif
};

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void kf_run_start(kf_run *run, int threads, int (*interrupted)(void)) {
    *run = (kf_run){.threads = KF_MAX(1, KF_MIN(threads, MOST_WORKERS)),
                    .interrupted = interrupted,
                    .caller = pthread_self(),
                    .next_poll = seconds() + POLL_SECONDS};
}

void kf_fail(kf_run *run, int status) {
    int ok = KF_OK;
    atomic_compare_exchange_strong(&run->status, &ok, status);
}

bool kf_stopped(kf_run *run) {
    if (kf_failed(run)) return true;
    if (run->interrupted && pthread_equal(pthread_self(), run->caller) &&
        seconds() >= run->next_poll) {
        if (run->interrupted()) run->status = KF_INTERRUPTED;
        run->next_poll = seconds() + POLL_SECONDS;
    }
    return kf_failed(run);
}

int kf_workers(const kf_run *run, int64_t tasks, double nanoseconds) {
    if (run->busy) return 1;
    return (int)kf_clamp(nanoseconds / WORTH_A_THREAD_NS, 1,
                         KF_MAX(1, KF_MIN(run->threads, tasks)));
}

/* Most waits are short, so yield at first and sleep only later. */
static void idle(int64_t attempt) {
    if (attempt < 2000)
        sched_yield();
    else
        nanosleep(&(struct timespec){0, 100000}, NULL);
}

bool kf_take_turn(kf_task *task) {
    for (int64_t attempt = 0; task->loop->turn != task->index; attempt++) {
        if (kf_stopped(task->run)) return false;
        idle(attempt);
    }
    return !kf_failed(task->run);
}

static void *work(void *argument) {
    struct kf_loop *loop = argument;
    kf_task task = {.run = loop->run, .worker = loop->started++, .loop = loop};
    while ((task.index = loop->next++) < loop->count && !kf_stopped(loop->run)) {
        loop->body(loop->context, &task);
        if (loop->turn == task.index) loop->turn = task.index + 1;
    }
    loop->ended++;
    return NULL;
}

/* Linux often queues a new thread behind its creator for milliseconds, while other CPUs idle. So
 * helpers are born barred from the caller's CPU, and lift the bar once they run. */
static void steer(struct kf_loop *loop, pthread_attr_t *attributes) {
#ifdef __GLIBC__
    int own = sched_getcpu();
    if (own < 0 || own >= CPU_SETSIZE || sched_getaffinity(0, sizeof loop->cpus, &loop->cpus))
        return;
    cpu_set_t others = loop->cpus;
    CPU_CLR(own, &others);
    loop->steered =
        CPU_COUNT(&others) && !pthread_attr_setaffinity_np(attributes, sizeof others, &others);
#else
    (void)loop, (void)attributes;
#endif
}

static void *help(void *argument) {
#ifdef __GLIBC__
    const struct kf_loop *loop = argument;
    if (loop->steered) sched_setaffinity(0, sizeof loop->cpus, &loop->cpus);
#endif
    return work(argument);
}

void kf_parallel(kf_run *run, int workers, int64_t count, void (*body)(void *, kf_task *),
                 void *context) {
    struct kf_loop loop = {.run = run, .count = count, .body = body, .context = context};
    if (workers <= 1 || kf_failed(run)) {
        work(&loop);
        return;
    }
    pthread_t threads[MOST_WORKERS];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 2 << 20);
    steer(&loop, &attributes);
    run->busy = true;
    int helpers = 0; /* if the system refuses a thread, the others do its share */
    while (helpers < workers - 1 && !pthread_create(&threads[helpers], &attributes, help, &loop))
        helpers++;
    work(&loop);
    for (int64_t attempt = 0; loop.ended <= helpers; attempt++) {
        kf_stopped(run);
        idle(attempt);
    }
    for (int i = 0; i < helpers; i++) pthread_join(threads[i], NULL);
    run->busy = false;
    pthread_attr_destroy(&attributes);
}
