/* A counting sort. Cells are numbered by arithmetic if their range is small, and else by a hash
 * table, so that memory follows the points however far apart they are. */
#include "base/cells.h"

#include "base/table.h"
#include "simd/simd.h"

typedef struct {
    double first[KF_GRID_DIM], last[KF_GRID_DIM]; /* the keys that are kept */
    int64_t count; /* of numbers, which is also the one for "left out" */
    kf_table map;
} numbering;

/* Returns whether the keys' range is small enough for arithmetic. */
static bool find_range(const kf_points *p, const double *low, const double *high,
                       numbering *range) {
    double size = 1;
    for (int k = 0; k < p->dim; k++) {
        double least = INFINITY, most = -INFINITY, inverse = 1 / range->map.width[k];
        kf_simd->extent(kf_axis(p, k), p->n, &least, &most);
        if (!(KF_MAX(-least, most) * inverse < 0x1p50)) size = INFINITY;
        range->first[k] = kf_key((low ? KF_MAX(least, low[k]) : least) * inverse);
        range->last[k] = kf_key((high ? KF_MIN(most, high[k]) : most) * inverse);
        size *= KF_MAX(range->last[k] - range->first[k] + 1, 0);
    }
    range->count = kf_clamp(size, 0, INT64_MAX / 2);
    return size <= 2.0 * (double)p->n + 1024;
}

static void number_by_arithmetic(const kf_points *p, const numbering *range, int64_t *numbers) {
    for (int64_t begin = 0; begin < p->n; begin += KF_BLOCK) {
        int64_t n = KF_MIN(KF_BLOCK, p->n - begin), keys[KF_BLOCK];
        uint64_t *out = (uint64_t *)numbers + begin, count = (uint64_t)range->count;
        double offsets[KF_BLOCK];
        for (int k = 0; k < p->dim; k++) {
            uint64_t first = (uint64_t)kf_clamp(range->first[k], -(1LL << 52), 1LL << 52);
            uint64_t size =
                (uint64_t)kf_clamp(range->last[k] - range->first[k] + 1, 0, range->count);
            kf_simd->quantize(kf_axis(p, k) + begin, n, 1 / range->map.width[k], keys, offsets);
            for (int64_t i = 0; i < n; i++) {
                uint64_t place = (uint64_t)keys[i] - first,
                         number = k ? out[i] * size + place : place;
                out[i] = place < size && number < count ? number : count;
            }
        }
    }
}

static void number_by_hash(kf_run *run, const kf_points *p, numbering *range, int64_t *numbers) {
    for (int64_t i = 0; i < p->n && !(i % 4096 ? kf_failed(run) : kf_stopped(run)); i++) {
        double key[KF_GRID_DIM];
        bool kept = true;
        for (int k = 0; k < p->dim; k++) {
            key[k] = kf_key(kf_axis(p, k)[i] / range->map.width[k]);
            kept &= key[k] >= range->first[k] && key[k] <= range->last[k];
        }
        numbers[i] = kept ? kf_table_insert(run, &range->map, key) : -1;
    }
    range->count = range->map.count;
    for (int64_t i = 0; i < p->n && !kf_failed(run); i++)
        if (numbers[i] < 0) numbers[i] = range->count;
}

static void write_key(const numbering *range, int64_t number, double *key) {
    for (int k = range->map.dim - 1; k >= 0; k--)
        if (range->map.count) {
            key[k] = range->map.keys[number * range->map.dim + k];
        } else {
            int64_t size = (int64_t)(range->last[k] - range->first[k]) + 1;
            key[k] = range->first[k] + (double)(number % size), number /= size;
        }
}

/* Lists the occupied cells, and turns each point's number into its new place. */
static bool place_points(kf_arena *arena, kf_arena *scratch, const numbering *range, int64_t n,
                         int64_t *numbers, kf_cells *cells) {
    int64_t *next = KF_ZEROS(scratch, range->count + 1, int64_t), occupied = 0, place = 0;
    if (kf_failed(arena->run)) return false;
    for (int64_t i = 0; i < n; i++) next[numbers[i]]++;
    for (int64_t c = 0; c < range->count; c++) occupied += next[c] > 0;
    cells->starts = KF_NEW(arena, occupied + 1, int64_t);
    cells->keys = KF_NEW(arena, occupied * range->map.dim, double);
    if (kf_failed(arena->run)) return false;
    for (int64_t c = 0; c < range->count; c++) {
        int64_t size = next[c];
        if (size)
            write_key(range, c, cells->keys + cells->count * range->map.dim),
                cells->starts[cells->count++] = place;
        next[c] = place, place += size;
    }
    cells->points.n = cells->starts[cells->count] = next[range->count] = place;
    for (int64_t i = 0; i < n; i++) numbers[i] = next[numbers[i]]++;
    return true;
}

bool kf_cells_build(kf_arena *arena, const kf_points *p, const double *width, const double *low,
                    const double *high, bool traced, kf_cells *cells) {
    kf_arena scratch = {arena->run, NULL};
    int64_t stride = (p->n + 15) / 8 * 8 | 8, *places = KF_NEW(&scratch, p->n, int64_t);
    double *columns = KF_NEW(arena, (p->dim + (p->w != NULL)) * stride, double);
    *cells =
        (kf_cells){.points = {.stride = stride, .readable = p->n, .dim = p->dim, .x = columns}};
    if (traced) cells->rows = KF_NEW(arena, p->n, int64_t);
    numbering range = {0};
    kf_table_start(&range.map, p->dim, 0, width);
    if (!kf_failed(arena->run)) {
        if (find_range(p, low, high, &range))
            number_by_arithmetic(p, &range, places);
        else
            number_by_hash(arena->run, p, &range, places);
    }
    if (place_points(arena, &scratch, &range, p->n, places, cells)) {
        for (int k = 0; k < p->dim + (p->w != NULL) && !kf_stopped(arena->run); k++) {
            const double *from = k < p->dim ? kf_axis(p, k) : p->w;
            for (int64_t i = 0; i < p->n; i++) columns[k * stride + places[i]] = from[i];
        }
        for (int64_t i = 0; traced && i < p->n; i++) cells->rows[places[i]] = i;
        if (p->w) cells->points.w = columns + p->dim * stride;
    }
    kf_table_free(&range.map);
    kf_release(&scratch);
    return !kf_failed(arena->run);
}
