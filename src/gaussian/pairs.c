/* Sums over all pairs of 1-D samples, for the bandwidth selectors.
 *
 * Two samples in cells d keys apart, at the offsets s and t, are a (d + t - s) bandwidths apart.
 * So the sum of G over such pairs is that of G^(k)(a d) a^k D(d, k) over k, where D(d, k) sums
 * w w' (t - s)^k / k!. These "lags" come from products of the cells' moments, and serve every
 * bandwidth and derivative at a cost that does not depend on the data. */
#include "base/sort.h"

#define ORDER KF_LINE_ORDER
#define MOST_DERIVATIVE 14
#define BRIDGED 4 /* empty cells that are filled in, to make runs of keys longer */
#define LAG_GROUP 6

typedef struct {
    double key;
    int64_t row, count;
} cell_run;

typedef struct {
    cell_run *runs;
    int64_t count;
    double *rows, *lags;
} lags_job;

/* The sum, over the cells that have one `lag` keys on, of the outer product of their moments. */
static void sum_products(const lags_job *job, int64_t lag, double *products) {
    for (const cell_run *a = job->runs, *b = a, *end = a + job->count; b < end;) {
        /* Where b starts and ends, counted from the start of a moved on by the lag */
        double start = b->key - a->key - (double)lag, stop = start + (double)b->count;
        if (stop > 0 && start < (double)a->count) {
            int64_t first = KF_MAX((int64_t)start, 0), last = KF_MIN((int64_t)stop, a->count);
            kf_simd->multiply(&(kf_product){products, ORDER, job->rows + (a->row + first) * ORDER,
                                            1, ORDER,
                                            job->rows + (b->row + first - (int64_t)start) * ORDER,
                                            ORDER, ORDER, ORDER, last - first, true});
        }
        if (stop <= (double)a->count)
            b++;
        else
            a++;
    }
}

static void lags_task(void *context, kf_task *task) {
    static const double factorials[ORDER] = {1, 1, 2, 6, 24, 120, 720, 5040};
    const lags_job *job = context;
    for (int64_t lag = task->index * LAG_GROUP; lag < (task->index + 1) * LAG_GROUP; lag++) {
        double products[ORDER * ORDER] = {0};
        sum_products(job, lag, products);
        for (int j = 0; j < ORDER; j++)
            for (int k = 0; k < ORDER; k++)
                job->lags[lag * KF_LAG_TERMS + j + k] +=
                    (j % 2 ? -1 : 1) * products[j * ORDER + k] / (factorials[j] * factorials[k]);
    }
}

void kf_table_lags(kf_run *run, const kf_table *table, double *lags) {
    kf_arena arena = {run, NULL};
    const int64_t *order = kf_sort_order(&arena, table->keys, table->count);
    int64_t *places = KF_NEW(&arena, table->count, int64_t), rows = 0;
    lags_job job = {KF_NEW(&arena, table->count, cell_run), 0, NULL, lags};
    for (int64_t i = 0; i < table->count && !kf_failed(run); i++) {
        double key = table->keys[order[i]];
        if (!i || key - table->keys[order[i - 1]] > BRIDGED + 1)
            job.runs[job.count++] = (cell_run){key, rows, 0};
        cell_run *last = job.runs + job.count - 1;
        last->count = (int64_t)(key - last->key) + 1;
        rows = last->row + last->count, places[order[i]] = rows - 1;
    }
    job.rows = KF_ZEROS(&arena, rows * ORDER, double);
    for (int64_t i = 0; i < table->count && !kf_failed(run); i++)
        memcpy(job.rows + places[i] * ORDER, table->rows + i * ORDER, ORDER * 8);
    memset(lags, 0, KF_LAGS * KF_LAG_TERMS * 8);
    int64_t tasks = KF_LAGS / LAG_GROUP;
    kf_parallel(run, kf_workers(run, tasks, 4.0 * KF_LAGS * (double)rows), tasks, lags_task, &job);
    kf_release(&arena);
}

double kf_pair_sum(const double *lags, double ratio, int derivative) {
    double g[MOST_DERIVATIVE + KF_LAG_TERMS], sum = 0;
    derivative = KF_MAX(0, KF_MIN(derivative, MOST_DERIVATIVE));
    for (int lag = KF_LAGS - 1; lag >= 0; lag--) {
        double terms = 0;
        if (ratio * lag > 13.5) continue;
        kf_gaussian_derivatives(ratio * lag, derivative + KF_LAG_TERMS, g);
        for (int k = KF_LAG_TERMS - 1; k >= 0; k--)
            terms = terms * ratio + g[derivative + k] * lags[lag * KF_LAG_TERMS + k];
        sum += lag ? 2 * terms : terms;
    }
    return sum;
}
