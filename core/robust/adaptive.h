#pragma once

#include <vector>

#include "robust/tuner.h"

namespace ba_gpu {

/// Chebrolu et al. (2021): a grid search for the alpha of Barron's loss that minimises their eq. 12,
///   sum of loss(r / c, alpha) + N ln Z(alpha),
/// with Z cut at tau * c. As in the paper, Z is one-dimensional whatever the residual's dimension.
class AdaptiveTuner : public Tuner {
 public:
  AdaptiveTuner(const KernelSpec& spec, int dimension);

  double update(const Histogram& histogram) override { return fit(histogram.cells()); }
  double fit(const std::vector<Histogram::Cell>& cells);

 private:
  struct Candidate {
    double alpha, log_partition;
  };

  double c_;
  std::vector<Candidate> grid_;
};

}  // namespace ba_gpu
