#pragma once

#include <map>
#include <memory>
#include <string>

#include "robust/histogram.h"
#include "robust/kernel_spec.h"

namespace ba_gpu {

/// A kernel, and what is reported about it.
struct FittedKernel {
  Kernel kernel;
  std::string name = "l2";
  std::string family = "l2";
  std::map<std::string, double> parameters;
  std::map<std::string, double> evidence;

  /// The squared norm above which a residual is an outlier: where the mixture's tail outweighs its core, or
  /// where another kernel's weight is a fifth of that at one scale.
  [[nodiscard]] double outlier_threshold() const;
};

/// Chooses the kernel between iterations. This base class keeps a fixed one.
class Tuner {
 public:
  Tuner(const KernelSpec& spec, const Kernel& start) : fitted_{start, spec.name, spec.name, spec.values, {}} {}
  virtual ~Tuner() = default;

  [[nodiscard]] const FittedKernel& fitted() const { return fitted_; }
  [[nodiscard]] const Kernel& kernel() const { return fitted_.kernel; }

  /// Refits the kernel. Returns how far it moved, roughly as a relative change.
  virtual double update(const Histogram& /*histogram*/) { return 0; }

  /// A solve may end only once an update moves the kernel by less than this.
  static constexpr double kSettled = 0.02;

 protected:
  FittedKernel fitted_;
};

/// Bounds on the scale of `auto`, in the residual's unit.
struct SigmaBounds {
  double least = 1e-9;  ///< keeps it from collapsing on residuals that are all zero
  double start = 0;     ///< it anneals from at least this
};

std::unique_ptr<Tuner> make_tuner(const KernelSpec& spec, int dimension, SigmaBounds bounds = {});

}  // namespace ba_gpu
