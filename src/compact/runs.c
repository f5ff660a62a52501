/* The samples go into cells that fit a cache, and each cell is sorted by radix from the top. A
 * bucket is opened only if two runs meet within it. */
#include "compact/runs.h"

#include "base/sort.h"

#define PROBES 64
#define CELL_ROWS 2048 /* in a cell of the data's middle half, */
#define MOST_CELLS 256 /* of which there are at most this many */
#define RADIX_BITS 11
#define FEW 12          /* rows that are sorted by insertion */
#define TASK_ROWS 16384 /* a task takes the cells that start within this many */
#define ROW_COST 10.0   /* nanoseconds */

typedef struct {
    kf_run *run;
    double *x, *w;
    int64_t *rows;
    int64_t *places, *spare; /* each as long as the largest cell */
} sorter;

static void insertion_sort(const sorter *s, int64_t begin, int64_t end) {
    for (int64_t i = begin + 1; i < end; i++) {
        const double x = s->x[i], w = s->w ? s->w[i] : 0;
        const int64_t row = s->rows[i];
        int64_t j = i;
        for (; j > begin && s->x[j - 1] > x; j--) {
            s->x[j] = s->x[j - 1];
            s->rows[j] = s->rows[j - 1];
            if (s->w) s->w[j] = s->w[j - 1];
        }
        s->x[j] = x;
        s->rows[j] = row;
        if (s->w) s->w[j] = w;
    }
}

static void move_column(const sorter *s, void *column, int64_t n) {
    for (int64_t i = 0; i < n; i++) memcpy(s->spare + s->places[i], (char *)column + 8 * i, 8);
    memcpy(column, s->spare, n * 8);
}

/* A level spreads the ranks' own range over its buckets, and so removes at least 3 bits of it. */
static void separate(const sorter *s, int64_t begin, int64_t end) {
    const int64_t n = end - begin;
    if (n < 2 || begin / KF_RUN == (end - 1) / KF_RUN) return;
    if (n <= FEW) {
        insertion_sort(s, begin, end);
        return;
    }
    const double *x = s->x + begin;
    double least = x[0], most = x[0];
    if (!kf_simd->extent(x, n, &least, &most) || least == most) return;
    if (n > TASK_ROWS && kf_stopped(s->run)) return;
    const uint64_t low = kf_rank(least + 0.0), range = kf_rank(most + 0.0) - low;
    const int width = KF_MIN(RADIX_BITS, 63 - __builtin_clzll((uint64_t)n));
    const int shift = KF_MAX(0, 64 - __builtin_clzll(range) - width);
    const int64_t buckets = (int64_t)(range >> shift) + 1;
    int64_t ends[buckets + 1], *places = s->places;
    memset(ends, 0, sizeof ends);
    for (int64_t i = 0; i < n; i++) {
        places[i] = (int64_t)((kf_rank(x[i] + 0.0) - low) >> shift);
        ends[places[i] + 1]++;
    }
    for (int64_t b = 0; b < buckets; b++) ends[b + 1] += ends[b];
    for (int64_t i = 0; i < n; i++) places[i] = ends[places[i]]++;
    move_column(s, s->x + begin, n);
    move_column(s, s->rows + begin, n);
    if (s->w) move_column(s, s->w + begin, n);
    for (int64_t b = 0, border = KF_RUN - begin % KF_RUN; border < n;) {
        while (ends[b] <= border) b++;
        separate(s, begin + (b ? ends[b - 1] : 0), begin + ends[b]);
        while (border < ends[b]) border += KF_RUN;
    }
}

static int64_t first_cell_from(const kf_cells *cells, int64_t row) {
    int64_t low = 0;
    for (int64_t high = cells->count; low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (cells->starts[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void separate_task(void *context, kf_task *task) {
    const kf_cells *cells = context;
    const int64_t first = first_cell_from(cells, task->index * TASK_ROWS);
    const int64_t end = first_cell_from(cells, (task->index + 1) * TASK_ROWS);
    int64_t largest = 0;
    for (int64_t c = first; c < end; c++)
        largest = KF_MAX(largest, cells->starts[c + 1] - cells->starts[c]);
    kf_arena arena = {task->run, NULL};
    const sorter s = {
        task->run,   (double *)cells->points.x,        (double *)cells->points.w,
        cells->rows, KF_NEW(&arena, largest, int64_t), KF_NEW(&arena, largest, int64_t)};
    for (int64_t c = first; c < end && !kf_failed(task->run); c++)
        separate(&s, cells->starts[c], cells->starts[c + 1]);
    kf_release(&arena);
}

static void measure_task(void *context, kf_task *task) {
    const kf_runs *runs = context;
    const int64_t first = task->index * (TASK_ROWS / KF_RUN);
    for (int64_t r = first; r < KF_MIN(first + TASK_ROWS / KF_RUN, runs->count); r++) {
        const double *x = runs->points.x + r * KF_RUN;
        runs->lows[r] = runs->highs[r] = x[0];
        kf_simd->extent(x, kf_run_begin(runs, r + 1) - r * KF_RUN, runs->lows + r, runs->highs + r);
    }
}

/* From the quartiles of a few samples, or from wider quantiles if those are tied. */
static double cell_width(const kf_points *points) {
    double probes[PROBES];
    for (int i = 0; i < PROBES; i++) {
        const double x = points->x[kf_probe(i, points->n)];
        int j = i;
        for (; j > 0 && probes[j - 1] > x; j--) probes[j] = probes[j - 1];
        probes[j] = x;
    }
    double span = 0;
    for (int skip = PROBES / 4; skip >= 0 && !(span > 0); skip--)
        span = probes[PROBES - 1 - skip] - probes[skip];
    const double width = span / (double)kf_clamp((double)points->n / CELL_ROWS / 2, 1, MOST_CELLS);
    return isnormal(width) && points->n > CELL_ROWS ? kf_power_of_two(width) : 0x1p1000;
}

bool kf_sort_into_runs(kf_arena *arena, const kf_points *points, kf_runs *runs) {
    const kf_samples samples = kf_as_samples(points);
    const double width = cell_width(points);
    const kf_cell_request request = {
        .width = &width, .region = 1, .most_cells = INFINITY, .traced = true};
    kf_cells cells;
    if (!kf_sort_into_cells(arena, &samples, &request, &cells)) return false;
    const int64_t n = cells.points.n, count = kf_ceil_div(n, KF_RUN);
    const int64_t tasks = kf_ceil_div(n, TASK_ROWS);
    *runs = (kf_runs){cells.points, cells.rows, count, KF_NEW(arena, count, double),
                      KF_NEW(arena, count, double)};
    kf_run *run = arena->run;
    kf_parallel(run, kf_workers(run, tasks, ROW_COST * (double)n), tasks, separate_task, &cells);
    kf_parallel(run, kf_workers(run, tasks, (double)n), tasks, measure_task, runs);
    return !kf_failed(run);
}
