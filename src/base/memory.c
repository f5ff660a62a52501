/* Arenas: each block links to the one before, so one call frees a stage's scratch space. */
#include <stdatomic.h>

#include "base/run.h"

/* Blocks start on a cache line, and a vector may read one line past the end. */
#define LINE KF_CACHE_LINE

void *kf_allocate(kf_arena *arena, int64_t count, size_t size, bool zeroed) {
    char *block = NULL;
    size_t bytes = (size_t)count * size;
    if (count >= 0 && (uint64_t)count < (SIZE_MAX / 2) / size) block = malloc(bytes + 3 * LINE);
    if (!block) {
        kf_fail(arena->run, KF_NO_MEMORY);
        return NULL;
    }
    memcpy(block, &arena->last, sizeof arena->last);
    arena->last = block;
    kf_ask_for_huge_pages(block, bytes);
    char *start = block + 2 * LINE - (uintptr_t)block % LINE;
    if (zeroed) memset(start, 0, bytes + LINE);
    return start;
}

void kf_release(kf_arena *arena) {
    while (arena->last) {
        void *block = arena->last;
        memcpy(&arena->last, block, sizeof arena->last);
        free(block);
    }
}

void kf_adopt(kf_arena *arena, kf_arena *other) {
    while (other->last) {
        void *block = other->last;
        memcpy(&other->last, block, sizeof other->last);
        memcpy(block, &arena->last, sizeof arena->last);
        arena->last = block;
    }
}

typedef struct {
    void *last; /* of the arena that holds the stage, and this record too */
    _Alignas(LINE) char stage[];
} kept;

const void *kf_once(kf_run *run, kf_slot *slot, size_t size,
                    void (*build)(kf_arena *arena, const void *context, void *stage),
                    const void *context) {
    void *found = atomic_load(slot);
    if (!found) {
        kf_arena arena = {run, NULL};
        kept *own = kf_allocate(&arena, 1, sizeof *own + size, true);
        if (own && !kf_failed(run)) build(&arena, context, own->stage);
        if (own) own->last = arena.last;
        if (!kf_failed(run) && atomic_compare_exchange_strong(slot, &found, own)) return own->stage;
        kf_release(&arena);
    }
    return kf_failed(run) ? NULL : ((kept *)found)->stage;
}

void kf_forget(kf_slot *slot) {
    const kept *found = atomic_exchange(slot, NULL);
    if (found) kf_release(&(kf_arena){NULL, found->last});
}
