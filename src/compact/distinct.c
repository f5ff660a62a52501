#include "compact/distinct.h"

#include "base/sort.h"

#define FEW_TIES 16 /* are not worth sorting by another axis */

/* Orders each stretch of rows that ties on `axis` by the axes before it. */
static void break_ties(kf_run *run, const kf_points *points, int axis, int64_t *rows, int64_t n) {
    const double *x = kf_axis(points, axis);
    for (int64_t begin = 0, end; axis > 0 && begin < n && !kf_stopped_at(run, begin); begin = end) {
        for (end = begin + 1; end < n && x[rows[end]] == x[rows[begin]];) end++;
        const int64_t count = end - begin;
        if (count <= FEW_TIES) continue;
        kf_arena arena = {run, NULL};
        double *keys = KF_NEW(&arena, count, double);
        for (int64_t i = 0; keys && i < count; i++)
            keys[i] = kf_axis(points, axis - 1)[rows[begin + i]];
        int64_t *order = keys ? kf_sort_order(&arena, keys, count) : NULL;
        if (order) {
            for (int64_t i = 0; i < count; i++) order[i] = rows[begin + order[i]];
            memcpy(rows + begin, order, count * sizeof *rows);
            break_ties(run, points, axis - 1, rows + begin, count);
        }
        kf_release(&arena);
    }
}

typedef struct {
    const kf_points *points;
    kf_distinct *distinct;
} gather_job;

/* One column of the list. */
static void gather_task(void *context, kf_task *task) {
    const gather_job *job = context;
    const kf_points *p = job->points;
    const int64_t *rows = job->distinct->rows;
    const double *from = task->index < p->dim ? kf_axis(p, (int)task->index) : p->w;
    double *to = kf_column(&job->distinct->list, (int)task->index);
    for (int64_t i = 0; i < p->n && !kf_stopped_at(task->run, i); i++)
        to[i] = from ? from[rows[i]] : 1;
}

static bool same_place(const kf_list *list, int dim, int64_t i, int64_t j) {
    for (int k = dim - 1; k >= 0; k--)
        if (kf_column(list, k)[i] != kf_column(list, k)[j]) return false;
    return true;
}

static void merge_neighbours(kf_run *run, int dim, kf_distinct *distinct) {
    kf_list *list = &distinct->list;
    double *w = kf_column(list, dim);
    int64_t count = 0;
    for (int64_t begin = 0, end; begin < list->n && !kf_stopped_at(run, count);
         begin = end, count++) {
        for (end = begin + 1; end < list->n && same_place(list, dim, begin, end);) end++;
        distinct->starts[count] = begin;
        if (end == count + 1) continue;
        for (int k = 0; k < dim; k++) kf_column(list, k)[count] = kf_column(list, k)[begin];
        w[count] = end > begin + 1 ? kf_mass(w, begin, end) : w[begin];
    }
    distinct->starts[count] = list->n;
    list->n = count;
}

bool kf_sort_distinct(kf_arena *arena, const kf_points *points, kf_distinct *distinct) {
    const int dim = points->dim;
    const int64_t n = points->n;
    kf_run *run = arena->run;
    *distinct = (kf_distinct){.list = kf_new_list(arena, dim, n),
                              .rows = kf_sort_order(arena, kf_axis(points, dim - 1), n),
                              .starts = KF_NEW(arena, n + 1, int64_t)};
    if (kf_failed(run)) return false;
    break_ties(run, points, dim - 1, distinct->rows, n);
    const int workers = kf_workers(run, dim + 1, 4.0 * (double)n * dim);
    kf_parallel(run, workers, dim + 1, gather_task, &(gather_job){points, distinct});
    if (kf_failed(run)) return false;
    distinct->list.n = n;
    merge_neighbours(run, dim, distinct);
    return !kf_failed(run);
}
