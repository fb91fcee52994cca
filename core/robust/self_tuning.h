#pragma once

#include <span>
#include <vector>

#include "robust/tuner.h"

namespace ba_gpu {

/// A row of Table I in Agamennoni et al. (2015): an M-estimator that is also an elliptical density.
struct EllipticalFamily {
  std::string_view name;
  Shape shape;
  /// The member with constant phi, for residuals of unit scale.
  Member (*member)(double phi);
  /// ln of the integral of exp(-psi(|r|^2) / 2) in d dimensions; infinite where there is no density.
  double (*log_normaliser)(double phi, int d);
};

std::span<const EllipticalFamily> elliptical_families();
const EllipticalFamily& find_elliptical_family(std::string_view name);

/// ln p(residuals | phi) + ln p(ln phi), with a standard normal prior.
double log_joint(const EllipticalFamily& family, double log_phi, int d, const std::vector<Histogram::Cell>& cells);

struct Posterior {
  double mean = 0, deviation = 1;  ///< of ln phi
  double log_evidence = -HUGE_VAL;
  double effective_samples = 0;
};

/// A Gaussian about the most probable ln phi (Laplace's approximation). It takes no samples.
Posterior approximate_posterior(const EllipticalFamily& family, int d, const std::vector<Histogram::Cell>& cells);

/// The paper's Algorithm 1, adaptive importance sampling of ln phi, with that Gaussian as its first proposal.
Posterior sample_posterior(const EllipticalFamily& family, int d, const std::vector<Histogram::Cell>& cells);

/// Tunes every family, or the one asked for, and uses that with the most evidence.
class SelfTuner : public Tuner {
 public:
  SelfTuner(const KernelSpec& spec, int dimension);

  double update(const Histogram& histogram) override;

 private:
  std::string only_family_;
  double scale_;
  double log_phi_ = HUGE_VAL;
};

}  // namespace ba_gpu
