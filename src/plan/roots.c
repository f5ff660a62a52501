/* Roots in many brackets at once, by Chandrupatla's method, and with them the inverse of a cdf.
 * The function is asked once a step, for all the brackets that are still open. */
#include "base/sort.h"

#define INTERPOLATIONS 40 /* later steps halve the count of doubles, so 64 more end any bracket */

/* The root lies between a, the newest point, and b. */
typedef struct {
    double a, b, fa, fb;
    double share; /* of the way from a to b, at which to look next */
} bracket;

static int64_t rank_of(double x) {
    const double size = fabs(x);
    int64_t bits;
    memcpy(&bits, &size, sizeof bits);
    return x < 0 ? -bits : bits;
}

/* The double that has as many others between it and a as between it and b. */
static double middle_double(double a, double b) {
    const int64_t one = rank_of(a), other = rank_of(b);
    const int64_t middle = (one >> 1) + (other >> 1) + (one & other & 1), bits = llabs(middle);
    double size;
    memcpy(&size, &bits, sizeof size);
    return middle < 0 ? -size : size;
}

/* Sets *x to where to look next; or to the root, and then returns false. */
static bool next_point(const bracket *k, double x_tol, double f_tol, int step, double *x) {
    const double least = 0.5 * x_tol / fabs(k->b - k->a), middle = middle_double(k->a, k->b);
    *x = fabs(k->fa) <= fabs(k->fb) ? k->a : k->b;
    if (!(fabs(k->fa) > f_tol && fabs(k->fb) > f_tol && least < 0.5)) return false;
    if (middle == k->a || middle == k->b) {
        *x = KF_MAX(k->a, k->b);
        return false;
    }
    *x = k->a + KF_MIN(KF_MAX(k->share, least), 1 - least) * (k->b - k->a);
    if (*x == k->a)
        *x = nextafter(k->a, k->b);
    else if (*x == k->b)
        *x = nextafter(k->b, k->a);
    if (step >= INTERPOLATIONS || !isfinite(*x)) *x = middle;
    return true;
}

/* The next share comes from an inverse parabola, where that is monotone. */
static void narrow(bracket *k, double x, double fx) {
    const bool same = (fx < 0) == (k->fa < 0);
    const double c = same ? k->a : k->b, fc = same ? k->fa : k->fb;
    const double b = same ? k->b : k->a, fb = same ? k->fb : k->fa;
    const double xi = (x - b) / (c - b), phi = (fx - fb) / (fc - fb);
    *k = (bracket){x, b, fx, fb, 0.5};
    if (phi * phi < xi && (1 - phi) * (1 - phi) < 1 - xi)
        k->share =
            fx / (fb - fx) * fc / (fb - fc) + (c - x) / (b - x) * fx / (fc - fx) * fb / (fc - fb);
}

void kf_find_roots(kf_run *run, kf_function *function, void *context, int64_t count,
                   const kf_root_search *searches, double f_tol, double *roots) {
    kf_arena arena = {run, NULL};
    bracket *brackets = KF_NEW(&arena, count, bracket);
    int64_t *open = KF_NEW(&arena, count, int64_t);
    double *x = KF_NEW(&arena, 2 * count, double);
    for (int64_t i = 0; i < count && !kf_failed(run); i++) {
        const kf_root_search *s = searches + i;
        const double rise = s->fa - s->fb;
        brackets[i] = (bracket){s->a, s->b, s->fa, s->fb, isfinite(rise) ? s->fa / rise : 0.5};
        open[i] = i;
    }
    for (int step = 0; count && !kf_stopped(run); step++) {
        int64_t left = 0;
        for (int64_t j = 0; j < count; j++) {
            const int64_t i = open[j];
            if (!next_point(brackets + i, searches[i].x_tol, f_tol, step, roots + i)) continue;
            x[left] = roots[i];
            open[left++] = i;
        }
        count = left;
        double *values = x + count;
        if (count) function(context, count, x, open, values);
        for (int64_t j = 0; j < count && !kf_failed(run); j++)
            narrow(brackets + open[j], x[j], values[j]);
    }
    kf_release(&arena);
}

typedef struct {
    kf_run *run;
    const kf_distribution *distribution;
    int quantity;
    double *wanted; /* the logarithms of the tails */
} inversion;

static void log_excess(void *context, int64_t count, const double *x, const int64_t *which,
                       double *out) {
    const inversion *job = context;
    job->distribution->tails(job->distribution->context, job->quantity, count, x, out);
    for (int64_t j = 0; j < count && !kf_failed(job->run); j++)
        out[j] = log(out[j]) - job->wanted[which[j]];
}

/* Each quantile is found from its smaller tail, in logarithms, which are nearly straight. */
static void invert_side(kf_run *run, const kf_distribution *d, int quantity, int64_t count,
                        const double *q, double *out) {
    const bool lower = quantity == KF_CDF;
    const double *knots = d->table + (lower ? 0 : 2 * d->knots), *logs = knots + d->knots;
    kf_arena arena = {run, NULL};
    int64_t *rows = KF_NEW(&arena, count, int64_t), found = 0;
    kf_root_search *searches = KF_NEW(&arena, count, kf_root_search);
    double *roots = KF_NEW(&arena, count, double);
    inversion job = {run, d, quantity, KF_NEW(&arena, count, double)};
    for (int64_t i = 0; i < count && !kf_stopped_at(run, i); i++) {
        if (!(q[i] > 0 && q[i] < d->mass) || lower != (q[i] <= d->mass / 2)) continue;
        const double wanted = log(lower ? q[i] : d->mass - q[i]);
        const int64_t j = kf_clamp((double)kf_count_below(logs, d->knots, wanted), 1, d->knots - 1);
        searches[found] = (kf_root_search){knots[j - 1], knots[j], KF_MIN(logs[j - 1] - wanted, 0),
                                           KF_MAX(logs[j] - wanted, 0), 0};
        job.wanted[found] = wanted;
        rows[found++] = i;
    }
    if (found) kf_find_roots(run, log_excess, &job, found, searches, d->tol, roots);
    for (int64_t j = 0; j < found && !kf_failed(run); j++) out[rows[j]] = roots[j];
    kf_release(&arena);
}

void kf_invert(kf_run *run, const kf_distribution *d, int64_t count, const double *q, double *out) {
    for (int64_t i = 0; i < count; i++)
        out[i] = q[i] <= 0 ? d->first : q[i] >= d->mass ? d->last : NAN;
    invert_side(run, d, KF_CDF, count, q, out);
    invert_side(run, d, KF_SF, count, q, out);
}
