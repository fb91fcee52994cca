#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "robust/histogram.h"
#include "robust/kernel_spec.h"

namespace ba_gpu {

/// A density, or a part of one, that was fitted to residuals.
struct FittedDensity {
  std::string name;
  int dimension;
  std::function<double(double t)> log_at;  ///< for a residual of squared norm t
};

/// A kernel, and what is reported about it.
struct FittedKernel {
  Kernel kernel;
  std::string name = "l2";
  std::string family = "l2";
  std::map<std::string, double> parameters;
  std::map<std::string, double> evidence;
  std::shared_ptr<const Histogram> residuals{};  ///< that a tuner fitted it to
  std::vector<FittedDensity> densities{};

  /// The squared norm above which a residual is an outlier: where the weight is a fifth of that at half a scale.
  /// For a mixture, where the tail outweighs the core and the weight is about a half, or else where it is a fortieth.
  [[nodiscard]] double outlier_threshold() const;
};

/// A mixture's cost is this times the negative log likelihood, as that of least squares is the noise's variance times
/// it.
inline double mixture_variance(const Kernel& kernel) {
  const auto [scale, nu] = kernel.member[0];
  return scale * scale * nu / (nu + kernel.dimension);
}

/// Chooses the kernel between iterations. This base class keeps a fixed one.
class Tuner {
 public:
  Tuner(const KernelSpec& spec, const Kernel& start) : fitted_{start, spec.name, spec.name, spec.values, {}} {}
  explicit Tuner(FittedKernel fitted) : fitted_(std::move(fitted)) {}
  virtual ~Tuner() = default;

  [[nodiscard]] const FittedKernel& fitted() const { return fitted_; }
  [[nodiscard]] const Kernel& kernel() const { return fitted_.kernel; }

  /// Refits the kernel. Returns how far it moved, roughly as a relative change.
  virtual double update(const Histogram& /*histogram*/) { return 0; }

  /// Has the next update anneal from at least this sigma.
  virtual void widen(double /*sigma*/) {}
  /// From the next update on, a mixture's core has at least so many degrees of freedom, whatever the fit.
  virtual void hold_core(double /*least_nu*/) {}

  /// A solve may end only once an update moves the kernel by less than this.
  static constexpr double kSettled = 0.02;

 protected:
  FittedKernel fitted_;
};

/// What a tuner is told about its problem. Sigmas are in the residual's unit.
struct TunerHints {
  double least_sigma = 1e-9;  ///< for residuals that are all zero
  double start_sigma = 0;     ///< it anneals from at least this
  /// The share of the residuals that the unknowns could fit exactly, and that the histogram is not corrected for.
  double absorbed_share = 0;
  /// A factor on the fitted odds of the tail, for a kernel that judges smaller residuals than the histogram holds.
  double tail_odds = 1;
};

std::unique_ptr<Tuner> make_tuner(const KernelSpec& spec, int dimension, const TunerHints& hints = {});

}  // namespace ba_gpu
