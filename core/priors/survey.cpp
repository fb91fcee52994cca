#include "priors/survey.h"

#include "adjust/setup/conditioning.h"
#include "priors/rough_start.h"
#include "robust/tuner.h"

namespace ba_gpu::survey {
namespace {

/// Each finds one blunder among the control, or many among the fixes.
constexpr int kMostRounds = 25;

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
      start_placement_(rough_start(model_, start_)) {}

PriorTerms Survey::terms(const Cameras& cameras, const Kernel& kernel) const {
  Placement placement = start_placement_;
  model_.place(cameras, placement);
  return model_.terms(cameras, placement, unit_variance(kernel, options_.pixel_sigma));
}

const ReducedInverse* Survey::inverse(const State& state, const Kernel& kernel, const NoiseField& noise,
                                      ThreadPool& pool) {
  if (!std::exchange(has_tried_inverse_, true))
    inverse_ = ReducedInverse::make(model_.setup, state, {kernel, noise, model_.terms(cameras_, placement_, variance_)},
                                    pool, stop_);
  return inverse_ ? &*inverse_ : nullptr;
}

bool Survey::review(const State& state, const Kernel& kernel, const NoiseField& noise, bool may_revise,
                    ThreadPool& pool) {
  variance_ = unit_variance(kernel, options_.pixel_sigma);
  cameras_ = to_cameras(model_.setup, state);
  model_.place(cameras_, placement_ = start_placement_);
  has_tried_inverse_ = false;
  if (const ReducedInverse* known = model_.priors.points.empty() ? nullptr : inverse(state, kernel, noise, pool)) {
    const ControlCovariance covariance{model_, cameras_, placement_, *known, variance_};
    screening_.test(cameras_, placement_, &covariance);
  } else {
    screening_.test(cameras_, placement_, nullptr);
  }
  if (may_revise && !model_.setup.ranks.any(stop_.was_seen()) && ++rounds_ < kMostRounds && screening_.revise()) {
    inverse_.reset();
    model_.place(start_, start_placement_);
    return true;
  }

  defect_ = model_.setup.priors.has_positions ? 0 : model_.gauge.freedom();
  if (!model_.has_free_datum) return false;
  const double misfit = std::max(screening_.misfit(kFix), screening_.misfit(kCoordinate));
  LooseDatum loose = keep_what_is_loose(model_.anchors(cameras_, placement_), placement_.datum, model_.input,
                                        model_.freedom(), misfit);
  placement_.datum = loose.datum;
  model_.place(cameras_, placement_, false);
  defect_ = loose.defect;
  datum_warnings_ = std::move(loose.warnings);
  return false;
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
