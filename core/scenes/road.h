#pragma once

#include <vector>

#include "ba_gpu/problem.h"

namespace ba_gpu {

/// LiDAR scans of a street with facades, porches and parked cars, in traffic that drives with the sensor.
struct Road {
  std::vector<std::vector<Point>> scans;
  std::vector<Pose> first_from_scan;
};

/// `moving_share` of each scan's points lie on moving cars.
Road make_road(std::uint64_t seed, std::size_t scans, double moving_share);

}  // namespace ba_gpu
