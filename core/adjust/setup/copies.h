#pragma once
// Views that repeat each other's errors: a photo that is in the set twice, or frames of a camera at rest. They
// agree far better than the noise, and together say no more than one of them does.

#include <vector>

#include "adjust/setup/problem_statistics.h"

namespace ba_gpu {

/// What a sample of the tracks shows of one image.
struct Repetition {
  float share = 0;  ///< of its keypoints that another image has too
  float image_weight =
      1;              ///< the mean over its keypoints of one over the images that have them; 1 unless most are shared
  Index partner = 0;  ///< the image that shares most of them
};

/// Keypoints of one track count as the same within `radius_px`. With the noise's sigma for that, two views with
/// errors of their own share 22% of their keypoints, and share half once their errors have a correlation of 0.64.
std::vector<Repetition> find_repetitions(const ProblemStatistics& statistics, double radius_px, ThreadPool& pool);

}  // namespace ba_gpu
