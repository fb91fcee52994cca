#pragma once

#include <map>
#include <string>

#include "adjust/backend.h"

namespace ba_gpu {

/// Fits the noise field (see noise_field.h) to the residuals of the groups.
class NoiseFit {
 public:
  NoiseFit(const Setup& setup, ThreadPool& pool);

  [[nodiscard]] const NoiseField& field() const { return field_; }
  /// The largest ratio of sigmas among regions, depths and images, under the names that are reported.
  [[nodiscard]] std::map<std::string, double> spreads() const;

  /// Whether another update at this scale is worth its pass.
  [[nodiscard]] bool is_open(double sigma) const;
  /// Returns roughly the relative change of the sigmas; 0 if the field is as it was.
  double update(std::span<const GroupSums> groups, double sigma, bool kernel_has_settled);

 private:
  bool count_votes(double sigma);
  double refit(std::span<const GroupSums> groups);

  const Setup& setup_;
  ThreadPool& pool_;
  std::vector<float> log_variances_;
  NoiseField field_;
  double fitted_sigma_ = HUGE_VAL, voted_sigma_ = HUGE_VAL;
  int refits_ = 0;
};

}  // namespace ba_gpu
