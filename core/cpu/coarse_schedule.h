#pragma once

#include "cpu/coarse_level.h"

namespace ba_gpu::cpu {

/// Decides from counts of PCG steps when the coarse level is worth building. Where tracks are short it is cheap,
/// and is built at once. Otherwise, and again as it ages, it waits until it would have saved twice its price.
class CoarseSchedule {
 public:
  CoarseSchedule(const Setup& setup, const Layout& layout, const PassTable& table, double most_bytes)
      : setup_(setup), layout_(layout), table_(table), most_bytes_(most_bytes) {}

  /// Null until the first build.
  [[nodiscard]] CoarseLevel* level() const { return level_.get(); }

  /// If this says so, the caller must build level() with the coming linearisation.
  bool is_due(ThreadPool& pool) {
    const double price = level_ ? level_->price() : CoarseLevel::likely_price(setup_);
    if (avoidable_steps_ < 2 * price && (planned_ || price > kCheap)) return false;
    if (!std::exchange(planned_, true)) level_ = CoarseLevel::plan(setup_, layout_, table_, most_bytes_, pool);
    avoidable_steps_ = 0;
    return is_fresh_ = level_ != nullptr;
  }

  void count(int pcg_steps) {
    if (std::exchange(is_fresh_, false)) usual_steps_ = std::max(pcg_steps, kFewSteps);
    avoidable_steps_ += std::max(pcg_steps - usual_steps_, 0);
  }

  void release() {
    level_.reset();
    planned_ = false;
  }

 private:
  static constexpr double kCheap = 8.5;
  static constexpr int kFewSteps = 7;

  const Setup& setup_;
  const Layout& layout_;
  const PassTable& table_;
  double most_bytes_;
  std::unique_ptr<CoarseLevel> level_;
  bool planned_ = false, is_fresh_ = false;
  int usual_steps_ = kFewSteps;
  double avoidable_steps_ = 0;
};

}  // namespace ba_gpu::cpu
