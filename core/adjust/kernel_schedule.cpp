#include "adjust/kernel_schedule.h"

#include <algorithm>

namespace ba_gpu {
namespace {

/// Differences between groups mean little while the scale still falls faster than this.
constexpr double kAnnealing = 0.15;
/// Iterations that a settled kernel is left alone.
constexpr Index kRest = 3;
/// The noise field is all but final after this many updates; later ones would only chase single residuals.
constexpr Index kNoiseUpdates = 6;

}  // namespace

KernelSchedule::KernelSchedule(const KernelSpec& spec, const Setup& setup)
    : tuner_(make_tuner(spec, 2, {setup.least_sigma()})),
      tuned_(spec.is_tuned()),
      automatic_(spec.name == "auto"),
      log_variances_(NoiseGroups::kFirstImage + setup.images.size()) {}

FittedKernel KernelSchedule::fitted() const {
  FittedKernel result = tuner_->fitted();
  if (!automatic_) return result;
  const auto spread = [&](std::size_t first, std::size_t last) {
    if (first == last) return 1.0;
    const auto [low, high] = std::minmax_element(log_variances_.data() + first, log_variances_.data() + last);
    return exp((*high - *low) / 2.0);
  };
  result.parameters["sigma_spread_regions"] = spread(0, NoiseGroups::kFirstDepth);
  result.parameters["sigma_spread_depths"] = spread(NoiseGroups::kFirstDepth, NoiseGroups::kFirstImage);
  result.parameters["sigma_spread_images"] = spread(NoiseGroups::kFirstImage, log_variances_.size());
  return result;
}

bool KernelSchedule::update(Backend& backend, bool stalled) {
  if (!tuned_) return false;
  settled_ = false;
  if (resting_ > 0 && !stalled) {
    --resting_;
    return false;
  }
  const bool wants_groups = noise_updates_ < kNoiseUpdates && (stalled || last_move_ < kAnnealing);
  const ResidualCounts counts = backend.count_residuals(kernel(), !automatic_    ? Residuals::raw
                                                                  : wants_groups ? Residuals::corrected
                                                                                 : Residuals::sampled);
  double moved = last_move_ = tuner_->update(counts.histogram);
  if (kernel().family == Shape::mixture) {
    if (moved < kAnnealing && !counts.groups.empty() && noise_updates_++ < kNoiseUpdates) {
      const double change = update_noise(backend, counts);
      if (change == 0 && moved < Tuner::kSettled) noise_updates_ = kNoiseUpdates;  // The noise is even.
      moved = std::max(moved, change / 2);
    }
  }
  is_annealing_ = moved >= kAnnealing;
  settled_ = moved < Tuner::kSettled;
  resting_ = settled_ && automatic_ ? kRest : 0;
  return true;
}

double KernelSchedule::update_noise(Backend& backend, const ResidualCounts& counts) {
  const std::array<std::size_t, 4> bounds{0, NoiseGroups::kFirstDepth, NoiseGroups::kFirstImage, log_variances_.size()};
  double change = 0;
  for (int factor = 0; factor < 3; ++factor) {
    const std::size_t first = bounds[factor], count = bounds[factor + 1] - first;
    change = std::max(change, update_group_scales(std::span(counts.groups).subspan(first, count),
                                                  std::span(log_variances_).subspan(first, count)));
  }
  if (change == 0) return 0;
  noise_.resize(log_variances_.size());
  std::transform(log_variances_.begin(), log_variances_.end(), noise_.begin(), [](float v) { return std::exp(-v); });
  backend.set_noise(noise_);
  return change;
}

}  // namespace ba_gpu
