#include "adjust/tuning/kernel_schedule.h"

#include <algorithm>

#include "adjust/tuning/fixed_misfit.h"

namespace ba_gpu {
namespace {

/// Differences between groups mean little while the scale still falls faster than this.
constexpr double kAnnealing = 0.15;
/// The histogram holds residuals freed of their shrinkage, but the kernel judges them as fitted, when an inlier has
/// about 0.7 of its variance. A large one is then likelier an outlier. From generated scenes with 35% outliers.
constexpr double kTailOdds = 2;
/// With half as many degrees of freedom, a real street still ends at a focal length that depends on the start.
constexpr double kLightNu = 10;
/// Detectors have less noise than this, so a smaller sigma is no longer a misfit that has to be annealed.
constexpr double kMostNoisePx = 2;
/// With this share in the tail, after kTailOdds, one residual in twenty is a mismatch. Filtered real models have fewer,
/// and there the near limits only slow the solve.
constexpr double kManyMismatches = 0.1;

double redundant_share(const Setup& setup) {
  const double unknowns = setup.unknowns + 3.0 * static_cast<double>(setup.points);
  return std::max(1 - unknowns / (2.0 * static_cast<double>(setup.observations) + 1), 0.1);
}

}  // namespace

KernelSchedule::KernelSchedule(const Options& options, const Setup& setup, ThreadPool& pool)
    : pixel_(setup.pixel), redundant_share_(redundant_share(setup)), noise_(setup, pool) {
  if (options.fitted_kernel) {
    tuner_ = std::make_unique<Tuner>(options.fitted_kernel->fitted());
  } else {
    const KernelSpec spec = KernelSpec::parse(options.kernel);
    tuned_ = spec.is_tuned();
    automatic_ = spec.name == "auto";
    const double start_sigma = automatic_ ? misfit_of_fixed_parts(setup) : 0;
    tuner_ = make_tuner(spec, 2, {setup.least_sigma(), start_sigma, setup.absorbed_share, kTailOdds});
    solves_between_fits_ = spec.name == "adaptive" && spec.values.at("anneal") == 0;
    if (!spec.groups.empty()) shapes_ = std::make_unique<GroupShapes>(spec, setup);
  }
  take_fit();
}

bool KernelSchedule::is_annealing() const { return change_ >= kAnnealing; }

bool KernelSchedule::update(Backend& backend, bool is_near, bool is_at_rest) {
  if (solves_between_fits_ && !is_at_rest) return false;
  bool has_new_variance = false;
  if (automatic_) {
    change_ = fit_auto(backend, is_near);
  } else if (tuned_ || (is_at_rest && kernel().family != Shape::l2 && kernel().family != Shape::mixture)) {
    const Histogram raw = backend.count_residuals(kernel(), Residuals::raw).histogram;
    has_new_variance = measure_variance(raw);
    if (is_near) stage_ = Stage::free;
    if (stage_ == Stage::annealing) tuner_->widen(raw.typical_sigma());
    change_ = tuner_->update(raw);
    if (fitted_.name == "adaptive" && !solves_between_fits_) far_residual_ = raw.quantile(1 - 1e-4);
    if (shapes_) change_ += shapes_->fit(backend, tuner_->kernel());
  }
  if (is_at_rest && is_steady()) return has_new_variance;
  if (shapes_) shapes_->apply(backend);
  take_fit();
  return true;
}

/// `auto` first anneals, while the residuals show the misfit. Then, until the minimum is near, it keeps the core light:
/// under a heavy one each track would side with whichever views agree best at the time. So every start comes to much
/// the same place. Only there is the core freed, and the noise field fitted, which would have explained the misfit
/// away.
///
/// Returns roughly the relative change of the sigmas.
double KernelSchedule::fit_auto(Backend& backend, bool is_near) {
  const bool is_field_due = is_near && noise_.is_due(latest("sigma"));
  ResidualCounts counts = backend.count_residuals(kernel(), is_field_due ? Residuals::corrected : Residuals::sampled);
  if (is_annealing()) tuner_->widen(stragglers_.least_sigma(counts, kernel().member[0].scale));
  far_residual_ = counts.histogram.quantile(1 - 1e-4);
  const double change = tuner_->update(counts.histogram);
  if (tuner_->kernel().family != Shape::mixture) return change;  // There are no residuals.
  if (!is_near || is_field_due) noise_.limit_near_points(backend, latest("tail_share") > kManyMismatches);

  if (stage_ == Stage::annealing && (change < kAnnealing || latest("sigma") < kMostNoisePx * pixel_)) {
    stage_ = Stage::light;
    if (hold_core(kLightNu, counts.histogram)) return std::max(change, Tuner::kSettled);
  }
  if (!is_field_due || change >= kAnnealing) return change;

  const bool is_freed = std::exchange(stage_, Stage::free) == Stage::light && hold_core(0, counts.histogram);
  const bool has_new_field = noise_.fit(backend, tuner_->kernel(), latest("sigma"), counts);
  if (has_new_field) tuner_->update(counts.histogram);
  return is_freed || has_new_field ? Tuner::kSettled : change;  // The first is neither steady nor annealing.
}

/// Returns whether that may have changed the kernel.
bool KernelSchedule::hold_core(double least_nu, const Histogram& histogram) {
  tuner_->hold_core(least_nu);
  if (latest("nu") > kLightNu) return false;
  tuner_->update(histogram);
  return true;
}

/// An M-estimator's unknowns have the covariance s^2 H^-1, with s^2 the mean of w^2 r^2 over that of w. Returns whether
/// that is so far under what the test of convergence assumed that the test must be made again.
bool KernelSchedule::measure_variance(const Histogram& raw) {
  double pulls = 0, weights = 0;
  for (const Histogram::Cell& cell : raw.cells()) {
    const double weight = evaluate(kernel(), cell.t).weight;
    pulls += cell.count * weight * weight * cell.t;
    weights += cell.count * weight;
  }
  if (!(weights > 0)) return false;
  const double before = std::exchange(variance_, pulls / (raw.dimension * weights * redundant_share_));
  return variance_ < before / 2;
}

void KernelSchedule::take_fit() {
  fitted_ = tuner_->fitted();
  if (automatic_) fitted_.parameters.merge(noise_.spreads());
  if (shapes_) fitted_.parameters.merge(shapes_->range());
  if (kernel().family == Shape::mixture) variance_ = mixture_variance(kernel());
}

}  // namespace ba_gpu
