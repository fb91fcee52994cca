#include "adjust/stopping.h"

namespace ba_gpu {

namespace {

/// Under a heavy core a reweighted step takes only about this much of what is left to gain (see Stride), as measured
/// on real photographs. A few images between two sets of matches creep on at that pace.
constexpr double kHeavyShortfall = 0.1;

/// PCG underrates what is left in soft modes: with the whole of a stall, short drives end 5% less accurate. A free
/// mount trades against its lens in a mode that the preconditioner does not know, and that the first steps miss
/// altogether.
double negligible_share(const Setup& setup) {
  const auto mounts = std::span(setup.rigid_unknown).subspan(setup.problem.poses.size());
  const bool has_free_mounts = std::ranges::any_of(mounts, [](Index unknown) { return unknown != kNone; });
  return setup.is_soft() || has_free_mounts ? 0 : setup.is_stiff() ? 2 : 0.3;
}

}  // namespace

StoppingRule::StoppingRule(const Setup& setup, double tolerance)
    : tolerance_(tolerance),
      unknowns_(setup.unknowns),
      observations_(static_cast<double>(setup.observations)),
      no_cost_(1e-14 * setup.pixel * setup.pixel),
      least_variance_(setup.least_sigma() * setup.least_sigma()),
      pcg_share_(negligible_share(setup)) {}

double StoppingRule::negligible_to_pcg(double cost, const Kernel& kernel) const {
  return pcg_share_ * std::max(tolerance_ * cost, camera_noise(kernel));
}

/// A gain by which the cameras move far less than their uncertainty; zero unless the kernel knows the noise.
double StoppingRule::camera_noise(const Kernel& kernel) const {
  if (kernel.family != Shape::mixture) return 0;
  // Noise alone spreads the cost of n unknowns by about sqrt(n) variances.
  const double gain = kernel.member[0].scale * kernel.member[0].scale * (0.5 + 0.1 * sqrt(unknowns_));
  return has_light_core(kernel) ? gain : kHeavyShortfall * gain;
}

bool StoppingRule::has_stalled(const Attempt& attempt, const Kernel& kernel) const {
  // Only `auto` knows the noise.
  const double variance = kernel.family == Shape::mixture ? kernel.member[0].scale * kernel.member[0].scale : 0;
  const double negligible = tolerance_ * attempt.cost_before + no_cost_;
  if (!attempt.is_valid() || is_still_bending(attempt, negligible, variance)) return false;
  const bool is_plain = attempt.is_accepted() && attempt.stride == 1;
  return (is_plain ? attempt.gain() : attempt.step.model_decrease()) <= negligible || is_within_noise(attempt, kernel);
}

/// Whether the step moves the cameras by far less than their uncertainty. Reweighting would otherwise go on for as
/// long as single points still drift between inliers and outliers.
bool StoppingRule::is_within_noise(const Attempt& attempt, const Kernel& kernel) const {
  if (kernel.family != Shape::mixture || !(attempt.step.camera_decrease < camera_noise(kernel))) return false;
  // After a stall under a settled kernel only the cameras are in question. Points go on gaining for many iterations,
  // as two views that disagree take sides by chance, but that tells us nothing.
  return has_come_to_rest_ || attempt.step.point_decrease < 1e-3 * attempt.cost_before;
}

/// Whether an exact step still moves the cameras along a soft mode. Such a move gains a few variances whatever the
/// problem's size, which in a large one is no share of the cost that a tolerance would see.
bool StoppingRule::is_still_bending(const Attempt& attempt, double negligible, double variance) const {
  constexpr double kSmallProblem = 20'000;  // Observations; up to here the tolerance is strict enough.
  constexpr double kTwoSigmas = 2;          // In variances: what a move of two standard deviations gains.
  const double least = std::max(negligible * kSmallProblem / observations_, kTwoSigmas * variance) + least_variance_;
  return attempt.exact && observations_ > kSmallProblem && attempt.step.camera_decrease > least;
}

}  // namespace ba_gpu
