#include "gaussian/crowds.h"

#include "gaussian/lattice.h"

#define TRIFLE 2e6     /* nanoseconds of spreading that need no weighing up */
#define RING_SHARE 0.9 /* of the kernel's reach, that is spread around a crowd */

/* Adds the regions up to `ring` from this one. */
static void add_neighbours(kf_run *run, kf_table *regions, const double *key, int ring) {
    const int dim = regions->dim, edge = 2 * ring + 1, count = edge * edge * (dim == 3 ? edge : 1);
    for (int neighbour = 0; neighbour < count; neighbour++) {
        double other[KF_GRID_DIM];
        for (int k = 0, rest = neighbour; k < dim; k++, rest /= edge)
            other[k] = key[k] + (rest % edge - ring);
        kf_table_insert(run, regions, other);
    }
}

void kf_choose_regions(const kf_problem *p, const kf_layout *layout, const kf_cells *cells,
                       double least, bool *chosen) {
    if (least <= 1) { /* every region is a crowd */
        memset(chosen, true, cells->count * sizeof *chosen);
        return;
    }
    const double reach = RING_SHARE * kf_reach(&p->terms.kernel, p->model->tol);
    const int ring = (int)ceil(reach * layout->h[0] / (layout->region * layout->width[0]));
    kf_table wanted = {.dim = layout->dim};
    double key[KF_GRID_DIM];
    for (int pass = 0; pass < 2; pass++)
        for (int64_t first = 0, end; first < cells->count; first = end) {
            end = kf_region_end(cells, layout->dim, layout->region, first);
            kf_region_key(layout, cells, first, key);
            if (pass)
                chosen[first] = kf_table_find(&wanted, key) >= 0;
            else if ((double)(cells->starts[end] - cells->starts[first]) >= least)
                add_neighbours(p->run, &wanted, key, ring);
        }
    kf_table_free(&wanted);
}

double kf_least_crowd(const kf_problem *p, const kf_layout *layout, const kf_cells *cells) {
    const double cell_costs = kf_cell_cost(layout) * (double)cells->count;
    if (p->model->method == KF_COMPRESSED ||
        cell_costs < TRIFLE + kf_sample_cost(layout) * (double)cells->points.n)
        return 1;
    return kf_cell_cost(layout) * pow(layout->region, layout->dim) / kf_walk_cost(layout->dim);
}
