#pragma once

#include "io/survey/geodesy.h"

namespace ba_gpu {

/// Whether the cameras fit their positions far better with latitude and longitude exchanged, which mirrors and
/// stretches a path. `positions` are geodetic, one for each of the problem's centre priors.
bool look_swapped(const Problem& problem, const std::vector<Point>& positions);

}  // namespace ba_gpu
