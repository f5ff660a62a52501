/* Where most samples lie, judged from a few of them. There, cells are numbered by arithmetic; the
 * samples outside need a hash table. */
#include "base/cells.h"

#define PROBES 48
#define SAMPLES_PER_CELL 4
#define GROWTH 2.5 /* from the probes' range to that of a million normal samples, and more */
#define LARGEST_KEY 0x1p50 /* that vector code can round */

/* Sets one axis of the box to at most `most` cells about the most crowded run of sorted keys. */
static void fit_axis(const double *keys, int count, int64_t most, kf_cell_box *box, int axis) {
    int best = 0, held = 0;
    for (int i = 0, j = 0; i < count; i++) {
        while (j < count && keys[j] - keys[i] < (double)most) j++;
        if (j - i <= held) continue;
        best = i;
        held = j - i;
    }
    double span = keys[best + held - 1] - keys[best];
    box->size[axis] = kf_clamp(GROWTH * span + 16, 1, most);
    /* The room to spare goes to each side as the probes lean. */
    double lean = (keys[best + held / 2] - keys[best] + 1) / (span + 2);
    box->first[axis] = keys[best] - floor(((double)box->size[axis] - 1 - span) * lean);
}

/* Fills keys[axis] in ascending order, and returns how many probes count. */
static int probe(const kf_samples *samples, const double *inverse, double keys[][PROBES]) {
    double space[(KF_GRID_DIM + 1) * KF_BLOCK];
    int count = 0;
    for (int i = 0; i < PROBES && i < samples->n; i++) {
        int64_t row = samples->n > PROBES ? kf_probe(i, samples->n) : i;
        kf_points one = kf_read(samples, row, row + 1, space);
        double key[KF_GRID_DIM];
        bool usable = one.n > 0;
        for (int k = 0; usable && k < samples->dim; k++) {
            key[k] = kf_key(kf_axis(&one, k)[0] * inverse[k]);
            usable = fabs(key[k]) < LARGEST_KEY;
        }
        for (int k = 0; usable && k < samples->dim; k++) {
            int j = count;
            for (; j > 0 && keys[k][j - 1] > key[k]; j--) keys[k][j] = keys[k][j - 1];
            keys[k][j] = key[k];
        }
        count += usable;
    }
    return count;
}

/* Sets the box to all cells that the request keeps, if those are few beside the samples. */
static bool take_whole(const kf_samples *samples, const kf_cell_request *request, int64_t most,
                       kf_cell_box *box) {
    kf_cell_box whole = *box;
    double cells = 1;
    for (int k = 0; k < box->dim; k++) {
        double last = kf_key(request->high[k] * box->inverse_width[k]);
        whole.first[k] = kf_key(request->low[k] * box->inverse_width[k]);
        whole.size[k] = kf_clamp(last - whole.first[k] + 1, 1, most + 1);
        cells *= KF_MAX(-whole.first[k], last) < LARGEST_KEY ? (double)whole.size[k] : INFINITY;
    }
    if (cells > KF_MIN((double)most, (double)samples->n / SAMPLES_PER_CELL)) return false;
    *box = whole;
    return true;
}

kf_cell_box kf_find_bulk(const kf_samples *samples, const kf_cell_request *request, int64_t most) {
    kf_cell_box box = {.dim = samples->dim, .size = {1, 1, 1}};
    double keys[KF_GRID_DIM][PROBES];
    for (int k = 0; k < box.dim; k++) {
        box.width[k] = request->width[k];
        box.inverse_width[k] = 1 / request->width[k];
    }
    if (request->low && take_whole(samples, request, most, &box)) return box;
    int count = probe(samples, box.inverse_width, keys);
    for (int k = 0; count && k < box.dim; k++) fit_axis(keys[k], count, most, &box, k);
    while ((double)box.size[0] * (double)box.size[1] * (double)box.size[2] > (double)most) {
        int longest = 0;
        for (int k = 1; k < box.dim; k++)
            if (box.size[k] > box.size[longest]) longest = k;
        fit_axis(keys[longest], count, box.size[longest] * 3 / 4, &box, longest);
    }
    return box;
}
