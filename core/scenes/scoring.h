#pragma once

#include "ba_gpu/problem.h"

namespace ba_gpu {

/// Root mean squares over the images, after the best similarity. Translation is in the truth's unit.
struct PoseError {
  double translation = 0, rotation_degrees = 0;
};

PoseError pose_error(const Problem& solved, const Problem& truth);

/// NaN where there is nothing to count.
struct Detection {
  double precision = 0, recall = 0;
};

Detection score_outliers(const std::vector<bool>& inliers, const std::vector<bool>& true_outliers);

/// Without ground truth a solution is judged by observations that it never saw: this moves one of every track
/// of four or more out of the problem.
std::vector<Observation> withhold_observations(Problem& problem, std::uint64_t seed);

/// The median error in pixels with which the problem predicts them.
double prediction_error(Problem solved, const std::vector<Observation>& withheld);

}  // namespace ba_gpu
