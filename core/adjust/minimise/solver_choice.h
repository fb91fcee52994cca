#pragma once

#include "adjust/minimise/damping.h"
#include "adjust/schur/backend.h"
#include "ba_gpu/options.h"

namespace ba_gpu {

/// Decides how the reduced camera system is solved. It starts with matrix-free PCG, and moves to a method that the
/// back end expects to be cheaper than the PCG steps that were needed. No timing enters, so every run chooses alike.
class SolverChoice {
 public:
  /// Throws BackendError if a direct solve is asked for and does not fit.
  SolverChoice(LinearSolvers& solvers, Damping& damping, const Options& options);

  /// Changes the method, if the choice is free and another costs less than this many PCG steps.
  void reconsider(double pcg_steps);
  /// Where a long PCG run should be cut short: at its usual limit, or once another method would have been cheaper.
  [[nodiscard]] int most_pcg_steps() const;
  /// Call when float32 has met its limit. It turns to float64, by a factor or an assembled matrix if one is affordable.
  void widen();

 private:
  void switch_to(Method method);
  void try_to_use(Method method);

  LinearSolvers& solvers_;
  Damping& damping_;
  bool is_free_, is_wide_;
  Method method_ = Method::matrix_free;
};

}  // namespace ba_gpu
