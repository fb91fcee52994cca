#pragma once

#include <algorithm>

#include "robust/kernel.h"

namespace ba_gpu {

/// The factor on the length of a step. Reweighting bounds a robust cost from above, so its steps fall short. A
/// plain step shows by how much, and settles the stiff directions; the next is stretched to match. That about halves
/// the iterations on real photographs.
class OverRelaxation {
 public:
  [[nodiscard]] double value() const { return value_; }
  void reset() { value_ = 1; }

  /// Call after each step, with the cost's curvature along it as a share of the model's.
  void after(double curvature, bool is_near, const Kernel& kernel) {
    if (value_ > 1) {
      const bool was_too_short = curvature * value_ < 0.5;
      most_ = std::clamp(is_near && was_too_short ? 2 * most_ : most_ / 2, kSafe, kMost);
      value_ = 1;
    } else if (curvature < kFlat && !(kernel.family == Shape::mixture && kernel.member[0].shape >= kLightNu)) {
      value_ = 1 / std::max(curvature, 1 / most_);
    }
  }

 private:
  /// With more curvature than this, a stretch gains under a tenth.
  static constexpr double kFlat = 0.7;
  /// Up to kSafe, a plain step and a stretched one together leave at most a third of the error in any stiff direction.
  /// The limit grows along a flat valley, where beyond kMost nothing more was gained on BAL's files.
  static constexpr double kSafe = 3, kMost = 12;
  /// Under a core this light, all that is slow is two views that disagree, taking sides by chance.
  static constexpr double kLightNu = 10;

  double value_ = 1, most_ = kSafe;
};

}  // namespace ba_gpu
