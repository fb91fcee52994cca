#pragma once

#include <algorithm>

namespace ba_gpu {

/// Marquardt's damping, as a share of the diagonal.
class Damping {
 public:
  /// The least that float32 products bear, and the least that float64 ones do.
  static constexpr double kNarrowFloor = 1e-9, kWideFloor = 1e-12;

  [[nodiscard]] double value() const { return value_; }
  void set_floor(double floor) { floor_ = floor; }
  /// But not below the floor.
  void drop_to(double value) {
    value_ = std::max(value, floor_);
    growth_ = 4;
  }

  /// `quality` is the cost's decrease over the model's. A step along a curved valley has a low one, but what it lost on
  /// the wall comes back with the next, so the damping falls even then.
  void after_success(double quality) {
    value_ = std::max(floor_, value_ * (quality > 0.25 ? 0.1 : 2));
    growth_ = 4;
  }
  void after_failure() {
    value_ *= growth_;
    growth_ *= 4;
  }

 private:
  // From BAL's files, on which a bolder start is rejected, and KITTI's tracks, on which it costs accuracy.
  double value_ = 3e-5, floor_ = kNarrowFloor, growth_ = 4;
};

}  // namespace ba_gpu
