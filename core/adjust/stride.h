#pragma once

#include <algorithm>

#include "adjust/stopping.h"

namespace ba_gpu {

/// How many times its length a step is taken. Reweighting bounds a robust cost from above, so its steps fall short,
/// by far where the cost is nearly flat. A plain step shows by how much, and settles the stiff directions; the next
/// one is stretched to match.
class Stride {
 public:
  [[nodiscard]] double value() const { return value_; }

  void after(const Attempt& attempt, const Kernel& kernel, bool stalled, bool is_far_off, bool is_annealing) {
    // Under a light core that has found its scale, all that is slow is two views that disagree, taking sides by chance.
    const bool is_light = has_light_core(kernel) && !is_far_off;
    const bool learns =
        !stalled && !is_light && attempt.stride == 1 && attempt.is_accepted() && kernel.family != Shape::l2;
    // Along the step the model falls by 2 s - s^2 and the cost by 2 s - c s^2, which is least at s = 1 / c.
    const double curvature = 2 - attempt.gain() / attempt.step.model_decrease();
    value_ = learns && curvature < kFlat ? 1 / std::max(curvature, 1 / (is_annealing ? kLongestSafe : kLongest)) : 1;
  }

 private:
  /// With more curvature than this, a stretch gains under a tenth.
  static constexpr double kFlat = 0.7;
  /// Up to this, a plain step and a stretched one together leave at most a third of the error in any stiff direction.
  static constexpr double kLongest = 3;
  /// A new kernel leaves errors in stiff directions too, which this much does not make worse.
  static constexpr double kLongestSafe = 2;

  double value_ = 1;
};

}  // namespace ba_gpu
