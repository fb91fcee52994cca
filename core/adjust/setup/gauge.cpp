#include "adjust/setup/gauge.h"

#include "geometry/similarity.h"

namespace ba_gpu {

Gauge::Gauge(const Setup& setup) {
  if (setup.has_fixed_points) return;
  bool metric = false;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    const Image& image = setup.images[k];
    if (!setup.is_observed(k)) continue;
    if (setup.rigid_unknown[image.pose] == kNone) {
      if (held_pose != kNone && held_pose != image.pose) return;
      held_pose = image.pose;
    }
    metric |= image.mount != kNoMount && setup.rigid_unknown[image.mount] == kNone &&
              norm(setup.start.rigids[image.mount].translation) > 0;
  }
  if (std::ranges::any_of(setup.holds, [](const Hold& hold) { return hold.axes() > 0; })) return;
  shifts = held_pose == kNone;
  turns = shifts && setup.holds.empty();
  scales = !metric;
}

std::vector<double> gauge_pins(const Setup& setup) {
  // For each image, so that a pin holds the frame as this much damping of all would. That is far under
  // the first steps' damping, and far over the last's.
  constexpr double kPin = 1e-6;
  std::vector<double> pins(setup.unknowns);
  const Gauge gauge(setup);
  if (gauge.freedom() == 0 || setup.priors.has_positions || setup.observations == 0) return pins;
  const double pin = kPin * static_cast<double>(setup.images.size());

  const auto best_seen = std::ranges::max_element(setup.image_observations) - setup.image_observations.begin();
  const Index pivot = gauge.shifts ? setup.images[best_seen].pose : gauge.held_pose;
  if (gauge.turns) std::fill_n(&pins[setup.rigid_unknown[pivot]], 3, pin);
  if (gauge.shifts) std::fill_n(&pins[setup.rigid_unknown[pivot] + 3], 3, pin);
  if (!gauge.scales) return pins;

  // The scale is held by the axis of a pose along which it pulls hardest.
  double strongest = 0;
  Index chosen = kNone;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    const Index pose = setup.images[k].pose;
    if (setup.rigid_unknown[pose] == kNone || pose == pivot) continue;
    const Point baseline = to_array(setup.start.rigids[pose] * centre_of(setup.start.rigids[pivot]));
    for (Index axis = 0; axis < 3; ++axis) {
      const double pull = setup.image_observations[k] * baseline[axis] * baseline[axis];
      if (pull > strongest) strongest = pull, chosen = setup.rigid_unknown[pose] + 3 + axis;
    }
  }
  if (chosen != kNone) pins[chosen] = pin;
  return pins;
}

bool fixes_the_scale(const Hold& hold, const Rigid& pose, const Rigid& pivot) {
  constexpr double kLeastShare = 0.2, kFarthestOrigin = 200;  // Then a degree of turn is worth three baselines.
  const Vec3d baseline = pose * centre_of(pivot);
  const double lever = norm(hold.pick(baseline, {0, 0, 0}));
  return lever > kLeastShare * norm(baseline) && norm(pose * hold.origin) < kFarthestOrigin * lever;
}

void hold_two_cameras(Problem& problem, std::span<const Index> images) {
  if (images.empty() || !problem.priors.empty() || std::ranges::any_of(problem.poses, &Pose::fixed)) return;
  Pose& first = problem.poses[problem.images[images[0]].pose];
  for (const Index image : images) {
    const Index second = problem.images[image].pose;
    const Rigid pose = to_rigid(problem.poses[second]);
    const Point baseline = to_array(to_rigid(first) * centre_of(pose));
    const auto axis = std::ranges::max_element(baseline, {}, [](double v) { return abs(v); }) - baseline.begin();
    if (&problem.poses[second] == &first || !(abs(baseline[axis]) > 1e-9)) continue;
    first.fixed = true;
    // Far from the origin it would tie the camera's rotation, not the scale, which is then kept as the poses' spread.
    problem.pose_holds.resize(problem.poses.size());
    problem.pose_holds[second].translation[axis] =
        fixes_the_scale({false, axis == 0, axis == 1, axis == 2}, pose, to_rigid(first));
    return;
  }
}

bool restore_gauge(const Setup& setup, State& state, ThreadPool& pool) {
  const Gauge gauge(setup);
  // With a fixed pose the model is in the priors' frame, and its scale is theirs.
  if (gauge.freedom() == 0 || (setup.priors.has_positions && !gauge.shifts)) return true;
  const std::size_t frames = setup.problem.poses.size();
  std::vector<Rigid> now, before;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    if (!setup.is_observed(k)) continue;
    now.push_back(state.rigids[setup.images[k].pose]);
    before.push_back(setup.start.rigids[setup.images[k].pose]);
  }

  Similarity fit = align_poses(now, before);
  if (!gauge.scales) fit.scale = 1;
  if (!gauge.turns) fit.rotation = Rigid().rotation;
  bool is_met = true;
  if (!gauge.shifts) {
    const Vec3d centre = centre_of(state.rigids[gauge.held_pose]);
    fit = {Rigid().rotation, fit.scale, centre, centre};
    if (setup.scale_pose != kNone) {
      const Hold& hold = setup.scale_hold;
      const Rigid &pose = state.rigids[setup.scale_pose], &start = setup.start.rigids[setup.scale_pose];
      const Vec3d lever = hold.pick(pose * centre, {0, 0, 0});
      const double scale = dot(lever, start * hold.origin - pose.rotation * (hold.origin - centre)) / dot(lever, lever);
      is_met = scale > 0 && std::isnormal(scale);
      if (is_met) fit.scale = scale;
    }
  }
  for (std::size_t k = 0; k < state.rigids.size(); ++k) {
    Rigid& rigid = state.rigids[k];
    if (setup.rigid_unknown[k] == kNone) continue;
    rigid = k < frames ? fit.pose(rigid) : Rigid{rigid.rotation, fit.scale * rigid.translation};
  }
  pool.run_ranges(state.points.size(), Setup::kPointGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) state.points[k] = fit.point(state.points[k]);
  });
  return is_met;
}

}  // namespace ba_gpu
