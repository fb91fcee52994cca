#pragma once

#include <algorithm>
#include <cmath>

namespace ba_gpu {

/// Marquardt's damping, as a share of the diagonal. Nielsen's rule, but quicker to trust a model that is exact.
class Damping {
 public:
  /// The least that float32 products bear, and the least that a float64 factor does.
  static constexpr double kNarrowFloor = 1e-7, kWideFloor = 1e-12;

  /// The first weights of a robust kernel are rough, and a bolder step on them costs accuracy on KITTI's tracks.
  explicit Damping(bool is_least_squares) : value_(is_least_squares ? 1e-5 : 3e-5) {}

  [[nodiscard]] double value() const { return value_; }
  void set_floor(double floor) { floor_ = floor; }
  void drop_to_floor() { value_ = floor_; }
  [[nodiscard]] bool is_near_floor() const { return value_ < 5 * floor_; }
  /// Whether it stands above its floor although no step has asked for that.
  [[nodiscard]] bool is_holding_back() const { return value_ > floor_ && !has_grown_; }

  /// `quality` is the cost's decrease over the model's.
  void after_success(double quality) {
    // Tuned on BAL's files and on generated blocks, where each further iteration at a high damping is wasted.
    const double factor = std::abs(quality - 1) < 0.02 ? 0.03
                          : quality > 0.9              ? 0.1
                                                       : std::max(1.0 / 3, 1 - std::pow(2 * quality - 1, 3));
    value_ = std::max(floor_, value_ * factor);
    growth_ = 4;
  }
  void after_failure() {
    value_ *= growth_;
    growth_ *= 4;
    has_grown_ = true;
  }

 private:
  double value_, floor_ = kNarrowFloor, growth_ = 4;
  bool has_grown_ = false;
};

}  // namespace ba_gpu
