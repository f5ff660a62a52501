/* The planner at scattered targets. Each method states its own cost, in nanoseconds on one thread.
 * A choice depends on the call and on the estimator, but never on which stages happen to be built:
 * that is what keeps a call's bits apart from earlier calls. */
#ifndef KF_PLAN_H
#define KF_PLAN_H

#include "direct/sums.h"

/* The methods, in the order in which they are tried. */
enum { KF_BY_RIM, KF_BY_SPANS, KF_BY_BANDS, KF_BY_LATTICE, KF_BY_FAR_LATTICE, KF_BY_SAMPLES };

/* The first method from `first` on that pays, with its stages built. May set problem->cells. */
int kf_plan_points(kf_problem *problem, int first);
bool kf_spans_pay(const kf_problem *problem);
bool kf_plan_whitening(const kf_problem *problem);

#endif
