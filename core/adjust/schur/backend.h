#pragma once

#include <vector>

#include "adjust/schur/fit.h"
#include "adjust/schur/linear_solvers.h"
#include "adjust/schur/prior_system.h"
#include "adjust/setup/noise_field.h"
#include "robust/group_scales.h"
#include "robust/histogram.h"
#include "robust/kernel.h"

namespace ba_gpu {

struct Evaluation {
  double cost = 0;
  double near_camera = 0;     ///< observations of a point in their camera's plane or near its centre (see is_clear)
  double point_decrease = 0;  ///< see Step

  void operator+=(const Evaluation& other) {
    cost += other.cost, near_camera += other.near_camera, point_decrease += other.point_decrease;
  }
};

struct ResidualCounts {
  Histogram histogram;
  std::vector<GroupSums> groups;  ///< in NoiseField's order; only for corrected residuals
};

/// Residuals are counted with the points all but undamped.
inline constexpr double kCountingDamping = 1e-7;

enum class Residuals {
  raw,        ///< two-dimensional, as they are
  corrected,  ///< single components, after a step of the points alone, freed of the shrinkage that causes
  sampled,    ///< the same, but a back end may look at a fixed part of a large problem
};

/// A back end counts one in so many of its groups of points.
inline std::size_t counting_stride(const Setup& setup, Residuals residuals) {
  constexpr std::size_t kSample = 150'000;  // Observations that fix a kernel to well under a percent.
  return residuals == Residuals::sampled ? 1 + setup.observations / kSample : 1;
}

/// PCG stops when its step i adds less than tolerance / i of the model's decrease so far (Nash and Sofer).
struct PcgLimits {
  double tolerance = 0.1;
  int max_steps = 500;
  double small_decrease = 0, tight_tolerance = 0;  ///< while the decrease is below the one, the other holds
  /// What the decrease is taken from. A step that takes nearly all of it is measured against a tenth of what it leaves.
  double cost = HUGE_VAL;

  [[nodiscard]] BA_INLINE double least_gain(double decrease) const {
    if (decrease < small_decrease) return tight_tolerance * decrease;
    return tolerance * at_most(decrease, 0.1 * at_least(cost - decrease, 0.01 * decrease));
  }
};

struct Step {
  bool valid = false;
  int pcg_steps = 0;
  // The quadratic model's decrease from moving the points alone, and the further one from moving the cameras.
  double camera_decrease = 0, point_decrease = 0;
  bool is_complete = true;  ///< false if PCG ran out of steps, or rounding broke it down

  [[nodiscard]] double model_decrease() const { return camera_decrease + point_decrease; }
};

/// The cameras' step, and the diagonal of the normal matrix before the points are eliminated.
struct StepByUnknown {
  std::vector<double> step, diagonal;

  [[nodiscard]] double square_on_diagonal() const {
    double sum = 0;
    for (std::size_t k = 0; k < step.size(); ++k) sum += diagonal[k] * step[k] * step[k];
    return sum;
  }
};

/// x = S^-1 u, for the reduced matrix S and a vector u over the unknowns.
struct Solution {
  std::vector<double> x;  ///< zeros if the solve fails
  double cofactor = NAN;  ///< u^T x, the variance along u at unit noise; NaN if the solve fails
};

/// The damped normal equations at one state, with the points eliminated.
class NormalEquations {
 public:
  virtual ~NormalEquations() = default;

  virtual Step solve(const PcgLimits& limits) = 0;
  virtual StepByUnknown step_by_unknown() = 0;
  /// Solves for another right-hand side, and keeps the step.
  virtual Solution solve_for(const std::vector<double>& right, const PcgLimits& limits) = 0;
  /// Returns the cost after `step_scale` times the step that was solved for. That uses the equations up.
  virtual double try_step(double step_scale) = 0;

  Evaluation evaluation;
};

/// Holds the state of a solve, and does the sums over its observations. Every result is of all ranks together, and has
/// the same bits on every run. A call out of order throws std::logic_error.
class Backend {
 public:
  virtual ~Backend() = default;

  /// The equations last until the next call to the back end.
  virtual NormalEquations& linearise(const Kernel& kernel, double damping, const PriorFunction& priors = {}) = 0;
  /// Moves to the state that was tried.
  virtual void accept() = 0;

  virtual ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) = 0;
  /// Gives each observation the precision that `field` has for it now.
  virtual void set_noise(const NoiseField& field) = 0;
  /// Moves points that are stuck among outliers (see adjust/tuning/retriangulation.h).
  virtual void retriangulate(const Kernel& kernel, double outlier_threshold, Index round) = 0;

  /// The current state, in the conditioned frame.
  virtual State download() = 0;
  /// Goes on from a state that a back end of the same problem gave.
  virtual void upload(const State& state) = 0;

  /// Of the cameras and points that the problem holds now. The back end's own state may be lost.
  virtual FitSums measure_fit(const FitRequest& request) = 0;

  virtual LinearSolvers& solvers() = 0;
};

}  // namespace ba_gpu
