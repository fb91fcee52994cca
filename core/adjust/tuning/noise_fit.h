#pragma once

#include <map>
#include <string>

#include "adjust/schur/backend.h"

namespace ba_gpu {

/// Fits the noise field (see noise_field.h) to the residuals of the groups, and gives it to the back end.
class NoiseFit {
 public:
  NoiseFit(const Setup& setup, ThreadPool& pool);

  [[nodiscard]] const NoiseField& field() const { return field_; }
  /// The largest ratio of sigmas among regions, depths and images, under the names that are reported.
  [[nodiscard]] std::map<std::string, double> spreads() const;

  /// Whether there has been no fit, or one at so much more noise than `sigma` that it described the misfit.
  [[nodiscard]] bool is_due(double sigma) const;
  /// Takes the corrected `counts` under `kernel`, and leaves those of the new field. Returns whether it has changed.
  bool fit(Backend& backend, const Kernel& kernel, double sigma, ResidualCounts& counts);
  /// Turns the near limits (see trust_at) on or off. They go by where the points are at this call.
  void limit_near_points(Backend& backend, bool is_on);

 private:
  bool weigh_images(double sigma);
  bool refit(std::span<const GroupSums> groups);
  void apply(Backend& backend);

  const Setup& setup_;
  ThreadPool& pool_;
  std::vector<float> log_variances_;
  NoiseField field_;
  double fitted_sigma_ = HUGE_VAL;
};

}  // namespace ba_gpu
