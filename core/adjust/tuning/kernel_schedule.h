#pragma once

#include <memory>

#include "adjust/tuning/group_shapes.h"
#include "adjust/tuning/noise_fit.h"
#include "adjust/tuning/stragglers.h"
#include "ba_gpu/options.h"
#include "robust/tuner.h"

namespace ba_gpu {

/// Fits the kernel and the noise field between runs of the Minimiser, and holds those that are in use.
class KernelSchedule {
 public:
  KernelSchedule(const Options& options, const Setup& setup, ThreadPool& pool);

  [[nodiscard]] const Kernel& kernel() const { return fitted_.kernel; }
  [[nodiscard]] const FittedKernel& fitted() const { return fitted_; }
  [[nodiscard]] double outlier_threshold() const { return fitted_.outlier_threshold(); }
  [[nodiscard]] const NoiseField& noise() const { return shapes_ ? shapes_->field() : noise_.field(); }
  /// The variance of the noise, in the sense of ConvergenceTest; infinite where only the cost can tell.
  [[nodiscard]] double variance() const { return variance_; }

  /// Fits the kernel to the back end's state, and returns whether the objective or its variance has changed. If the
  /// Minimiser `is_at_rest`, a fit that hardly differs is not taken, so a solve ends under the kernel of its last test.
  bool update(Backend& backend, bool is_near, bool is_at_rest);
  /// Whether the last update left the objective as good as unchanged.
  [[nodiscard]] bool is_steady() const { return change_ < Tuner::kSettled; }
  /// Whether it changed the objective by much.
  [[nodiscard]] bool is_annealing() const;
  /// Whether the kernel has a fitted scale, and its histogram had more beyond the threshold than Gaussian noise would.
  [[nodiscard]] bool sees_outliers() const { return far_residual_ > outlier_threshold(); }

 private:
  enum class Stage { annealing, light, free };  ///< of `auto`; `adaptive` has no light one

  [[nodiscard]] double latest(const char* parameter) const { return tuner_->fitted().parameters.at(parameter); }
  double fit_auto(Backend& backend, bool is_near);
  bool hold_core(double least_nu, const Histogram& histogram);
  bool measure_variance(const Histogram& raw);
  void take_fit();

  Stage stage_ = Stage::annealing;
  bool tuned_ = false, automatic_ = false, solves_between_fits_ = false;
  double pixel_;
  double redundant_share_;  // Of the residuals' components: what the unknowns cannot absorb.
  std::unique_ptr<Tuner> tuner_;
  FittedKernel fitted_;
  NoiseFit noise_;
  std::unique_ptr<GroupShapes> shapes_;  // Null unless `adaptive` asks for them.
  Stragglers stragglers_;
  double change_ = 0, far_residual_ = 0, variance_ = HUGE_VAL;
};

}  // namespace ba_gpu
