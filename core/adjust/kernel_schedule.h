#pragma once

#include <memory>

#include "adjust/noise_fit.h"
#include "adjust/stragglers.h"
#include "ba_gpu/options.h"
#include "robust/tuner.h"

namespace ba_gpu {

/// Decides, between iterations, when to refit the kernel and the noise field.
class KernelSchedule {
 public:
  KernelSchedule(const Options& options, const Setup& setup, ThreadPool& pool);

  [[nodiscard]] const Kernel& kernel() const { return tuner_->kernel(); }
  [[nodiscard]] FittedKernel fitted() const;
  [[nodiscard]] double outlier_threshold() const { return tuner_->fitted().outlier_threshold(); }
  [[nodiscard]] const NoiseField& noise() const { return noise_.field(); }

  /// What update() will count after a step that does not stall, if anything.
  [[nodiscard]] std::optional<Residuals> next_count() const {
    return tuned_ && resting_ == 0 ? std::optional(wanted(false)) : std::nullopt;
  }
  /// Call at the start and after each step that is accepted or has stalled. Returns whether it refitted the kernel.
  bool update(Backend& backend, bool stalled);
  /// Whether the last update looked, and left the objective as good as unchanged.
  [[nodiscard]] bool settled() const { return settled_; }
  /// Whether it changed the objective by much.
  [[nodiscard]] bool is_annealing() const { return is_annealing_; }
  /// Whether its histogram had more beyond the outlier threshold than Gaussian noise would.
  [[nodiscard]] bool sees_outliers() const { return far_residual_ > outlier_threshold(); }
  /// Whether the scale fell as fast as it may, or rose as much.
  [[nodiscard]] bool is_far_off() const { return last_move_ > 0.6; }

 private:
  [[nodiscard]] double sigma() const { return kernel().member[0].scale; }
  [[nodiscard]] Residuals wanted(bool stalled) const;

  bool tuned_ = false, automatic_ = false;
  std::unique_ptr<Tuner> tuner_;
  NoiseFit noise_;
  Stragglers stragglers_;
  bool settled_ = true, is_annealing_ = false;
  double last_move_ = 1, far_residual_ = 0;
  Index resting_ = 0;
};

}  // namespace ba_gpu
