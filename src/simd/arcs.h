/* Places on the unit sphere, as the inner loops take them. */
#ifndef KF_ARCS_H
#define KF_ARCS_H

#include <stdbool.h>

/* How to measure. A whole turn is turn + turn_low, and the first times 2^20 is not rounded. */
typedef struct {
    double in_radians, turn, turn_low;
    bool arcs;   /* along the great circle, not through the sphere */
    bool coarse; /* an absolute error of 2e-15 does not show, so unit vectors will do */
} kf_globe;

/* The columns of places. */
enum { KF_X, KF_Y, KF_Z, KF_LONGITUDE, KF_LATITUDE, KF_PARALLEL /* its radius */, KF_PLACE };

#endif
