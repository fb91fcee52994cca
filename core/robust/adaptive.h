#pragma once

#include <vector>

#include "robust/tuner.h"

namespace ba_gpu {

/// Chebrolu et al. (2021): the alpha of Barron's loss, in steps of 0.1, that minimises their eq. 12,
///   sum of loss(r / c, alpha) + N ln Z(alpha),
/// with Z cut at tau * c. As in the paper, Z is one-dimensional whatever the residual's dimension.
class AlphaSearch {
 public:
  explicit AlphaSearch(const KernelSpec& spec);

  double best(const std::vector<Histogram::Cell>& cells, double c);
  /// ln Z, for an alpha that best() can return.
  double log_partition(double of_alpha);

 private:
  [[nodiscard]] double alpha(int step) const { return (10 * highest_ - step) / 10; }
  double cost(int step, const std::vector<Histogram::Cell>& cells, double c);

  double highest_, tau_;
  std::vector<double> log_partitions_;  // By step; NaN until it is needed.
};

/// Roughly the largest change of a weight. Far below zero, alpha hardly matters.
inline double alpha_distance(double a, double b) { return abs(1 / (3 - a) - 1 / (3 - b)); }

/// Chooses alpha, and with it the scale where that is not given or the start calls for a wider one.
class AdaptiveTuner : public Tuner {
 public:
  AdaptiveTuner(const KernelSpec& spec, int dimension, const TunerHints& hints = {});

  double update(const Histogram& histogram) override;
  void widen(double sigma) override { misfit_ = sigma; }

 private:
  double next_scale(const Histogram& histogram);

  AlphaSearch search_;
  double given_c_, least_c_;  // The first is 0 for c=auto.
  double misfit_ = 0;
  bool has_groups_, has_started_ = false;
};

}  // namespace ba_gpu
