#pragma once

#include <algorithm>
#include <cmath>

namespace ba_gpu {

/// Marquardt's damping, as a share of the diagonal. Nielsen's rule, but quicker to trust a model that is exact.
class Damping {
 public:
  /// The least that float32 products bear, and the least that a float64 factor does.
  static constexpr double kNarrowFloor = 1e-7, kWideFloor = 1e-12;

  [[nodiscard]] double value() const { return value_; }
  void set_floor(double floor) { floor_ = floor; }
  void drop_to_floor() { value_ = floor_; }
  [[nodiscard]] bool is_near_floor() const { return value_ < 5 * floor_; }
  /// Whether it stands above its floor although no step has asked for that.
  [[nodiscard]] bool is_holding_back() const { return value_ > floor_ && !has_grown_; }

  /// `quality` is the cost's decrease over the model's.
  void after_success(double quality) {
    const double factor = quality > 0.9 ? 0.1 : std::max(1.0 / 3, 1 - std::pow(2 * quality - 1, 3));
    value_ = std::max(floor_, value_ * factor);
    growth_ = 4;
  }
  void after_failure() {
    value_ *= growth_;
    growth_ *= 4;
    has_grown_ = true;
  }

 private:
  // From BAL's files, on which a bolder start is rejected, and KITTI's tracks, on which it costs accuracy.
  double value_ = 3e-5, floor_ = kNarrowFloor, growth_ = 4;
  bool has_grown_ = false;
};

}  // namespace ba_gpu
