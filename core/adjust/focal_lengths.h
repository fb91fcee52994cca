#pragma once
// The focal lengths whose uncertainty a solve finds, and what it tells the user about its lenses.

#include "adjust/setup.h"
#include "ba_gpu/summary.h"

namespace ba_gpu {

/// Lenses whose focal lengths are judged by their mean.
struct FocalGroup {
  std::vector<Index> lenses;

  /// Its product with a step is the mean change of the focal lengths, each as a share of its value at the start.
  [[nodiscard]] std::vector<double> direction(const Setup& setup) const;
};

/// A group costs a linear solve. So a few free lenses are a group each, and many are one group.
std::vector<FocalGroup> focal_groups(const Setup& setup);

/// Fills Summary::lenses from the setup's problem, which must hold the result, and warns of a focal length that is
/// not determined. `variances` are those of the groups' directions, or empty.
void report_lenses(const Setup& setup, const std::vector<Lens>& before, const std::vector<double>& variances,
                   Summary& summary);

}  // namespace ba_gpu
