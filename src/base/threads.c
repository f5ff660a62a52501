/* Parallel loops. Threads live for one loop and share no lock, so fork and concurrent callers
 * need no care. */
#include <stdatomic.h>

#include "base/run.h"

#define POLL_SECONDS 0.05
#define WORTH_A_THREAD_NS 2e5
#define YIELDS_BEFORE_A_NAP 2000

struct kf_loop {
    kf_run *run;
    int64_t count;
    void (*body)(void *, kf_task *);
    void *context;
    _Atomic int64_t next, turn;
    _Atomic int started, ended;
};

void kf_run_start(kf_run *run, int threads, int (*interrupted)(void)) {
    *run = (kf_run){.threads = KF_MAX(1, KF_MIN(threads, KF_MOST_THREADS)),
                    .interrupted = interrupted,
                    .caller = kf_thread_id(),
                    .next_poll = kf_seconds() + POLL_SECONDS};
}

void kf_fail(kf_run *run, int status) {
    int ok = KF_OK;
    atomic_compare_exchange_strong(&run->status, &ok, status);
}

bool kf_stopped(kf_run *run) {
    if (kf_failed(run)) return true;
    if (run->interrupted && kf_thread_id() == run->caller && kf_seconds() >= run->next_poll) {
        if (run->interrupted()) run->status = KF_INTERRUPTED;
        run->next_poll = kf_seconds() + POLL_SECONDS;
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
    if (attempt < YIELDS_BEFORE_A_NAP)
        kf_yield();
    else
        kf_nap();
}

bool kf_take_turn(kf_task *task) {
    for (int64_t attempt = 0; task->loop->turn != task->index; attempt++) {
        if (kf_stopped(task->run)) return false;
        idle(attempt);
    }
    return !kf_failed(task->run);
}

static void work(void *argument) {
    struct kf_loop *loop = argument;
    kf_task task = {.run = loop->run, .worker = loop->started++, .loop = loop};
    while ((task.index = loop->next++) < loop->count && !kf_stopped(loop->run)) {
        loop->body(loop->context, &task);
        if (loop->turn == task.index) loop->turn = task.index + 1;
    }
    loop->ended++;
}

/* The caller works too. Then it waits in a way that still sees an interrupt. */
static void lead(void *argument, int helpers) {
    struct kf_loop *loop = argument;
    work(loop);
    for (int64_t attempt = 0; loop->ended <= helpers; attempt++) {
        kf_stopped(loop->run);
        idle(attempt);
    }
}

void kf_parallel(kf_run *run, int workers, int64_t count, void (*body)(void *, kf_task *),
                 void *context) {
    struct kf_loop loop = {.run = run, .count = count, .body = body, .context = context};
    if (workers <= 1 || kf_failed(run)) {
        work(&loop);
        return;
    }
    run->busy = true;
    /* If the system refuses a thread, the others do its share. */
    kf_fork_join(workers - 1, work, lead, &loop);
    run->busy = false;
}
