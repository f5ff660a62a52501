/* A hash table from cells to rows, which stay in their order of arrival. */
#include "base/table.h"

#include "simd/simd.h"

#define LEAST_CAPACITY 32

void kf_table_start(kf_table *table, int dim, int order, const double *width) {
    *table = (kf_table){.dim = dim, .order = order, .row_size = dim == 1 ? order : order * order};
    memcpy(table->width, width, dim * sizeof *width);
}

void kf_table_free(kf_table *table) {
    kf_aligned_free(table->keys);
    kf_aligned_free(table->rows);
    kf_aligned_free(table->carry);
    free(table->slots);
    table->keys = table->rows = table->carry = NULL, table->slots = NULL;
    table->count = table->capacity = 0;
}

/* There are two slots per row of capacity. A slot holds its row + 1, or 0. */
static int64_t *slot_of(const kf_table *table, const double *key) {
    uint64_t hash = 0, raw[KF_GRID_DIM], mask = 2 * (uint64_t)table->capacity - 1;
    for (int k = 0; k < table->dim; k++) {
        memcpy(raw + k, key + k, 8);
        hash = (hash ^ raw[k] ^ raw[k] >> 32) * 0x9E3779B97F4A7C15u;
        hash ^= hash >> 32;
    }
    for (;; hash++) {
        int64_t *slot = table->slots + (hash & mask);
        uint64_t differs = 0, other;
        for (int k = 0; *slot && k < table->dim; k++)
            memcpy(&other, table->keys + (*slot - 1) * table->dim + k, 8),
                differs |= other ^ raw[k];
        if (!differs) return slot;
    }
}

static double *grown(const double *old, int64_t used, int64_t size) {
    double *fresh = kf_aligned_malloc((size_t)size * 8 + KF_CACHE_LINE);
    if (fresh && old) memcpy(fresh, old, (size_t)used * 8);
    return fresh;
}

/* On failure the table is unchanged. */
static bool reserve(kf_run *run, kf_table *table, int64_t count, bool with_carry) {
    with_carry |= table->carry != NULL;
    if (count <= table->capacity && with_carry == (table->carry != NULL)) return true;
    kf_table next = *table;
    for (next.capacity = KF_MAX(table->capacity, LEAST_CAPACITY); next.capacity < count;)
        next.capacity *= 2;
    int64_t used = table->count * table->row_size, size = next.capacity * table->row_size;
    next.keys = grown(table->keys, table->count * table->dim, next.capacity * table->dim);
    next.rows = grown(table->rows, used, size);
    next.carry = with_carry ? grown(table->carry, used, size) : NULL;
    next.slots = calloc(2 * (size_t)next.capacity, sizeof *next.slots);
    if (!next.keys || !next.rows || !next.slots || (with_carry && !next.carry)) {
        kf_table_free(&next);
        kf_fail(run, KF_NO_MEMORY);
        return false;
    }
    if (with_carry && !table->carry) memset(next.carry, 0, (size_t)used * 8);
    for (int64_t row = 0; row < next.count; row++)
        *slot_of(&next, next.keys + row * next.dim) = row + 1;
    kf_table_free(table);
    *table = next;
    return true;
}

void kf_table_clear(kf_table *table) {
    if (table->count) memset(table->slots, 0, 2 * (size_t)table->capacity * sizeof *table->slots);
    table->count = 0;
}

void kf_table_freeze(kf_arena *arena, kf_table *table) {
    kf_table frozen = {.dim = table->dim,
                       .capacity = table->capacity,
                       .keys = KF_NEW(arena, table->count * table->dim, double),
                       .slots = KF_NEW(arena, 2 * table->capacity, int64_t)};
    if (table->count && !kf_failed(arena->run)) {
        frozen.count = table->count;
        memcpy(frozen.keys, table->keys, table->count * table->dim * 8);
        memcpy(frozen.slots, table->slots, 2 * table->capacity * 8);
    }
    kf_table_free(table);
    *table = frozen;
}

int64_t kf_table_find(const kf_table *table, const double *key) {
    return table->count ? *slot_of(table, key) - 1 : -1;
}

int64_t kf_table_insert(kf_run *run, kf_table *table, const double *key) {
    int64_t *slot = table->capacity ? slot_of(table, key) : NULL, row = table->count;
    if (slot && *slot) return *slot - 1;
    if (!slot || row == table->capacity) {
        if (!reserve(run, table, row + 1, false)) return -1;
        slot = slot_of(table, key);
    }
    for (int k = 0; k < table->dim; k++) table->keys[row * table->dim + k] = key[k];
    memset(table->rows + row * table->row_size, 0, (size_t)table->row_size * 8);
    if (table->carry) memset(table->carry + row * table->row_size, 0, (size_t)table->row_size * 8);
    *slot = ++table->count;
    return row;
}

void kf_table_add(kf_run *run, kf_table *table, int64_t count, const double *keys,
                  const double *rows, double scale) {
    if (!reserve(run, table, table->count + count, true)) return;
    const int size = table->row_size;
    for (int64_t i = 0; i < count; i++) {
        if (isnan(keys[i * table->dim])) continue; /* the row for samples out of range */
        int64_t at = kf_table_insert(run, table, keys + i * table->dim) * size;
        double *restrict sums = table->rows + at, *restrict carries = table->carry + at;
        for (int k = 0; k < size; k++) kf_add(sums + k, carries + k, rows[i * size + k] * scale);
    }
}

void kf_fold(int order, double *fold) {
    /* The monic Chebyshev polynomials of [-1/2, 1/2]: P(n + 1) = s P(n) - P(n - 1) / 16. */
    double before[KF_MOST_TERMS + 1] = {2}, now[KF_MOST_TERMS + 1] = {0, 1};
    for (int n = 1; n < order; n++)
        for (int k = n + 1; k >= 0; k--) {
            double next = (k ? now[k - 1] : 0) - before[k] / 16;
            before[k] = now[k], now[k] = next;
        }
    for (int k = 0; k < order; k++) fold[k] = -now[k];
    for (int f = 1; f < KF_FOLDED; f++) {
        const double *last = fold + (f - 1) * order;
        for (int k = 0; k < order; k++)
            fold[f * order + k] = (k ? last[k - 1] : 0) + last[order - 1] * fold[k];
    }
}
