#pragma once
// The test of convergence.
//
// With g and H the gradient and the reweighted normal matrix, the undamped step is x = -H^-1 g, and the unknowns have
// the covariance s^2 H^-1 under noise of variance s^2. So sqrt(x^T H x) / s is the step's length in standard
// deviations, and no function of the unknowns moves by more than that many of its own. A motion of the whole model
// changes no residual, and so has no length. Reweighting overrates the curvature, which shortens the step. If the cost
// has the share c of the model's curvature, the distance to the minimum is the step's length over sqrt(c).
//
// A solve has converged when that distance is small overall, along the soft modes, and in the focal lengths.
// docs/convergence.md gives the limits.

#include <algorithm>

#include "adjust/minimise/focal_lengths.h"
#include "adjust/schur/backend.h"

namespace ba_gpu {

class ConvergenceTest {
 public:
  enum class Verdict {
    far,        ///< the residuals still show the misfit more than the noise
    near,       ///< they show the noise, but the step is not small
    unproven,   ///< the step is small, but damping or an unfinished linear solve may have made it so
    converged,  ///< the undamped step is small
  };

  /// A mode is soft if its curvature is under this share of the diagonal's.
  static constexpr double kSoft = 1e-4;

  ConvergenceTest(const Setup& setup, double tolerance);

  /// Call before each step. `kernel_variance` is the noise that the kernel implies, or infinite.
  void set_noise(const Kernel& kernel, double kernel_variance, double cost);
  /// Call after a plain step that was accepted, with the cost's curvature along it as a share of the model's.
  void set_curvature(double share);

  /// A decrease of the model below this may pass the test, so it must be found accurately.
  [[nodiscard]] double small_decrease() const;
  /// Steps that gain less than this together have got nowhere.
  [[nodiscard]] double least_gain() const;

  /// Of the step that `equations` were solved for.
  Verdict judge(NormalEquations& equations, const Step& step, double damping);

  /// Finds focal_cofactors(), as judge() does when it needs them.
  void find_focal_cofactors(NormalEquations& equations);
  void forget_cofactors() { are_cofactors_stale_ = true; }

  /// Of the cameras from the minimum, in standard deviations, by the last undamped step or any longer one since.
  [[nodiscard]] double distance() const { return distance_; }
  /// Whether the cameras' part of the last undamped step would have passed at the default tolerance.
  [[nodiscard]] bool cameras_pass() const { return excess_ <= 1; }
  /// Solution::cofactor of each of focal_groups(); empty while the minimum is far.
  [[nodiscard]] const std::vector<double>& focal_cofactors() const { return focal_cofactors_; }

 private:
  /// The length in standard deviations of a step whose x^T H x is `square`.
  [[nodiscard]] double in_sigmas(double square) const;
  /// The factor on the limits, or 1 if that is more. Steps within it are looked at closely.
  [[nodiscard]] double loosest() const { return std::max(scale_, 1.0); }
  Verdict judge_modes(NormalEquations& equations, const StepByUnknown& step, double cameras, double damping);
  [[nodiscard]] double focal_distance(NormalEquations& equations, const StepByUnknown& step);

  const Setup& setup_;
  std::vector<std::vector<double>> focal_directions_;
  double scale_;  // The tolerance's factor on the limits.
  double camera_limit_, redundancy_;
  double whole_limit_ = 1, variance_ = 1, curvature_ = 1;
  double distance_ = NAN, excess_ = HUGE_VAL;  // The latter is the largest ratio of a distance to its default limit.
  std::vector<double> focal_cofactors_;
  bool are_cofactors_stale_ = true, is_too_soft_for_float_ = false;
};

}  // namespace ba_gpu
