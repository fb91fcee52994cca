#pragma once

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// The motions of the whole model that change no residual, given what is fixed.
struct Gauge {
  explicit Gauge(const Setup& setup);

  [[nodiscard]] int freedom() const { return (turns ? 3 : 0) + (shifts ? 3 : 0) + (scales ? 1 : 0); }

  bool turns = false, shifts = false, scales = false;
  Index held_pose = kNone;  ///< the only fixed one, about whose centre it scales
};

/// For each unknown, a damping that it has on top of Marquardt's. As few have one as it takes to hold the gauge, so the
/// shape of a step stays as it was. Without them, a point that is too stiff to move, as one beside a camera is, would
/// have the whole model move instead.
std::vector<double> gauge_pins(const Setup& setup);

/// Whether the one axis that `hold` has of `pose` firmly fixes its distance from `pivot`: it runs partly along their
/// baseline, and the origin is not so far away that the least turn would outweigh that.
bool fixes_the_scale(const Hold& hold, const Rigid& pose, const Rigid& pivot);

/// COLMAP's gauge: fixes the pose of the first of `images`, and the axis of the next one's translation along which they
/// lie furthest apart. It leaves a problem alone in which a pose is fixed, or that has priors.
void hold_two_cameras(Problem& problem, std::span<const Index> images);

/// Takes out whatever drift the gauge allowed, so that the result lies over the input. False if no scale meets
/// Setup::scale_hold.
bool restore_gauge(const Setup& setup, State& state, ThreadPool& pool);

}  // namespace ba_gpu
