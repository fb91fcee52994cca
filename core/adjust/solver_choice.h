#pragma once

#include "adjust/backend.h"
#include "adjust/damping.h"
#include "ba_gpu/options.h"

namespace ba_gpu {

/// Decides how the reduced camera system is solved. It starts with matrix-free PCG, counts the work that takes,
/// and moves to a method that the back end expects to be cheaper. No timing enters, so every run chooses alike.
class SolverChoice {
 public:
  /// Throws BackendError if a direct solve is asked for and does not fit.
  SolverChoice(const Setup& setup, Backend& backend, Damping& damping, LinearSolver wanted);

  [[nodiscard]] bool is_exact() const { return method_ == Method::direct; }

  /// Call for each step, before the damping changes.
  void count(const Step& step);
  /// Changes the method if the last step, or creeping along at the least damping, cost more than another would.
  void reconsider(const Kernel& kernel);
  /// At a stall: whether it may come from inexact steps or from damping rather than from the minimum. If so, the
  /// next step is exact and undamped.
  bool try_harder(const Kernel& kernel);

 private:
  [[nodiscard]] bool may_hide_gains(const Kernel& kernel) const;
  bool switch_if_cheaper_than(double pcg_steps);
  bool switch_to(Method method);

  const Setup& setup_;
  Backend& backend_;
  Damping& damping_;
  bool is_free_;
  Method method_ = Method::matrix_free;
  double last_steps_ = 0, work_ = 0, work_near_floor_ = 0;  // In PCG steps.
};

}  // namespace ba_gpu
