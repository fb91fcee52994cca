#pragma once

#include <vector>

#include "robust/tuner.h"

namespace ba_gpu {

/// A Student-t core for the inliers and a broad Cauchy tail for the outliers. Both are scale mixtures of
/// Gaussians, so the parameters fitted to single components hold for whole residuals too.
struct Mixture {
  double sigma = 1;
  double nu = 8;
  double tail_share = 0.1;
  double tail_width = 20;  ///< in sigmas

  [[nodiscard]] Kernel kernel(int dimension) const;
  /// The density at a residual of squared norm t.
  [[nodiscard]] double log_density(double t, int dimension) const;
};

/// Maximum likelihood with weak priors, by damped scoring steps from `start`.
Mixture fit_mixture(const std::vector<Histogram::Cell>& cells, int dimension, const Mixture& start);

/// The `auto` kernel. Its scale at most halves in an update, which anneals a solve that starts far away.
class MixtureTuner : public Tuner {
 public:
  MixtureTuner(const KernelSpec& spec, int dimension, SigmaBounds bounds);

  double update(const Histogram& histogram) override;

 private:
  double least_sigma_;
  double sigma_;  ///< as used
  bool is_first_ = true;
  Mixture fit_;
};

}  // namespace ba_gpu
