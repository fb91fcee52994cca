#pragma once

#include "robust/tuner.h"

namespace ba_gpu {

/// A Student-t core for the inliers and a broad Cauchy tail for the outliers. Both are scale mixtures of
/// Gaussians, so the parameters fitted to single components hold for whole residuals too.
struct Mixture {
  static constexpr double kMostNu = 200;

  double sigma = 1;  ///< the core's scale
  double nu = 8;
  double tail_share = 0.1;
  double tail_width = 20;  ///< in sigmas

  [[nodiscard]] Kernel kernel(int dimension) const;
  /// The density at a residual of squared norm t.
  [[nodiscard]] double log_density(double t, int dimension) const;
  /// The size that 68% of the core's components stay under, as a Gaussian's do under its sigma.
  [[nodiscard]] double noise() const;
  /// The same noise and the same tail, with a core of at least so many degrees of freedom.
  [[nodiscard]] Mixture with_least_nu(double least) const;
};

/// The `auto` kernel. While residuals lie beyond its reach, its scale at most halves in an update, which anneals a
/// solve that starts far away.
class MixtureTuner : public Tuner {
 public:
  MixtureTuner(const KernelSpec& spec, int dimension, const TunerHints& hints);

  double update(const Histogram& histogram) override;
  void widen(double sigma) override { at_least_ = sigma; }
  void hold_core(double least_nu) override { least_nu_ = least_nu; }

 private:
  TunerHints hints_;
  double sigma_;  ///< as used
  double at_least_ = 0, least_nu_ = 0;
  bool is_first_ = true;
};

}  // namespace ba_gpu
