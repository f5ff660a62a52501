/* Arenas: each block links to the one before, so one call frees a stage's scratch space. */
#include <sys/mman.h>

#include "base/run.h"

#define LINE 64 /* blocks start on a cache line, and a vector may read one line past the end */

/* Page faults on a fresh block cost as much as filling it; huge pages avoid most of them. */
static void ask_for_huge_pages(char *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skip = 4096 - (uintptr_t)block % 4096;
    if (bytes >= 4 << 20) madvise(block + skip, bytes - skip, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}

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
    ask_for_huge_pages(block, bytes);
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
