#pragma once
// The sonar survey of Rosen, Kaess and Leonard (2013), section IV-B.

#include <vector>

#include "geometry/vec.h"

namespace ba_gpu {

enum class RangeModel { nominal_gaussian, best_gaussian, mixture };

struct SurveyResult {
  /// The median error of the targets, as estimated and after the best rigid motion. The first is mostly the turn
  /// of the whole map that the first few headings leave open.
  double error = 0, aligned_error = 0;
  double seconds_per_update = 0;
  std::vector<Vec2d> path, targets, true_targets;
};

/// Simulates the survey, whose measurements depend on the seed alone, and estimates it online.
SurveyResult run_sonar_survey(std::uint64_t seed, RangeModel model);

}  // namespace ba_gpu
