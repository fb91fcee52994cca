#include "adjust/kernel_schedule.h"

#include <algorithm>

#include "adjust/vital_few.h"

namespace ba_gpu {
namespace {

/// Differences between groups mean little while the scale still falls faster than this.
constexpr double kAnnealing = 0.15;
/// The histogram holds residuals freed of their shrinkage, but the kernel judges them as fitted, when an inlier has
/// about 0.7 of its variance. A large one is then likelier an outlier. From generated scenes with 35% outliers.
constexpr double kTailOdds = 1.4;
/// Iterations that a settled kernel is left alone.
constexpr Index kRest = 3;

}  // namespace

KernelSchedule::KernelSchedule(const Options& options, const Setup& setup, ThreadPool& pool) : noise_(setup, pool) {
  if (options.fitted_kernel) {
    tuner_ = std::make_unique<Tuner>(options.fitted_kernel->fitted());
    return;
  }
  const KernelSpec spec = KernelSpec::parse(options.kernel);
  tuned_ = spec.is_tuned();
  automatic_ = spec.name == "auto";
  tuner_ = make_tuner(
      spec, 2, {setup.least_sigma(), automatic_ ? misfit_of_the_vital_few(setup) : 0, setup.absorbed_share, kTailOdds});
}

FittedKernel KernelSchedule::fitted() const {
  FittedKernel result = tuner_->fitted();
  if (automatic_) result.parameters.merge(noise_.spreads());
  return result;
}

Residuals KernelSchedule::wanted(bool stalled) const {
  const bool wants_groups = (stalled || last_move_ < kAnnealing) && noise_.is_open(sigma());
  return !automatic_ ? Residuals::raw : wants_groups ? Residuals::corrected : Residuals::sampled;
}

bool KernelSchedule::update(Backend& backend, bool stalled) {
  if (!tuned_) return false;
  settled_ = false;
  if (resting_ > 0 && !stalled) {
    --resting_;
    return false;
  }
  const ResidualCounts counts = backend.count_residuals(kernel(), wanted(stalled));
  if (kernel().family == Shape::mixture && last_move_ >= kAnnealing)
    tuner_->widen(stragglers_.least_sigma(counts, sigma()));
  far_residual_ = counts.histogram.quantile(1 - 1e-4);
  double moved = last_move_ = tuner_->update(counts.histogram);
  if (kernel().family == Shape::mixture && moved < kAnnealing && !counts.is_sample) {
    const double change = noise_.update(counts.groups, sigma(), moved < Tuner::kSettled);
    if (change > 0) backend.set_noise(noise_.field());
    moved = std::max(moved, change);
  }
  is_annealing_ = moved >= kAnnealing;
  settled_ = moved < Tuner::kSettled;
  resting_ = settled_ && automatic_ ? kRest : 0;
  return true;
}

}  // namespace ba_gpu
