#pragma once

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// How far off the *vital few* start, in pixels; 0 if there are none. They are fixed points or fixed images that
/// hold little of the data. They may be all that holds some direction, such as the frame, so the rest cannot predict
/// them, and a large residual says nothing against them. A kernel that starts this wide lets them pull; as it
/// narrows, it rejects only those that the rest really resists.
double misfit_of_the_vital_few(const Setup& setup);

}  // namespace ba_gpu
