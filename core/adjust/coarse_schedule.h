#pragma once

#include <functional>

#include "adjust/coarse_plan.h"

namespace ba_gpu {

/// Decides from counts of PCG steps when the coarse level is worth building. Where tracks are short it is cheap,
/// and is built at once. Otherwise, and again as it ages, it waits until it would have saved twice its price.
/// A Level gives the price of inverting it, in matrix-free products, as factor_price().
template <class Level>
class CoarseSchedule {
 public:
  /// `make` returns null for a plan that is too fine for the back end.
  CoarseSchedule(const Setup& setup, std::function<std::unique_ptr<Level>(const CoarsePlan&)> make)
      : setup_(setup), make_(std::move(make)) {}

  /// Null until the first build.
  [[nodiscard]] Level* level() const { return level_.get(); }

  /// If this says so, the caller must build level() with the coming linearisation.
  bool is_due() {
    const double price = coarse_assembly_price(setup_) + (level_ ? level_->factor_price() : 0);
    if (avoidable_steps_ < 2 * price && (planned_ || price > kCheap)) return false;
    if (!std::exchange(planned_, true)) level_ = plan_coarse_level(setup_, make_);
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
  std::function<std::unique_ptr<Level>(const CoarsePlan&)> make_;
  std::unique_ptr<Level> level_;
  bool planned_ = false, is_fresh_ = false;
  int usual_steps_ = kFewSteps;
  double avoidable_steps_ = 0;
};

}  // namespace ba_gpu
