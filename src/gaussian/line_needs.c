/* Targets that moments cannot vouch for lie in tails and gaps, where few sources count. Finding
 * those takes one quick pass, where a tree of all sources would cost ten times the sum itself. */
#include "base/sort.h"
#include "gaussian/line.h"

#define WORTH_A_COPY 0.5 /* the largest share of the mass that is picked out */
#define NEIGHBOURS 4     /* cells on each side of a target that bound its sum from below */

typedef struct {
    const kf_problem *problem;
    double ratio; /* a cell's width in bandwidths */
    int64_t count;
    const double *keys, *moments;
} line;

/* Counts the cells that a target needs in `marks`, as differences. */
static void mark_cells(const line *l, double key, int64_t *marks) {
    const kf_problem *p = l->problem;
    int64_t after = kf_count_to(l->keys, l->count, key);
    double least = -INFINITY; /* ln of a lower bound on the sum */
    for (int64_t i = KF_MAX(after - NEIGHBOURS, 0); i < KF_MIN(after + NEIGHBOURS, l->count); i++) {
        double u = (fabs(l->keys[i] - key) + 1) * l->ratio, term = -0.5 * u * u;
        if (p->terms.side) term -= log(3 * (u + 1)); /* the tail is at least that share */
        if (!p->leave_out || l->keys[i] != key)
            term += log(l->moments[i * KF_LINE_ORDER]), least = KF_MAX(term, least);
    }
    /* All sources past this reach together add less than tol / 8 of that. */
    double reach = sqrt(2 * (log(p->sources.mass) + log(8 / p->model->tol) - least));
    double span = 1.001 * reach / l->ratio + 2;
    marks[p->terms.side > 0 || !(span < DBL_MAX) ? 0
                                                 : kf_count_below(l->keys, l->count, key - span)]++;
    marks[p->terms.side < 0 || !(span < DBL_MAX) ? l->count
                                                 : kf_count_to(l->keys, l->count, key + span)]--;
}

/* The heaviest run of cells that no target needs: its keys, and its mass. */
static double find_gap(const line *l, const int64_t *marks, double *first, double *last) {
    double heaviest = 0, mass = 0;
    for (int64_t i = 0, begin = 0, needs = 0; i < l->count; i++) {
        if ((needs += marks[i]))
            mass = 0, begin = i + 1;
        else if ((mass += l->moments[i * KF_LINE_ORDER]) > heaviest)
            heaviest = mass, *first = l->keys[begin], *last = l->keys[i];
    }
    return heaviest;
}

kf_rows kf_line_needed(kf_arena *arena, const kf_problem *p, const double *sums, double width,
                       int64_t cells, const double *keys, const double *moments) {
    const line l = {p, width / p->model->bandwidth[0], cells, keys, moments};
    const kf_rows all = {0};
    int64_t *marks = KF_ZEROS(arena, cells + 1, int64_t), failed = 0;
    int32_t found[KF_BLOCK];
    double unused, first = 0, last = 0, previous = NAN;
    for (int64_t begin = 0; marks && begin < p->targets.n && failed < p->sources.n / 16;
         begin += KF_BLOCK) {
        int64_t count = kf_simd->sift(sums + begin, NULL, KF_MIN(KF_BLOCK, p->targets.n - begin),
                                      KF_REDO, KF_REDO, true, &unused, found);
        for (int64_t i = 0; i < count; i++) {
            double key = kf_key(p->targets.x[begin + found[i]] / width);
            if (key != previous) mark_cells(&l, previous = key, marks), failed++;
        }
    }
    if (!failed || failed >= p->sources.n / 16 ||
        find_gap(&l, marks, &first, &last) < (1 - WORTH_A_COPY) * p->sources.mass)
        return all;
    /* The gap is skipped a vector at a time. Sorting out the rest would cost more than it saves. */
    kf_rows needed = {.rows = KF_NEW(arena, p->sources.n / 2 + KF_BLOCK, int64_t)};
    for (int64_t begin = 0; needed.rows && begin < p->sources.n; begin += KF_BLOCK) {
        int64_t count =
            kf_simd->sift(p->sources.x + begin, NULL, KF_MIN(KF_BLOCK, p->sources.n - begin),
                          first * width, last * width, false, &unused, found);
        for (int64_t i = 0; i < count; i++) needed.rows[needed.count++] = begin + found[i];
        if (needed.count > p->sources.n / 2 || (begin % (64 * KF_BLOCK) == 0 && kf_stopped(p->run)))
            return all;
    }
    return needed;
}
