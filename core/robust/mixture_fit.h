#pragma once
// Fitting the mixture so that it cannot collapse.
//
// Residuals are not independent: views share their errors, and reweighting lets an unknown settle on whichever of
// its measurements agree best. Both make a spike of residuals near zero. A mixture's likelihood is unbounded at a
// spike, and a kernel that narrows onto it makes it sharper. So:
//  - The smallest residuals are left out, and the likelihood is that of the rest, given that they are not small.
//    Feeding the spike then takes away evidence for a narrow core.
//  - The inliers' share has a prior that grows with the data, as the errors' dependence does.
//  - The more of the residuals the unknowns could fit exactly, the more are left out, and the dearer the tail.
//    In the end the core is held to the upper quartile.

#include "robust/mixture.h"

namespace ba_gpu {

/// A mixture's density of residuals of one dimension.
class MixtureDensity {
 public:
  MixtureDensity(const Mixture& mixture, int dimension);

  /// At a residual of squared norm t.
  [[nodiscard]] double log_at(double t) const;
  /// The probability of a squared norm above `floor`, which must lie within the core.
  [[nodiscard]] double share_above(double floor) const;
  [[nodiscard]] double log_core_peak() const { return log_peak_; }
  [[nodiscard]] const Kernel& kernel() const { return kernel_; }

 private:
  Kernel kernel_;
  double log_peak_;
};

/// By damped scoring steps from `start`. For `absorbed_share`, see TunerHints.
Mixture fit_mixture(const Histogram& histogram, const Mixture& start, double absorbed_share = 0);
/// The same, of cells that all lie above `floor`.
Mixture fit_mixture(const std::vector<Histogram::Cell>& cells, int dimension, double floor, const Mixture& start,
                    double absorbed_share = 0);

}  // namespace ba_gpu
