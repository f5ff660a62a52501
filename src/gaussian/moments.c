#include "gaussian/moments.h"

#define PLAIN_RUNS 16          /* of a cell's points, that are added without compensation */
#define WAVE_NUMBERS (1 << 21) /* 16 MB */

kf_cell_run kf_cell_run_of(const kf_layout *layout, const kf_cells *cells, int64_t cell) {
    kf_cell_run run = {.points = &cells->points, .order = layout->order};
    for (int k = 0; k < layout->dim; k++) {
        run.centre[k] = cells->keys[cell * layout->dim + k] * layout->width[k];
        run.inverse_width[k] = 1 / layout->width[k];
    }
    return run;
}

const double *kf_cell_moments(const kf_layout *layout, const kf_cells *cells, int64_t cell,
                              int64_t begin, int64_t end, double *space) {
    const int64_t size = kf_cell_size(layout), batch = PLAIN_RUNS * KF_CELL_RUN;
    if (cells->moments) return cells->moments + cell * size;
    begin = KF_MAX(begin, cells->starts[cell]);
    end = KF_MIN(end, cells->starts[cell + 1]);
    const bool compensated = end - begin > batch;
    double *totals = space + size, *carries = totals + size;
    if (compensated) memset(totals, 0, 2 * size * 8);
    kf_cell_run run = kf_cell_run_of(layout, cells, cell);
    for (; begin < end; begin += batch) {
        for (run.begin = begin; run.begin < KF_MIN(begin + batch, end); run.begin += KF_CELL_RUN) {
            run.n = KF_MIN(KF_CELL_RUN, end - run.begin);
            run.add = run.begin > begin;
            kf_simd->cell_moments(&run, space);
        }
        if (compensated) kf_simd->add_exactly(totals, carries, space, size);
    }
    return compensated ? totals : space;
}

double kf_cell_mass(const kf_layout *layout, const kf_cells *cells, int64_t cell) {
    if (cells->moments) return cells->moments[cell * kf_cell_size(layout)];
    return kf_mass(cells->points.w, cells->starts[cell], cells->starts[cell + 1]);
}

int64_t kf_wave_rows(const kf_samples *samples) {
    int64_t most = WAVE_NUMBERS / (samples->dim + (samples->weights.data != NULL));
    return KF_MAX(1, kf_ceil_div(samples->n, KF_MAX(1, kf_ceil_div(samples->n, most))));
}
