#include "adjust/minimise/convergence.h"

#include <algorithm>
#include <numeric>

#include "adjust/minimise/damping.h"

namespace ba_gpu {
namespace {

// The limits are in standard deviations, and hold at this tolerance. They go with its square root, as a distance does
// with the cost.
constexpr double kUsualTolerance = 1e-6;
/// As a root mean square over the cameras' unknowns, and over all unknowns.
constexpr double kOverallLimit = 0.05;
/// Along any soft mode. It adds an eighth to the root mean square error of that mode at the worst.
constexpr double kSoftLimit = 0.5;
/// A focal length's own sigma can be several percent, and users compare it between runs.
constexpr double kFocalLimit = 0.1;

/// Within this, as a root mean square, the misfit adds under a tenth to the variance that the cameras absorb.
constexpr double kNear = 0.3;
/// Damping may hold back this much of a step. A mode a thousand times softer than the damping shows by as much if it
/// is one standard deviation off.
constexpr double kMostDamped = 0.03;
/// A step of which float32's least damping holds back this share lies along modes that are far softer than the coarse
/// level's ridge. PCG may overlook more of them.
constexpr double kMostDampedShare = 0.1;
/// Points that change sides make the measured curvature zero or less, which says nothing of the cameras. This is about
/// what reweighting leaves under the heaviest core, going by how fast real models converge.
constexpr double kLeastCurvature = 0.25;

}  // namespace

ConvergenceTest::ConvergenceTest(const Setup& setup, double tolerance)
    : setup_(setup), scale_(sqrt(tolerance / kUsualTolerance)) {
  for (const FocalGroup& group : focal_groups(setup)) focal_directions_.push_back(group.direction(setup));
  const double cameras = setup.unknowns, points = 3.0 * static_cast<double>(setup.points);
  camera_limit_ = std::max(kOverallLimit * sqrt(cameras), kSoftLimit);
  redundancy_ = std::max(2.0 * static_cast<double>(setup.observations) - cameras - points, 1.0);
}

void ConvergenceTest::set_noise(const Kernel& kernel, double kernel_variance, double cost) {
  const double rounding = 1e-7 * setup_.pixel;  // What is left of an exact fit.
  variance_ = std::min(kernel_variance, 2 * cost / redundancy_) + rounding * rounding;
  // The cost under a given kernel is compared with other solvers', which stop on its relative change. That of `auto`
  // is not, and its points go on taking sides for ever.
  whole_limit_ =
      kernel.family == Shape::mixture
          ? std::max(kOverallLimit * sqrt(3.0 * static_cast<double>(setup_.points) + setup_.unknowns), kSoftLimit)
          : in_sigmas(2 * kUsualTolerance * cost + rounding * rounding);
}

void ConvergenceTest::set_curvature(double share) { curvature_ = std::clamp(share, kLeastCurvature, 1.0); }

double ConvergenceTest::small_decrease() const {
  return std::pow(loosest() * camera_limit_, 2) * curvature_ * variance_ / 2;
}

double ConvergenceTest::least_gain() const { return std::pow(scale_ * kFocalLimit, 2) * variance_; }

double ConvergenceTest::in_sigmas(double square) const {
  return sqrt(std::max(square, 0.0) / (curvature_ * variance_));
}

ConvergenceTest::Verdict ConvergenceTest::judge(NormalEquations& equations, const Step& step, double damping) {
  const double cameras = in_sigmas(2 * step.camera_decrease), points = in_sigmas(2 * step.point_decrease);
  const bool is_undamped = damping <= Damping::kNarrowFloor;
  if (is_undamped || !(cameras < distance_)) distance_ = cameras;

  const double of_cameras = cameras / camera_limit_, of_whole = std::hypot(cameras, points) / whole_limit_;
  const bool is_small = std::max(of_cameras, of_whole) <= scale_;
  if (of_cameras > loosest()) {
    excess_ = of_cameras;
    are_cofactors_stale_ = true;
  }
  const double point_rms = points / sqrt(3.0 * static_cast<double>(setup_.points) + 1);
  if (std::max(of_cameras * kOverallLimit, point_rms) > std::max(kNear, loosest() * kOverallLimit)) {
    excess_ = HUGE_VAL;
    focal_cofactors_.clear();
    are_cofactors_stale_ = true;
    return Verdict::far;
  }
  if (!is_undamped) return is_small ? Verdict::unproven : Verdict::near;

  const StepByUnknown by_unknown = equations.step_by_unknown();
  is_too_soft_for_float_ |= in_sigmas(damping * by_unknown.square_on_diagonal()) > kMostDampedShare * cameras;
  if (of_cameras > loosest() || !step.is_complete) return is_small ? Verdict::unproven : Verdict::near;
  const Verdict verdict = judge_modes(equations, by_unknown, cameras, damping);
  return is_small ? verdict : Verdict::near;
}

/// Of an undamped step that is `cameras` long, and small overall.
ConvergenceTest::Verdict ConvergenceTest::judge_modes(NormalEquations& equations, const StepByUnknown& step,
                                                      double cameras, double damping) {
  // With a_i sigmas along a mode of curvature e_i, x^T D x is the sum of a_i^2 / e_i. So kSoft times it bounds a_i^2
  // for every soft mode.
  const double on_diagonal = step.square_on_diagonal();
  const double soft = std::min(cameras, in_sigmas(kSoft * on_diagonal));
  double excess = std::max(cameras / camera_limit_, soft / kSoftLimit);
  if (excess <= loosest()) excess = std::max(excess, focal_distance(equations, step) / kFocalLimit);

  const double damped = in_sigmas(damping * on_diagonal);
  const bool may_have_less = damping > Damping::kWideFloor;
  const bool is_held_back = damped > kMostDamped * loosest() || (may_have_less && is_too_soft_for_float_);
  excess_ = is_held_back && may_have_less ? HUGE_VAL : excess;
  return excess > scale_ ? Verdict::near : is_held_back ? Verdict::unproven : Verdict::converged;
}

void ConvergenceTest::find_focal_cofactors(NormalEquations& equations) {
  constexpr PcgLimits kLimits{0.02};  // On a real street that left the sigma 4% low.
  focal_cofactors_.clear();
  for (const std::vector<double>& direction : focal_directions_)
    focal_cofactors_.push_back(equations.solve_for(direction, kLimits).cofactor);
  are_cofactors_stale_ = false;
}

/// The largest move of a focal length, in its own standard deviations.
double ConvergenceTest::focal_distance(NormalEquations& equations, const StepByUnknown& step) {
  if (are_cofactors_stale_) find_focal_cofactors(equations);
  double largest = 0;
  for (std::size_t k = 0; k < focal_directions_.size(); ++k) {
    const std::vector<double>& direction = focal_directions_[k];
    const double move = std::inner_product(direction.begin(), direction.end(), step.step.begin(), 0.0);
    if (focal_cofactors_[k] > 0) largest = std::max(largest, in_sigmas(move * move / focal_cofactors_[k]));
  }
  return largest;
}

}  // namespace ba_gpu
