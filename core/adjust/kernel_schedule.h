#pragma once

#include <memory>

#include "adjust/backend.h"
#include "robust/tuner.h"

namespace ba_gpu {

/// Decides, between iterations, when to refit the kernel and the noise field.
class KernelSchedule {
 public:
  KernelSchedule(const KernelSpec& spec, const Setup& setup);

  [[nodiscard]] const Kernel& kernel() const { return tuner_->kernel(); }
  [[nodiscard]] FittedKernel fitted() const;
  [[nodiscard]] double outlier_threshold() const { return tuner_->fitted().outlier_threshold(); }
  [[nodiscard]] const NoiseField& noise() const { return noise_; }

  /// Call at the start and after each accepted step; `stalled` says that the step gained next to nothing.
  /// Returns whether it refitted the kernel.
  bool update(Backend& backend, bool stalled);
  /// Whether the last update looked, and left the objective as good as unchanged.
  [[nodiscard]] bool settled() const { return settled_; }
  /// Whether it changed the objective by much.
  [[nodiscard]] bool is_annealing() const { return is_annealing_; }

 private:
  double update_noise(Backend& backend, const ResidualCounts& counts);

  std::unique_ptr<Tuner> tuner_;
  bool tuned_, automatic_;
  bool settled_ = true, is_annealing_ = false;
  double last_move_ = 1;
  Index noise_updates_ = 0, resting_ = 0;
  std::vector<float> log_variances_;
  NoiseField noise_;
};

}  // namespace ba_gpu
