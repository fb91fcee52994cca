#pragma once

#include <optional>
#include <string>
#include <vector>

#include "adjust/schur/prior_system.h"
#include "adjust/setup/noise_field.h"
#include "ba_gpu/error.h"
#include "robust/group_scales.h"
#include "robust/histogram.h"
#include "robust/kernel.h"

namespace ba_gpu {

/// A call to the device failed.
class DeviceFault : public BackendError {
 public:
  using BackendError::BackendError;
};

/// There is no driver, or no card.
class NoDevice : public BackendError {
 public:
  using BackendError::BackendError;
};

/// How the reduced camera system is solved.
enum class Method {
  matrix_free,       ///< PCG on products rebuilt from the observations
  wide_matrix_free,  ///< the same, in double
  explicit_pcg,      ///< PCG on the assembled sparse matrix, in double
  direct,            ///< Cholesky, in double
};

struct Evaluation {
  double cost = 0;
  double cramped = 0;         ///< observations of a point in their camera's plane or near its centre (see is_clear)
  double point_decrease = 0;  ///< see Step
};

struct ResidualCounts {
  Histogram histogram;
  std::vector<GroupSums> groups;  ///< in NoiseField's order; only for corrected residuals
  bool is_sample = false;
};

/// Residuals are counted with the points all but undamped.
inline constexpr double kCountingDamping = 1e-7;

enum class Residuals {
  raw,        ///< two-dimensional, as they are
  corrected,  ///< single components, after a step of the points alone, freed of the shrinkage that causes
  sampled,    ///< the same, but a back end may look at a fixed part of a large problem
};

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

/// Owns the layout of a problem and does its sums. Every call gives the same bits on every run.
class Backend {
 public:
  virtual ~Backend() = default;

  /// Prepares `method`, if this back end has it and it fits in memory.
  virtual bool use(Method method) = 0;
  /// Why use() said no.
  [[nodiscard]] virtual std::string refusal() const {
    return "the reduced camera system is too large for a direct solve";
  }
  /// A method that should beat PCG runs of this many steps, judged from counts and never from timings.
  virtual std::optional<Method> cheaper_than(double pcg_steps) = 0;

  /// What the next linearise() adds to the reduced system. The costs that a back end gives leave priors out.
  virtual void set_priors(const PriorTerms& terms) = 0;
  /// As they are, or after the last try_step().
  virtual std::vector<Camera<double>> cameras(bool on_trial) = 0;

  /// Builds the damped normal equations at the current state, with the points eliminated.
  virtual Evaluation linearise(const Kernel& kernel, double damping) = 0;
  virtual Step solve_step(const PcgLimits& limits) = 0;
  // These two may come between solve_step() and try_step().
  virtual StepByUnknown step_by_unknown() = 0;
  /// u^T S^-1 u, for the reduced matrix S and a direction u among the unknowns: the variance along u at unit noise.
  /// It is NaN if the solve fails.
  virtual double cofactor(const std::vector<double>& direction) = 0;
  /// Forms the state after `stride` times the step, and returns its cost under the kernel of the last linearise(),
  /// which it uses up.
  virtual double try_step(double stride) = 0;
  virtual void accept() = 0;

  // These three spoil the linearisation.
  virtual ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) = 0;
  /// Gives each observation the precision that `field` has for it now.
  virtual void set_noise(const NoiseField& field) = 0;
  /// Moves points that are stuck among outliers (see reseat.h).
  virtual void reseat(const Kernel& kernel, double outlier_threshold, Index round) = 0;

  /// The current state, in the conditioned frame.
  virtual State download() = 0;
  /// Frees what download() does not need, and must be the last call before it.
  virtual void shrink() {}
  /// Goes on from a state that a back end of the same problem gave.
  virtual void upload(const State& state) = 0;
  /// After a DeviceFault, the only call that may be made: the latest state that the host holds, if any is later
  /// than the start.
  virtual std::optional<State> salvage() { return std::nullopt; }
};

}  // namespace ba_gpu
