#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "adjust/schur/coarse_plan.h"

namespace ba_gpu {

/// Builds the coarse level at once, on the smallest clusters for which that is cheap: where tracks are long or
/// photos unordered, those are larger. As the level ages, it is built again when that would have saved twice its price.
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
    if (!std::exchange(planned_, true)) {
      plan();
    } else if (avoidable_steps_ < 2 * price_) {
      return false;
    }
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
  /// In matrix-free products.
  static constexpr double kCheap = 8.5;
  static constexpr int kFewSteps = 7;

  /// Offers ever larger clusters until the back end takes them, if any pose is free.
  void plan() {
    const auto poses = std::span(setup_.rigid_unknown).first(setup_.problem.poses.size());
    if (setup_.observations == 0) return;
    if (std::ranges::all_of(poses, [](Index unknown) { return unknown == kNone; })) return;
    for (const PoseHierarchy::Level& clusters : setup_.hierarchy.levels) {
      const double assembly = coarse_assembly_price(setup_, clusters);
      if (assembly > kCheap && &clusters != &setup_.hierarchy.levels.back()) continue;
      level_ = make_(CoarsePlan(setup_, clusters));
      if (!level_) continue;
      price_ = assembly + level_->factor_price();
      return;
    }
  }

  const Setup& setup_;
  std::function<std::unique_ptr<Level>(const CoarsePlan&)> make_;
  std::unique_ptr<Level> level_;
  bool planned_ = false, is_fresh_ = false;
  int usual_steps_ = kFewSteps;
  double avoidable_steps_ = 0, price_ = 0;
};

}  // namespace ba_gpu
