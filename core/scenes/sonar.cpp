#include "scenes/sonar.h"

#include <complex>
#include <map>

#include "ba_gpu/factors.h"
#include "smoothing/planar.h"
#include "support/random.h"
#include "support/statistics.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

constexpr double kPing = 2.5, kReach = 40, kDepth = 7, kDegree = kPi / 180;
constexpr double kRangeSigma = 0.1, kShiftSigma = 0.02, kDetection = 0.8, kMultipath = 0.25;
// The paper's fits to its simulated errors.
constexpr double kLambda1 = -1.07, kLambda2 = 0.136, kErrorMean = 0.999, kErrorVariance = 3.85;
// A pattern that gives the paper's numbers of pings and returns.
constexpr int kLegs = 8, kLegPings = 80, kGapPings = 14, kTargets = 75;

/// Over the lawnmower pattern and back.
std::vector<Pose2> true_motions() {
  std::vector<Pose2> motions;
  for (int pass = 0; pass < 2; ++pass) {
    for (int leg = 0; leg < kLegs; ++leg) {
      const double turn = (leg + pass) % 2 == 0 ? kPi / 2 : -kPi / 2;
      motions.insert(motions.end(), kLegPings, {kPing, 0, 0});
      motions.back()[2] = leg + 1 < kLegs ? turn : kPi;
      if (leg + 1 == kLegs) break;
      motions.insert(motions.end(), kGapPings, {kPing, 0, 0});
      motions.back()[2] = turn;
    }
  }
  return motions;
}

double median_error(const std::vector<Vec2d>& found, const std::vector<Vec2d>& truth, bool align) {
  using Complex = std::complex<double>;
  const auto at = [](const Vec2d& p) { return Complex(p.x, p.y); };
  Complex from, to, turn = align ? 0 : 1;
  for (std::size_t k = 0; align && k < found.size(); ++k) {
    from += at(found[k]) / static_cast<double>(found.size());
    to += at(truth[k]) / static_cast<double>(found.size());
  }
  for (std::size_t k = 0; align && k < found.size(); ++k) turn += (at(truth[k]) - to) * conj(at(found[k]) - from);
  std::vector<double> errors;
  for (std::size_t k = 0; k < found.size(); ++k)
    errors.push_back(abs(turn / abs(turn) * (at(found[k]) - from) + to - at(truth[k])));
  return median(errors);
}

}  // namespace

SurveyResult run_sonar_survey(std::uint64_t seed, RangeModel model) {
  Random random(seed);
  std::vector<Vec2d> targets(kTargets);
  for (Vec2d& target : targets)
    target = {random.uniform(0, kLegPings * kPing), random.uniform(0, (kLegs - 1) * kGapPings * kPing)};
  const Density echoes = multipath_density(kRangeSigma, kMultipath, kLambda1, kLambda2);
  const double bias = model == RangeModel::best_gaussian ? kErrorMean : 0;
  const double sigma = model == RangeModel::best_gaussian ? sqrt(kErrorVariance)
                       : model == RangeModel::mixture     ? 1
                                                          : kRangeSigma;

  const Stopwatch watch;
  Smoother smoother({"l2", INFINITY, 0.02});
  std::vector<Variable> poses{smoother.add_variable({0, 0, 0})};
  smoother.add_factor(prior(poses[0], {0, 0, 0}, {1e-3, 1e-3, 1e-4}));
  std::map<int, Variable> landmarks;
  Pose2 truth{};
  for (const Pose2& motion : true_motions()) {
    truth = compose(truth, motion);
    const Pose2 measured{motion[0] + random.normal(kShiftSigma), motion[1] + random.normal(kShiftSigma),
                         motion[2] + random.normal(kDegree)};
    const Pose2 start = compose(smoother.value(poses.back()), measured);
    poses.push_back(smoother.add_variable({start.begin(), start.end()}));
    const double shift = 1 / (kShiftSigma * kShiftSigma);
    smoother.add_factor(odometry(poses[poses.size() - 2], poses.back(), measured,
                                 {shift, 0, 0, 0, shift, 0, 0, 0, 1 / (kDegree * kDegree)}));

    for (int k = 0; k < kTargets; ++k) {
      const Vec2d local = rotate(-truth[2], targets[k] - Vec2d{truth[0], truth[1]});
      const double distance = sqrt(dot(local, local));
      if (distance > kReach || abs(local.y) > local.x || !random.chance(kDetection)) continue;
      const double path =
          random.chance(kMultipath) ? std::hypot(distance, 2 * kDepth) : distance;  // By way of the surface.
      const double range = path + random.normal(kRangeSigma) - bias,
                   bearing = atan2(local.y, local.x) + random.normal(kDegree);
      if (!landmarks.contains(k)) {
        const Pose2 seen = compose(start, {range * std::cos(bearing), range * std::sin(bearing), 0});
        landmarks[k] = smoother.add_variable({seen[0], seen[1]});
      }
      const FactorPtr factor = range_bearing(poses.back(), landmarks[k], range, bearing, sigma, kDegree);
      smoother.add_factor(model == RangeModel::mixture ? with_density(factor, echoes) : factor);
    }
    smoother.update();
  }

  SurveyResult result;
  result.seconds_per_update = watch.seconds() / static_cast<double>(poses.size());
  const auto position = [&](Variable variable) {
    return Vec2d{smoother.value(variable)[0], smoother.value(variable)[1]};
  };
  std::transform(poses.begin(), poses.end(), std::back_inserter(result.path), position);
  for (const auto& [k, variable] : landmarks) {
    result.targets.push_back(position(variable));
    result.true_targets.push_back(targets[k]);
  }
  result.error = median_error(result.targets, result.true_targets, false);
  result.aligned_error = median_error(result.targets, result.true_targets, true);
  return result;
}

}  // namespace ba_gpu
