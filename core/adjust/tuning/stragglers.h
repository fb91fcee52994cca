#pragma once

#include "adjust/schur/backend.h"
#include "support/statistics.h"

namespace ba_gpu {

/// From a far start, the kernel can narrow onto most images while a few are still on their way. It then rejects the
/// very observations that would bring those in, and they are stranded. So annealing goes back a little whenever an
/// image straggles. The constants are from `ba_gpu compare --experiment basin`.
class Stragglers {
 public:
  /// The least sigma for the next kernel, given the counts under one of `sigma`; 0 if no image straggles.
  double least_sigma(const ResidualCounts& counts, double sigma) {
    widest_ = std::max(widest_, sigma);
    if (waits_ == kMostWaits || kFarStart * sigma > widest_ || counts.groups.empty()) return 0;
    std::vector<double> kept;
    for (const GroupSums& image : std::span(counts.groups).subspan(NoiseGroups::kFirstImage)) {
      if (image.present > kFewestResiduals) kept.push_back(image.kept_share());
    }
    if (!(quantile(kept, 0) < kStraggling * median(kept))) return 0;
    ++waits_;
    return kStepBack * sigma;
  }

 private:
  /// An image straggles if the kernel keeps under this much of the share that it keeps of the median image.
  static constexpr double kStraggling = 0.8;
  /// With fewer, chance alone would make it straggle.
  static constexpr unsigned kFewestResiduals = 60;
  static constexpr double kFarStart = 12, kStepBack = 4;  ///< ratios of sigmas
  /// An image may simply be wrong.
  static constexpr int kMostWaits = 8;

  double widest_ = 0;
  int waits_ = 0;
};

}  // namespace ba_gpu
