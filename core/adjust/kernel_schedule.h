#pragma once

#include <memory>

#include "adjust/backend.h"
#include "robust/tuner.h"

namespace ba_gpu {

/// Decides, between iterations, when to refit the kernel and the noise field and when to re-seat points.
class KernelSchedule {
 public:
  KernelSchedule(const KernelSpec& spec, const Setup& setup);

  [[nodiscard]] const Kernel& kernel() const { return tuner_->kernel(); }
  [[nodiscard]] FittedKernel fitted() const;
  [[nodiscard]] const NoiseField& noise() const { return noise_; }

  /// Call at the start and after each accepted step; `stalled` says that the step gained next to nothing.
  void update(Backend& backend, bool stalled);
  /// Whether the last update looked, and left the objective as good as unchanged.
  [[nodiscard]] bool settled() const { return settled_; }

  /// `auto` knows the noise, and so can tell when a step moves the cameras by far less than their uncertainty.
  /// Reweighting would otherwise go on for as long as single points still drift between inliers and outliers.
  [[nodiscard]] bool is_within_noise(const Step& step, double cost) const;
  /// Whether an exact step of least squares still moves the cameras along a soft mode. Such a move gains a few
  /// variances whatever the problem's size, which in a large one is no share of the cost that a tolerance would see.
  [[nodiscard]] bool is_still_bending(const Step& step, double negligible) const;

 private:
  double update_noise(Backend& backend, const ResidualCounts& counts);

  std::unique_ptr<Tuner> tuner_;
  bool tuned_, automatic_;
  double unknowns_, observations_;
  bool settled_ = true, has_come_to_rest_ = false;
  double last_move_ = 1;
  Index updates_ = 0, noise_updates_ = 0, resting_ = 0;
  std::vector<float> log_variances_;
  NoiseField noise_;
};

}  // namespace ba_gpu
