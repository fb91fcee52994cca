#pragma once

#include "adjust/stopping.h"

namespace ba_gpu {

/// Tells when a solve is in a curved valley, such as that of a focal length which the motion hardly determines. A
/// straight step of any use climbs the valley's wall and is rejected, so the damping goes up and down while the solve
/// crawls. Such a step is instead followed by a damped one, which comes down the wall, and the two are judged as one.
class Valley {
 public:
  /// The second step's damping, over the first's.
  static constexpr double kStiffening = 1000;

  Valley(const Setup& setup, double tolerance) : least_gain_(setup.is_stiff() ? kCrawlTolerances * tolerance : 0) {}

  /// Call for each attempt.
  bool calls_for_second_step(const Attempt& attempt) {
    const bool climbs = attempt.is_valid() && !attempt.is_accepted() && attempt.stride == 1 &&
                        attempt.step.model_decrease() < kSlow * attempt.cost_before &&
                        attempt.cost_after < 2 * attempt.cost_before;
    if (climbs && !has_climbed_) ++climbs_;
    has_climbed_ = climbs;
    return climbs && climbs_ >= kLeastClimbs && failures_ < kMostFailures;
  }

  void count_second_step(bool helped) { failures_ = helped ? 0 : failures_ + 1; }

  /// Call once an attempt is final. Whether even so the last few have met the wall again and again, and together
  /// gained next to nothing. Two cameras that close in on a mismatch beside them go on so for ever. In a long model
  /// small gains do matter.
  bool is_crawling(const Attempt& attempt) {
    recent_[count_++ % kWindow] = {std::max(attempt.gain(), 0.0) / attempt.cost_before, has_climbed_ ? 1.0 : 0.0};
    Vec2d sum{0, 0};
    for (const Vec2d& one : recent_) sum = sum + one;
    return count_ >= kWindow && sum.x < least_gain_ && sum.y >= kLeastClimbs;
  }

 private:
  static constexpr std::size_t kWindow = 8;
  static constexpr double kCrawlTolerances = 100;
  static constexpr double kSlow = 1e-2;  ///< of the cost
  /// One run of rejections may only be the damping finding its level.
  static constexpr int kLeastClimbs = 2, kMostFailures = 3;

  double least_gain_;
  std::array<Vec2d, kWindow> recent_{};  // The gain as a share of the cost, and whether it climbed.
  std::size_t count_ = 0;
  int climbs_ = 0, failures_ = 0;
  bool has_climbed_ = false;
};

}  // namespace ba_gpu
