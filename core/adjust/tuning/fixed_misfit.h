#pragma once

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// How far off the fixed points or fixed images start, in pixels; 0 unless they have a small part of the observations.
/// They may be all that holds some direction, such as the frame, so the rest cannot predict them, and a large residual
/// says nothing against them. A kernel that starts this wide lets them pull; as it narrows, it rejects only those that
/// the rest really resists.
double misfit_of_fixed_parts(const Setup& setup);

}  // namespace ba_gpu
