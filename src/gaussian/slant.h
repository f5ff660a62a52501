/* From a grid under a covariance to a slanted one under a product of Gaussians. */
#ifndef KF_SLANT_H
#define KF_SLANT_H

#include "direct/windows.h"

#define KF_SHEAR_SHARE 0.125 /* of the tolerance, for the shear's rounding */

/* Returns false if it fails, or if the shear leaves the range of doubles. */
bool kf_slant_pass(kf_arena *arena, const kf_grid_pass *pass, kf_grid_pass *slanted);

#endif
