/* The planner: what each way of summing would cost, in nanoseconds on one thread. */
#ifndef KF_PLAN_H
#define KF_PLAN_H

#include "direct/sums.h"

/* The most cells that compression may occupy before it is given up for the next best way. */
typedef struct {
    double sources, targets;
} kf_cell_limits;

#define KF_NO_LIMITS ((kf_cell_limits){INFINITY, INFINITY})

typedef struct {
    int path; /* one of KF_PATH_... */
    kf_cell_limits limits;
} kf_plan;

double kf_comb_cost(double count);

kf_plan kf_plan_points(const kf_problem *problem);
/* `counts` is how many nodes of each axis a source reaches. */
kf_plan kf_plan_grid(const kf_model *model, int64_t n, int dim, const kf_axes *axes,
                     const double *counts, bool comb);
/* The fewest samples for which a 2-D cell is quicker as moments than sample by sample. */
double kf_plan_plane(const kf_model *model, int order, const double *counts);
bool kf_plan_whitening(const kf_problem *problem);

#endif
