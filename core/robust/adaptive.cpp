#include "robust/adaptive.h"

#include <utility>

#include "robust/density.h"

namespace ba_gpu {

AdaptiveTuner::AdaptiveTuner(const KernelSpec& spec, int dimension)
    : Tuner(spec, barron_kernel(spec.values.at("alpha_max"), spec.values.at("c"), dimension)), c_(spec.values.at("c")) {
  const double low = spec.values.at("alpha_min"), high = spec.values.at("alpha_max");
  for (int k = 0; high - k / 10.0 >= low - 1e-9; ++k) {
    const double alpha = (10 * high - k) / 10;
    grid_.push_back({alpha, log_normaliser(barron_kernel(alpha, 1, 1), 1, spec.values.at("tau"))});
  }
  fitted_.family = "barron";
  fitted_.parameters["alpha"] = high;
}

double AdaptiveTuner::fit(const std::vector<Histogram::Cell>& cells) {
  double least = HUGE_VAL, alpha = grid_.front().alpha;
  for (const Candidate& candidate : grid_) {
    const Kernel unit = barron_kernel(candidate.alpha, 1, 1);
    double cost = 0;
    for (const auto& [t, count] : cells)
      cost += count * (evaluate(unit, t / (c_ * c_)).rho / 2 + candidate.log_partition);
    if (cost < least) {
      least = cost;
      alpha = candidate.alpha;
    }
  }
  fitted_.kernel = barron_kernel(alpha, c_, fitted_.kernel.dimension);
  return abs(alpha - std::exchange(fitted_.parameters["alpha"], alpha));
}

}  // namespace ba_gpu
