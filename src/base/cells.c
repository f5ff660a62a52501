/* A stable counting sort, so its result does not depend on how the rows are shared out. Cells in
 * the bulk of the data are numbered by arithmetic and the others by hash tables, so that memory
 * follows the samples however far apart they are. */
#include "base/cells.h"

#include "base/sort.h"

#define LARGEST_BULK (1 << 19) /* cells */
#define MOST_SHARES 64
#define LONGEST_SHARE (1 << 30) /* rows, whose cells' numbers must fit 32 bits */
#define ROW_COST 10.0           /* nanoseconds */

/* One thread's rows. Its cells are numbered: the bulk's, then one for the samples that are left
 * out, then the rows of `strays`. */
typedef struct {
    kf_table strays; /* each row is a count */
    int64_t *next;   /* per number: at first a count, later the place of its next sample */
    int64_t *merged; /* per stray cell: its row among those of all shares */
    int64_t rows;
} share;

typedef struct {
    const kf_samples *samples;
    const kf_cell_request *request;
    kf_cell_box bulk;
    int64_t bulk_cells, share_count, share_rows;
    double least_key[KF_GRID_DIM], greatest_key[KF_GRID_DIM]; /* that are kept */
    share *shares;
    uint32_t *numbers;
    double *spaces;
    _Atomic bool gave_up;
    kf_cells *cells;
} sort_job;

/* Returns the number of a sample outside the bulk, or -1 on failure. */
static int64_t number_stray(const sort_job *job, kf_run *run, share *own, const kf_points *block,
                            int64_t i) {
    double key[KF_GRID_DIM];
    for (int k = 0; k < block->dim; k++) {
        key[k] = kf_key(kf_axis(block, k)[i] * job->bulk.inverse_width[k]);
        if (key[k] < job->least_key[k] || key[k] > job->greatest_key[k]) return job->bulk_cells;
    }
    int64_t row = kf_table_insert(run, &own->strays, key);
    if (row < 0) return -1;
    own->strays.rows[row]++;
    return job->bulk_cells + 1 + row;
}

static void count_share(void *context, kf_task *task) {
    sort_job *job = context;
    share *own = job->shares + task->index;
    const int64_t first = task->index * job->share_rows, outside = job->bulk_cells;
    const int64_t end = KF_MIN(first + job->share_rows, job->samples->n);
    double *space = job->spaces + task->worker * kf_read_space(job->samples);
    int64_t *counts = memset(own->next, 0, (outside + 1) * 8);
    for (int64_t begin = first; begin < end && !job->gave_up; begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, space);
        uint32_t *numbers = job->numbers + first + own->rows;
        _Alignas(64) int64_t found[KF_BLOCK];
        kf_simd->number_cells(&job->bulk, &block, found, NULL);
        for (int64_t i = 0; i < block.n; i++) numbers[i] = (uint32_t)found[i];
        const int64_t dropped = counts[outside];
        kf_take_places(counts, numbers, block.n, found);
        int64_t strays = counts[outside] - dropped;
        for (int64_t i = 0; strays && i < block.n; i++) {
            if (numbers[i] < outside) continue;
            int64_t number = number_stray(job, task->run, own, &block, i);
            if (number < 0) return;
            counts[outside] -= number > outside;
            numbers[i] = (uint32_t)number;
            strays--;
        }
        own->rows += block.n;
        if ((double)own->strays.count > job->request->most_cells || kf_stopped(task->run))
            job->gave_up = true;
    }
}

/* Puts `order` in the order of the regions, and within each in that of the keys. */
static bool order_by_region(kf_arena *arena, const double *keys, int dim, int region, int64_t count,
                            int64_t *order) {
    double *ranks = KF_NEW(arena, count, double);
    int64_t *before = KF_NEW(arena, count, int64_t);
    for (int pass = dim; pass >= 0 && !kf_failed(arena->run); pass--) {
        for (int64_t i = 0; i < count; i++) {
            const double *key = keys + order[i] * dim;
            ranks[i] = pass < dim ? kf_region_of(key[pass], region) : 0;
            for (int k = 0; pass == dim && k < dim; k++)
                ranks[i] = ranks[i] * region + (key[k] - region * kf_region_of(key[k], region));
            before[i] = order[i];
        }
        kf_arena scratch = {arena->run, NULL};
        const int64_t *moves = kf_sort_order(&scratch, ranks, count);
        for (int64_t i = 0; moves && i < count; i++) order[i] = before[moves[i]];
        kf_release(&scratch);
    }
    return !kf_failed(arena->run);
}

/* The rows of a list of keys, in the order in which cells are listed. */
static int64_t *listing_order(kf_arena *arena, const double *keys, int dim, int region,
                              int64_t count) {
    if (region && dim == 1) return kf_sort_order(arena, keys, count);
    int64_t *order = KF_NEW(arena, count, int64_t);
    for (int64_t i = 0; order && i < count; i++) order[i] = i;
    return !order || (region && !order_by_region(arena, keys, dim, region, count, order)) ? NULL
                                                                                          : order;
}

/* The occupied cells in no order: those of the bulk, and then the strays. */
typedef struct {
    int64_t count, in_bulk;
    int64_t *numbers; /* of those in the bulk */
    int64_t *sizes;   /* later, the next free place in each */
    double *keys;
} cell_list;

static void list_bulk(const sort_job *job, const int64_t *totals, cell_list *list) {
    const int dim = job->samples->dim;
    for (int64_t number = 0, cell = 0; number < job->bulk_cells; number++) {
        if (!totals[number]) continue;
        for (int64_t k = dim - 1, rest = number; k >= 0; rest /= job->bulk.size[k--])
            list->keys[cell * dim + k] = job->bulk.first[k] + (double)(rest % job->bulk.size[k]);
        list->sizes[cell] = totals[number];
        list->numbers[cell++] = number;
    }
}

static bool list_cells(kf_arena *arena, const sort_job *job, cell_list *list) {
    const int dim = job->samples->dim;
    int64_t *totals = KF_ZEROS(arena, job->bulk_cells, int64_t);
    kf_table strays;
    kf_table_start(&strays, dim, 1, job->request->width);
    for (share *own = job->shares; own < job->shares + job->share_count; own++) {
        if (!(own->merged = KF_NEW(arena, own->strays.count, int64_t)) || !totals) break;
        for (int64_t i = 0; i < job->bulk_cells; i++) totals[i] += own->next[i];
        for (int64_t i = 0; i < own->strays.count && !kf_stopped_at(arena->run, i); i++) {
            own->merged[i] = kf_table_insert(arena->run, &strays, own->strays.keys + i * dim);
            if (own->merged[i] >= 0) strays.rows[own->merged[i]] += own->strays.rows[i];
        }
    }
    for (int64_t i = 0; totals && i < job->bulk_cells; i++) list->in_bulk += totals[i] > 0;
    list->count = list->in_bulk + strays.count;
    list->numbers = KF_NEW(arena, list->in_bulk, int64_t);
    list->sizes = KF_NEW(arena, list->count, int64_t);
    list->keys = KF_NEW(arena, list->count * dim, double);
    if (!kf_failed(arena->run)) {
        list_bulk(job, totals, list);
        for (int64_t i = 0; i < strays.count; i++) {
            memcpy(list->keys + (list->in_bulk + i) * dim, strays.keys + i * dim, dim * 8);
            list->sizes[list->in_bulk + i] = (int64_t)strays.rows[i];
        }
    }
    kf_table_free(&strays);
    return !kf_failed(arena->run) && (double)list->count <= job->request->most_cells;
}

/* Takes `count` places from those that start at *free. */
static int64_t claim(int64_t *free, int64_t count) { return (*free += count) - count; }

/* Gives each cell its places, and each share its part of them. */
static bool assign_places(kf_arena *arena, kf_arena *scratch, sort_job *job, cell_list *list) {
    const int dim = job->samples->dim;
    kf_cells *cells = job->cells;
    const int64_t *order =
        listing_order(scratch, list->keys, dim, job->request->region, list->count);
    cells->count = list->count;
    cells->starts = KF_NEW(arena, list->count + 1, int64_t);
    cells->keys = KF_NEW(arena, list->count * dim, double);
    if (kf_failed(arena->run)) return false;
    int64_t place = 0;
    for (int64_t c = 0; c < list->count; c++) {
        memcpy(cells->keys + c * dim, list->keys + order[c] * dim, dim * 8);
        cells->starts[c] = claim(&place, list->sizes[order[c]]);
        list->sizes[order[c]] = cells->starts[c];
    }
    cells->points.n = cells->starts[list->count] = place;
    for (share *own = job->shares; own < job->shares + job->share_count; own++) {
        int64_t *next = KF_NEW(scratch, job->bulk_cells + 1 + own->strays.count, int64_t);
        if (!next) return false;
        for (int64_t c = 0; c < list->in_bulk; c++)
            next[list->numbers[c]] = claim(list->sizes + c, own->next[list->numbers[c]]);
        next[job->bulk_cells] = claim(&place, own->next[job->bulk_cells]);
        for (int64_t i = 0; i < own->strays.count; i++)
            next[job->bulk_cells + 1 + i] =
                claim(list->sizes + list->in_bulk + own->merged[i], (int64_t)own->strays.rows[i]);
        own->next = next;
    }
    return true;
}

static void move_share(void *context, kf_task *task) {
    const sort_job *job = context;
    const share *own = job->shares + task->index;
    const kf_points *sorted = &job->cells->points;
    const int64_t first = task->index * job->share_rows;
    const int64_t end = KF_MIN(first + job->share_rows, job->samples->n);
    double *space = job->spaces + task->worker * kf_read_space(job->samples);
    int64_t places[KF_BLOCK], old_rows[KF_BLOCK], *rows = job->cells->rows;
    for (int64_t begin = first, done = 0; begin < end; begin += KF_BLOCK) {
        kf_points block = kf_read(job->samples, begin, end, space);
        const int64_t n = KF_MIN(block.n, own->rows - done);
        kf_take_places(own->next, job->numbers + first + done, n, places);
        for (int k = 0; k < block.dim; k++)
            kf_scatter(kf_axis(&block, k), places, n, (double *)kf_axis(sorted, k));
        if (block.w) kf_scatter(block.w, places, n, (double *)sorted->w);
        if (block.factor) kf_scatter(block.factor, places, n, (double *)sorted->factor);
        for (int64_t i = 0; rows && i < n; i++) old_rows[i] = begin + i;
        if (rows) kf_scatter(old_rows, places, n, rows);
        done += n;
        if (kf_stopped(task->run)) return;
    }
}

/* The bulk, cut down to the keys that are kept. */
static void find_numbering(sort_job *job) {
    const kf_cell_request *request = job->request;
    kf_cell_box *bulk = &job->bulk;
    *bulk = kf_find_bulk(job->samples, request, KF_MIN(job->samples->n + 64, LARGEST_BULK));
    job->bulk_cells = 1;
    for (int k = 0; k < bulk->dim; k++) {
        double inverse = bulk->inverse_width[k];
        job->least_key[k] = request->low ? kf_key(request->low[k] * inverse) : -INFINITY;
        job->greatest_key[k] = request->high ? kf_key(request->high[k] * inverse) : INFINITY;
        double end = KF_MIN(bulk->first[k] + (double)bulk->size[k], job->greatest_key[k] + 1);
        bulk->first[k] = KF_MAX(bulk->first[k], job->least_key[k]);
        bulk->size[k] = kf_clamp(end - bulk->first[k], 0, bulk->size[k]);
        job->bulk_cells *= bulk->size[k];
    }
}

bool kf_sort_into_cells(kf_arena *arena, const kf_samples *samples, const kf_cell_request *request,
                        kf_cells *cells) {
    kf_run *run = arena->run;
    kf_arena scratch = {run, NULL};
    share shares[MOST_SHARES] = {0};
    sort_job job = {.samples = samples, .request = request, .shares = shares, .cells = cells};
    const int64_t n = samples->n;
    *cells = (kf_cells){.region = request->region};
    find_numbering(&job);
    /* Each share has counts of its own, which must not outweigh its rows. */
    int64_t affordable = KF_MIN(2 * n / (job.bulk_cells + 1), MOST_SHARES);
    int workers = kf_workers(run, affordable, ROW_COST * (double)n);
    job.share_count = KF_MIN(KF_MAX(workers, kf_ceil_div(n, LONGEST_SHARE)), MOST_SHARES);
    job.share_rows = kf_ceil_div(n, job.share_count);
    job.numbers = KF_NEW(&scratch, n, uint32_t);
    job.spaces = KF_NEW(&scratch, workers * kf_read_space(samples), double);
    for (int64_t s = 0; s < job.share_count; s++) {
        kf_table_start(&shares[s].strays, samples->dim, 1, request->width);
        shares[s].next = KF_NEW(&scratch, job.bulk_cells + 1, int64_t);
    }
    kf_parallel(run, workers, job.share_count, count_share, &job);
    cell_list list = {0};
    bool done = !job.gave_up && !kf_failed(run) && list_cells(&scratch, &job, &list) &&
                kf_new_points(arena, samples, &cells->points) &&
                assign_places(arena, &scratch, &job, &list);
    if (done && request->traced) cells->rows = KF_NEW(arena, n, int64_t);
    if (done) kf_parallel(run, workers, job.share_count, move_share, &job);
    for (int64_t s = 0; s < job.share_count; s++) kf_table_free(&shares[s].strays);
    kf_release(&scratch);
    return done && !kf_failed(run);
}

bool kf_cells_of_table(kf_arena *arena, const kf_table *table, int region, kf_cells *cells) {
    const int dim = table->dim, size = table->row_size;
    const int64_t *order = listing_order(arena, table->keys, dim, region, table->count);
    *cells = (kf_cells){.count = table->count,
                        .keys = KF_NEW(arena, table->count * dim, double),
                        .moments = KF_NEW(arena, table->count * size, double)};
    if (kf_failed(arena->run)) return false;
    for (int64_t c = 0; c < table->count; c++) {
        memcpy(cells->keys + c * dim, table->keys + order[c] * dim, dim * 8);
        memcpy(cells->moments + c * size, table->rows + order[c] * size, size * 8);
    }
    return true;
}

int64_t kf_region_end(const kf_cells *cells, int dim, int region, int64_t first) {
    double start[KF_GRID_DIM];
    for (int k = 0; k < dim; k++)
        start[k] = region * kf_region_of(cells->keys[first * dim + k], region);
    for (int64_t cell = first + 1; cell < cells->count; cell++)
        for (int k = 0; k < dim; k++) {
            double place = cells->keys[cell * dim + k] - start[k];
            if (!(place >= 0 && place < region)) return cell;
        }
    return cells->count;
}
