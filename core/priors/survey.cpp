#include "priors/survey.h"

#include "adjust/setup/conditioning.h"
#include "priors/leverage.h"
#include "priors/rough_start.h"
#include "robust/tuner.h"

namespace ba_gpu::survey {
namespace {

/// Of revision. A job that is wrong in several ways takes about a dozen.
constexpr int kMostRounds = 50;
/// In its own sigmas: a step of the shift that is worth another solve, and a shift that is there. With three axes, the
/// latter comes by chance once in a thousand.
constexpr double kShiftStep = 0.2, kSignificantShift = 4;
/// In multiply-adds: an inverse that takes about a tenth of a second on one core is never worth avoiding.
constexpr double kCheapInverse = 3e9;

}  // namespace

double unit_variance(const Kernel& kernel, double pixel_sigma) {
  return kernel.family == Shape::mixture ? mixture_variance(kernel) : pixel_sigma * pixel_sigma;
}

Survey::Survey(const Problem& problem, const Split& split, const Setup& setup, const Options& options,
               StopRequest& stop)
    : split_(split),
      options_(options),
      stop_(stop),
      model_(problem, split, setup),
      screening_(model_),
      start_(to_cameras(setup, setup.start)),
      may_shift_(options.gps_shift && options.max_iterations > 0),
      wants_review_(!problem.priors.centres.empty() || !problem.priors.points.empty()) {
  placement_ = start_placement_ = rough_start(model_, start_, may_shift_);
  if (options.max_iterations == 0) model_.noise = {};  // No solve would follow to correct a guard.
}

PriorTerms Survey::terms(const Cameras& cameras, const Kernel& kernel) const {
  Placement placement = placement_;
  model_.place(cameras, placement);
  return model_.terms(cameras, placement, unit_variance(kernel, options_.pixel_sigma));
}

bool Survey::review(const Standstill& result, ThreadPool& pool) {
  variance_ = unit_variance(result.kernel, options_.pixel_sigma);
  cameras_ = to_cameras(model_.setup, result.state);
  model_.place(cameras_, placement_);
  Measurements all = Linearised(model_, result.state, placement_).all();
  // Little of a blunder may show in its residual, so what the solve has left to do must not be added to that.
  const std::vector<double> rest = result.equations.step_by_unknown().step;
  for (std::vector<Measurement>& kind : all) {
    for (Measurement& one : kind) one.error += one.change(rest);
  }
  if (!find_leverage(all, result, pool)) return false;
  shift_.reset();
  if (fits_shift()) shift_.emplace(model_, all, result.equations, variance_);

  screening_.test(all);
  for (const Kind kind : kAllKinds) {
    double chi_squared = 0, redundancy = 0;
    for (const Measurement& one : all[kind]) {
      if (!one.takes_part || !one.leverage.allFinite()) continue;
      chi_squared += one.error.squaredNorm();
      redundancy += at_least(one.dimensions() - one.leverage.trace(), 0.0);
    }
    model_.noise[kind].observe(chi_squared, redundancy);
  }
  coordinates_ = std::move(all[kCoordinate]);
  if (options_.max_iterations == 0) return false;
  if (++rounds_ <= kMostRounds) return revise(result.kernel.family != Shape::mixture);
  warnings_.emplace_back(
      "The search for blunders and for the noise of the GPS positions and the control did not come to an end, so some "
      "blunders may remain. Check the largest errors, and give realistic sigmas.");
  return false;
}

/// Takes the cheaper way. Returns false if it was stopped.
bool Survey::find_leverage(Measurements& all, const Standstill& result, ThreadPool& pool) {
  const Setup& setup = model_.setup;
  if (!inverse_price_) inverse_price_ = ReducedInverse::price(setup, pool);
  if (*inverse_price_ < std::max(price_of_solves(all), kCheapInverse / product_work(setup))) {
    const PriorTerms priors = model_.terms(cameras_, placement_, variance_);
    if (const auto inverse =
            ReducedInverse::make(setup, result.state, {result.kernel, result.noise, priors}, pool, stop_)) {
      add_leverage(all, *inverse, variance_);
      return true;
    }
  }
  return add_leverage(all, result.equations, setup, variance_, stop_);
}

/// Each step is taken only when those before it have nothing left to change, since it relies on them.
bool Survey::revise(bool weights_are_given) {
  const bool shift_moves = shift_ && shift_->step_sigmas() > kShiftStep;
  if (shift_moves) model_.shift = shift_->best;
  const bool has_rejected = screening_.reject();
  bool has_changed = has_rejected;
  for (const Kind kind : kAllKinds) {
    if (has_rejected) model_.noise[kind].guard_again();
    has_changed |= !has_rejected && model_.noise[kind].lower_guard(screening_.misfit(kind));
  }
  if (has_changed || screening_.reconsider()) return true;
  for (VarianceFactor& noise : model_.noise) has_changed |= noise.fit(weights_are_given);
  return has_changed || shift_moves || (!weights_are_given && narrow()) || drop_needless_shift();
}

bool Survey::narrow() {
  // Blunders are judged by the stated sigmas, so a narrower noise changes no verdict, unless it moves the model far.
  constexpr double kFar = 10;
  double most = 1;
  for (VarianceFactor& noise : model_.noise) {
    if (const double before = noise.value(); noise.narrow()) most = std::max(most, before / noise.value());
  }
  if (most > 1 && most < kFar && !shift_) wants_review_ = false;
  return most > 1;
}

bool Survey::drop_needless_shift() {
  double misfit = 1;  // Of what is too little to be applied.
  for (const Kind kind : {kFix, kCoordinate})
    misfit = std::fmax(misfit, model_.noise[kind].estimate() / model_.noise[kind].value());
  if (shift_ && shift_->shift_sigmas() > kSignificantShift * sqrt(misfit)) return false;
  may_shift_ = false;
  const bool had_shift = std::exchange(shift_, std::nullopt) || !model_.shift.isZero(0);
  model_.shift.setZero();
  return had_shift;
}

double Survey::misfit_of_positions() const {
  // The residuals do not show an error that neighbours share, so a narrowed noise does not count.
  double misfit = 1;
  for (const Kind kind : {kFix, kCoordinate})
    misfit = std::max({misfit, screening_.misfit(kind), 1 / model_.noise[kind].value()});
  return misfit;
}

void Survey::conclude(const State& state, const Kernel& kernel) {
  variance_ = unit_variance(kernel, options_.pixel_sigma);
  cameras_ = to_cameras(model_.setup, state);
  model_.place(cameras_, placement_);
  defect_ = model_.setup.priors.has_positions ? 0 : model_.gauge.freedom();
  if (!model_.has_free_datum) return;
  const LooseDatum loose = keep_what_is_loose(model_.anchors(cameras_, placement_), placement_.datum, model_.input,
                                              model_.freedom(), misfit_of_positions());
  placement_.datum = loose.datum;
  model_.place(cameras_, placement_, false);
  defect_ = loose.defect;
  warnings_.insert(warnings_.begin(), loose.warnings.begin(), loose.warnings.end());
}

long long Survey::redundancy() const {
  return model_.redundancy() + defect_ - (fits_shift() ? model_.shift_axes().count() : 0);
}

std::optional<ReducedInverse> Survey::invert(const State& state, const Kernel& kernel, const NoiseField& noise,
                                             ThreadPool& pool) {
  const Linearised linearised(model_, state, placement_);
  const Border border = fits_shift() ? shift_border(model_, linearised.all()[kFix], variance_) : Border();
  std::optional<ReducedInverse> inverse = ReducedInverse::make(
      model_.setup, state, {kernel, noise, model_.terms(cameras_, placement_, variance_)}, pool, stop_, border);
  for (Index k = 0; inverse && k < model_.priors.points.size(); ++k) {
    const Measurement position = linearised.of_point(k, slope_of(datum()));
    point_covariances_.push_back(is_placed(k)
                                     ? Matrix3(position.leverage + variance_ * inverse->covariance(position.by_cameras))
                                     : Matrix3::Constant(NAN));
  }
  return inverse;
}

void Survey::write_back(Problem& problem) const {
  const Problem& ties = split_.ties;
  problem.poses = ties.poses;
  problem.mounts = ties.mounts;
  problem.lenses = ties.lenses;
  problem.points = ties.points;
  if (model_.has_free_datum) {
    const Similarity& datum = placement_.datum;
    const Similarity motion{datum.rotation, datum.scale / model_.input.scale, model_.input.point(datum.from), datum.to};
    for (Pose& pose : problem.poses) {
      if (pose.fixed) continue;
      const Pose moved = to_pose(motion.pose(to_rigid(pose)));
      pose = {model_.gauge.turns ? moved.rotation : pose.rotation, moved.translation};
    }
    for (Pose& mount : problem.mounts) {
      if (!mount.fixed) mount.translation = to_array(motion.scale * to_vec(mount.translation));
    }
    for (std::size_t k = 0; k < problem.points.size(); ++k) {
      if (problem.fixed_points.empty() || !problem.fixed_points[k])
        problem.points[k] = to_array(motion.point(to_vec(problem.points[k])));
    }
  }
  for (Index k = 0; k < model_.priors.points.size(); ++k)
    problem.points[model_.priors.points[k].point] = to_array(placement_.datum.point(placement_.points[k]));
}

}  // namespace ba_gpu::survey
