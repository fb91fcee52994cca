#include "robust/adaptive.h"

#include <algorithm>
#include <utility>

#include "robust/density.h"

namespace ba_gpu {
namespace {

// In the sigma of a Gaussian with the residuals' median. From small generated scenes with up to 35% mismatches.
/// For c=auto. Fitting has shrunk the residuals, so this is nearer one and a half sigmas of the noise.
constexpr double kScaleOfNoise = 2;
/// While the start's misfit lasts. A wider scale lets gross mismatches bend the model.
constexpr double kScaleOfMisfit = 1.3;
/// Of the last scale: the least that the next one is.
constexpr double kFastestFall = 0.25;

}  // namespace

AlphaSearch::AlphaSearch(const KernelSpec& spec)
    : highest_(spec.values.at("alpha_max")),
      tau_(spec.values.at("tau")),
      log_partitions_(static_cast<std::size_t>(10 * (highest_ - spec.values.at("alpha_min")) + 1e-8) + 1, NAN) {}

double AlphaSearch::log_partition(double of_alpha) {
  constexpr int kQuadratureSteps = 400;  // Good to 1e-5.
  double& known = log_partitions_[std::lround(10 * (highest_ - of_alpha))];
  if (std::isnan(known)) known = log_normaliser(barron_kernel(of_alpha, 1, 1), 1, tau_, kQuadratureSteps);
  return known;
}

double AlphaSearch::cost(int step, const std::vector<Histogram::Cell>& cells, double c) {
  const Kernel unit = barron_kernel(alpha(step), 1, 1);
  const double normaliser = log_partition(alpha(step));
  double sum = 0;
  for (const auto& [t, count] : cells) sum += count * (evaluate(unit, t / (c * c)).rho / 2 + normaliser);
  return sum;
}

/// The cost is smooth in alpha, so whole units are tried first, and then ever smaller steps about the best.
double AlphaSearch::best(const std::vector<Histogram::Cell>& cells, double c) {
  const int last = static_cast<int>(log_partitions_.size()) - 1;
  int best = 0;
  double least = HUGE_VAL;
  const auto try_step = [&](int step) {
    if (step < 0 || step > last) return;
    if (const double found = cost(step, cells, c); found < least) least = found, best = step;
  };
  for (int step = 0; step < last + 10; step += 10) try_step(std::min(step, last));
  for (const int stride : {5, 3, 2, 1}) {
    const int middle = best;
    try_step(middle - stride), try_step(middle + stride);
  }
  return alpha(best);
}

AdaptiveTuner::AdaptiveTuner(const KernelSpec& spec, int dimension, const TunerHints& hints)
    : Tuner(spec, {}),
      search_(spec),
      given_c_(spec.values.at("c")),
      least_c_(hints.least_sigma),
      has_groups_(!spec.groups.empty()) {
  fitted_.family = "barron";
  fitted_.parameters.erase("anneal");
  const double c = fitted_.parameters["c"] = given_c_ > 0 ? given_c_ : 1;
  fitted_.kernel = barron_kernel(fitted_.parameters["alpha"] = spec.values.at("alpha_max"), c, dimension);
}

double AdaptiveTuner::next_scale(const Histogram& histogram) {
  const double wanted = given_c_ > 0 ? given_c_ : std::max(kScaleOfNoise * histogram.typical_sigma(), least_c_);
  return std::max({wanted, kScaleOfMisfit * std::exchange(misfit_, 0),
                   has_started_ ? kFastestFall * fitted_.parameters.at("c") : 0});
}

double AdaptiveTuner::update(const Histogram& histogram) {
  if (histogram.total() == 0) return 0;
  const double c = next_scale(histogram), alpha = search_.best(histogram.cells(2, 1e-3 * c * c), c);
  has_started_ = true;
  const int dimension = fitted_.kernel.dimension;
  fitted_.kernel = has_groups_ ? make_kernel(Shape::barron, dimension, {c, regular_alpha(alpha)})
                               : barron_kernel(alpha, c, dimension);
  const auto log_density = [c, unit = barron_kernel(alpha, 1, 1), peak = -log(c) - search_.log_partition(alpha)](
                               double t) { return peak - evaluate(unit, t / (c * c)).rho / 2; };
  fitted_.residuals = std::make_shared<Histogram>(histogram);
  fitted_.densities = {{"Barron's, in one dimension as in the paper", 1, log_density}};
  const double before = std::exchange(fitted_.parameters["alpha"], alpha);
  return abs(log(c / std::exchange(fitted_.parameters["c"], c))) + alpha_distance(alpha, before);
}

}  // namespace ba_gpu
