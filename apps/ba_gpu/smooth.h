#pragma once

#include "smoothing/replay.h"

namespace ba_gpu::cli {

/// The mean and the largest position error, leaving out the first 100 epochs of a long run, in which the
/// estimate is still settling.
struct TrackError {
  TrackError(const std::vector<double>& times, const std::vector<Pose2>& poses, const std::map<double, Vec2d>& truth);

  std::vector<Vec2d> over_time;
  double mean = NAN, largest = NAN;
};

}  // namespace ba_gpu::cli
