#include "priors/leverage.h"

#include "support/random.h"

namespace ba_gpu::survey {
namespace {

/// With more, a position has neighbours that check it, wherever it lies.
constexpr std::size_t kFewPositions = 100;
/// Each finds a sum of n leverages to about the root of n.
constexpr int kProbes = 2;
/// See PcgLimits. On generated blocks, this gives the redundancy of a control point to about a tenth.
constexpr double kTolerance = 0.2, kUsualSteps = 20;

bool goes_one_by_one(const Measurements& all, Kind kind) { return kind != kMark && all[kind].size() <= kFewPositions; }

class Prober {
 public:
  Prober(NormalEquations& equations, const Setup& setup, double variance, StopRequest& stop)
      : equations_(equations), setup_(setup), variance_(variance), stop_(stop) {}

  /// It takes the axes as independent.
  void add_to_one(Measurement& one) {
    Vector3 leverage = one.leverage.diagonal();
    for (int axis = 0; axis < 3; ++axis) {
      if (one.gain(axis, axis) == 0) continue;
      std::vector<double> slope(setup_.unknowns);
      one.add_slope(Vector3::Unit(axis), slope);
      leverage[axis] += variance_along(slope, one.takes_part ? 1 - leverage[axis] : HUGE_VAL);
    }
    one.leverage = leverage.asDiagonal();
  }

  /// The cameras take the same share of every measurement's redundancy. Random signs give its sum (Hutchinson).
  void add_to_all(std::vector<Measurement>& kind) {
    double left = 0, taken = 0;
    for (const Measurement& one : kind) left += one.takes_part ? one.dimensions() - one.leverage.trace() : 0;
    if (!(left > 0)) return;
    for (int probe = 0; probe < kProbes; ++probe) {
      std::vector<double> slope(setup_.unknowns);
      for (const Measurement& one : kind) {
        if (one.takes_part) one.add_slope(Vector3::NullaryExpr([&] { return random_.below(2) == 0 ? -1 : 1; }), slope);
      }
      taken += variance_along(slope, left) / kProbes;
    }
    const double share = at_most(taken / left, 0.999);
    for (Measurement& one : kind)
      one.leverage += one.takes_part ? Matrix3(share * (one.axes() - one.leverage)) : share / (1 - share) * one.axes();
  }

  bool is_stopped = false;

 private:
  /// What matters is how far it stays under `most`.
  double variance_along(const std::vector<double>& slope, double most) {
    is_stopped = is_stopped || setup_.ranks.any(stop_());
    if (is_stopped) return NAN;
    PcgLimits limits{kTolerance};
    limits.cost = most / (2 * variance_);
    return variance_ * equations_.solve_for(slope, limits).cofactor;
  }

  NormalEquations& equations_;
  const Setup& setup_;
  double variance_;
  StopRequest& stop_;
  Random random_{1};
};

}  // namespace

void add_leverage(Measurements& all, const ReducedInverse& inverse, double variance) {
  for (std::vector<Measurement>& kind : all) {
    for (Measurement& one : kind) one.leverage += variance * inverse.covariance(one.by_cameras);
  }
}

bool add_leverage(Measurements& all, NormalEquations& equations, const Setup& setup, double variance,
                  StopRequest& stop) {
  Prober prober(equations, setup, variance, stop);
  for (const Kind kind : kAllKinds) {
    if (goes_one_by_one(all, kind)) {
      for (Measurement& one : all[kind]) prober.add_to_one(one);
    } else {
      prober.add_to_all(all[kind]);
    }
  }
  return !prober.is_stopped;
}

double price_of_solves(const Measurements& all) {
  std::size_t solves = 0;
  for (const Kind kind : kAllKinds) solves += goes_one_by_one(all, kind) ? 3 * all[kind].size() : kProbes;
  return kUsualSteps * static_cast<double>(solves);
}

}  // namespace ba_gpu::survey
