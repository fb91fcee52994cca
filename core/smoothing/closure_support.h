#pragma once

#include "smoothing/replay.h"

namespace ba_gpu {

/// For each edge, whether another one between nearly the same poses agrees with it, given the odometry between their
/// ends. `chained` holds the poses by odometry alone, in the order of their ids. Where too few edges have such a
/// neighbour to show what agreement looks like, all count as supported.
std::vector<bool> find_supported(const SpatialGraph& graph, const std::map<std::uint64_t, Rigid>& chained);

}  // namespace ba_gpu
