#pragma once

#include "adjust/backend.h"

namespace ba_gpu {

/// Whether it is a mixture whose core is near a Gaussian.
inline bool has_light_core(const Kernel& kernel) {
  return kernel.family == Shape::mixture && kernel.member[0].shape > 10;
}

/// A step, and what came of trying it.
struct Attempt {
  Step step;
  bool exact = false;  ///< from a direct solve
  double cost_before = 0, cost_after = HUGE_VAL;
  double stride = 1;  ///< see Stride

  [[nodiscard]] bool is_valid() const { return step.valid && std::isfinite(step.model_decrease()); }
  [[nodiscard]] double gain() const { return cost_before - cost_after; }
  [[nodiscard]] bool is_accepted() const { return gain() > 0; }
  [[nodiscard]] double cost() const { return is_accepted() ? cost_after : cost_before; }
};

/// Tells when a step has stalled, that is, gained nothing that matters. A solve ends at a stall once the kernel has
/// settled and no better step is to be had.
class StoppingRule {
 public:
  StoppingRule(const Setup& setup, double tolerance);

  [[nodiscard]] bool has_stalled(const Attempt& attempt, const Kernel& kernel) const;
  /// See PcgLimits.
  [[nodiscard]] double negligible_to_pcg(double cost, const Kernel& kernel) const;
  /// Whether all that is left of the cost is rounding.
  [[nodiscard]] bool is_exact_fit(const Attempt& attempt) const { return attempt.cost_after <= no_cost_; }
  /// Call after each update of the kernel.
  void note_kernel(bool settled, bool stalled) { has_come_to_rest_ = settled && (stalled || has_come_to_rest_); }

 private:
  [[nodiscard]] double camera_noise(const Kernel& kernel) const;
  [[nodiscard]] bool is_within_noise(const Attempt& attempt, const Kernel& kernel) const;
  [[nodiscard]] bool is_still_bending(const Attempt& attempt, double negligible, double variance) const;

  double tolerance_, unknowns_, observations_, no_cost_, least_variance_;
  double pcg_share_;  // Of a stall's gain: what PCG need not find.
  bool has_come_to_rest_ = false;
};

}  // namespace ba_gpu
