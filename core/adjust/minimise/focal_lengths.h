#pragma once
// The focal lengths whose uncertainty a solve finds.

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// Lenses whose focal lengths are judged by their mean.
struct FocalGroup {
  std::vector<Index> lenses;

  /// Its product with a step is the mean change of the focal lengths, each as a share of its value at the start.
  [[nodiscard]] std::vector<double> direction(const Setup& setup) const;
};

/// A group costs a linear solve. So a few free lenses are a group each, and many are one group.
std::vector<FocalGroup> focal_groups(const Setup& setup);

}  // namespace ba_gpu
