#include "priors/datum.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "support/random.h"

namespace ba_gpu::survey {
namespace {

/// Over the motions of a datum: three turns, three shifts and the scale.
using Motion = Vector<7>;
using Matrix7 = Matrix<7, 7>;

/// In radians, or as a share of the scale: a sigma from which on a map is of little use.
constexpr double kWeak = 0.1;
/// Of the largest eigenvalue; what lies below is rounding.
constexpr double kNull = 1e-12;
/// The rise in chi-squared at which anchors speak against the input: three sigmas.
constexpr double kClearly = 9;

Quaternion shortest_turn(const Vec3d& from, const Vec3d& to) {
  const double w = norm(from) * norm(to) + dot(from, to);
  if (w > 1e-12 * norm(from) * norm(to)) return normalised({w, cross(from, to)});
  return normalised({0, cross(from, abs(from.x) < abs(from.z) ? Vec3d{1, 0, 0} : Vec3d{0, 0, 1})});
}

/// Takes the first anchor to its target, the second into line, and the third into the plane.
Similarity through(const Anchor& a, const Anchor& b, const Anchor& c, const Similarity& input, Freedom freedom) {
  Similarity fit{input.rotation, input.scale, a.model, a.target};
  const Vec3d side = input.rotation * (b.model - a.model), axis = b.target - a.target;
  if (!(norm(side) > 0 && norm(axis) > 0)) return fit;
  if (freedom.scales) fit.scale = norm(axis) / norm(side);
  if (!freedom.turns) return fit;
  fit.rotation = shortest_turn(side, axis) * input.rotation;
  const Vec3d is = cross(axis, fit.point(c.model) - a.target), wanted = cross(axis, c.target - a.target);
  if (std::min(norm(is), norm(wanted)) < 1e-9 * dot(axis, axis)) return fit;
  const double roll = atan2(dot(cross(is, wanted), axis) / norm(axis), dot(is, wanted));
  fit.rotation = from_angle_axis(roll / norm(axis) * axis) * fit.rotation;
  return fit;
}

double chi_squared(const std::vector<Anchor>& anchors, const Similarity& datum) {
  double sum = 0;
  for (const Anchor& anchor : anchors) sum += anchor.error(datum).dot(anchor.information * anchor.error(datum));
  return sum;
}

Similarity centred(const std::vector<Anchor>& anchors, const Similarity& datum) {
  Vec3d middle{0, 0, 0};
  double total = 0;
  for (const Anchor& anchor : anchors) {
    middle = middle + anchor.information.trace() * anchor.model;
    total += anchor.information.trace();
  }
  middle = total > 0 ? (1 / total) * middle : datum.from;
  return {datum.rotation, datum.scale, middle, datum.point(middle)};
}

/// By a turn in radians, a shift in typical depths, and the log of a scale, about the anchors' middle.
Similarity moved(const Similarity& datum, const Motion& by) {
  return {normalised(from_angle_axis(to_vec3(by.segment<3>(0))) * datum.rotation), datum.scale * exp(by[6]), datum.from,
          datum.to + datum.scale * to_vec3(by.segment<3>(3))};
}

/// The normal equations, over the motions that `free` projects onto.
struct Normal {
  Normal(const std::vector<Anchor>& anchors, const Similarity& datum, const Matrix7& free) {
    for (const Anchor& anchor : anchors) {
      const Vec3d arm = datum.scale * (datum.rotation * (anchor.model - datum.from));
      Matrix<3, 7> slope;
      slope << -skew(arm + datum.rotation * anchor.lever), datum.scale * Matrix3::Identity(), to_eigen(arm);
      const Matrix<7, 3> weighted = slope.transpose() * anchor.information;
      matrix += weighted * slope;
      pull -= weighted * anchor.error(datum);
    }
    matrix = free * (matrix * free);
    pull = free * pull;
  }

  Matrix7 matrix = Matrix7::Zero();
  Motion pull = Motion::Zero();
};

Matrix7 all_motions(Freedom freedom) {
  Matrix7 all = Matrix7::Identity();
  if (!freedom.turns) all.topLeftCorner<3, 3>().setZero();
  all(6, 6) = freedom.scales ? 1 : 0;
  return all;
}

Similarity fit_within(const std::vector<Anchor>& anchors, const Similarity& start, const Matrix7& free) {
  Similarity datum = centred(anchors, start);
  double least = chi_squared(anchors, datum);
  for (int iteration = 0; iteration < 50; ++iteration) {
    const Normal normal(anchors, datum, free);
    Motion step = Matrix7(Spectrum(normal.matrix).inverse_above(kNull)) * normal.pull;
    if (!(step.dot(normal.pull) > 1e-10 * (1 + least))) break;
    step *= 1 / std::max({1.0, step.segment<3>(0).norm(), abs(step[6])});
    int halvings = 0;
    for (; halvings < 20 && !(chi_squared(anchors, moved(datum, step)) < least); ++halvings) step *= 0.5;
    if (halvings == 20) break;
    datum = moved(datum, step);
    least = chi_squared(anchors, datum);
  }
  return datum;
}

/// The motion that would take `datum` to `input`.
Motion way_back(const Similarity& datum, const Similarity& input) {
  Motion way;
  way << to_eigen(to_angle_axis(input.rotation * inverse(datum.rotation))),
      to_eigen(input.point(datum.from) - datum.to) / datum.scale, log(input.scale / datum.scale);
  return way;
}

}  // namespace

Similarity rough_datum(const std::vector<Anchor>& anchors, const Similarity& input, Freedom freedom) {
  constexpr int kTries = 300;  // With half of the anchors wrong, all fail once in 1e17.
  const std::size_t count = anchors.size();
  if (count < 3) return count == 0 ? input : through(anchors[0], anchors[count - 1], anchors[0], input, freedom);
  Random random(1);
  const auto pick = [&] { return random.below(count); };
  Similarity best = input;
  double least = HUGE_VAL;
  std::vector<double> misses;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    const std::size_t a = pick(), b = pick(), c = pick();
    if (a == b || b == c || a == c) continue;
    const Similarity fit = through(anchors[a], anchors[b], anchors[c], input, freedom);
    misses.clear();
    for (std::size_t k = 0; k < count; k += 1 + count / 1000) {
      misses.push_back((measured_axes(anchors[k].information) * anchors[k].error(fit).array().square()).sum());
    }
    std::sort(misses.begin(), misses.end());
    const double sum =
        std::accumulate(misses.data(), misses.data() + std::max<std::size_t>(3, misses.size() / 2 + 1), 0.0);
    if (sum < least) least = sum, best = fit;
  }
  return best;
}

Similarity fit_datum(const std::vector<Anchor>& anchors, const Similarity& start, Freedom freedom) {
  return fit_within(anchors, start, all_motions(freedom));
}

LooseDatum keep_what_is_loose(const std::vector<Anchor>& anchors, const Similarity& fit, const Similarity& input,
                              Freedom freedom, double misfit) {
  constexpr double kNoBound = 1e12;  // The variance of what is not held.
  LooseDatum result{centred(anchors, fit), (freedom.turns ? 0 : -3) + (freedom.scales ? 0 : -1), {}};
  const Spectrum spectrum(Normal(anchors, result.datum, all_motions(freedom)).matrix);
  const auto is_null = [&](double value) { return !(value > kNull * spectrum.values[6]); };
  for (const double value : spectrum.values) result.defect += is_null(value) ? 1 : 0;
  const Matrix7 covariance = spectrum.with([&](double v) { return is_null(v) ? kNoBound : misfit / v; });

  Matrix7 loose = Matrix7::Zero();
  std::vector<std::string> parts;
  const auto is_held = [&](double variance) { return variance < 1e-6 * kNoBound; };
  const Spectrum turns(covariance.topLeftCorner<3, 3>());
  if (freedom.turns)
    loose.topLeftCorner<3, 3>() = turns.with([](double variance) { return variance > kWeak * kWeak ? 1.0 : 0.0; });
  const double worst_turn = turns.values[2];
  if (loose.trace() > 0.5) {
    parts.push_back(
        fmt::format("{} is {}", loose.trace() < 1.5 ? "roll about the line along which they lie" : "rotation",
                    is_held(worst_turn) ? fmt::format("weakly held, to {:.0f} degrees", sqrt(worst_turn) * 180 / kPi)
                                        : "not held"));
  }
  if (freedom.scales && covariance(6, 6) > kWeak * kWeak) {
    loose(6, 6) = 1;
    parts.push_back(is_held(covariance(6, 6))
                        ? fmt::format("scale is weakly held, to {:.0f}%", 100 * sqrt(covariance(6, 6)))
                        : "scale is not held");
  }
  for (int axis = 0; axis < 3; ++axis) {
    if (std::ranges::any_of(anchors, [&](const Anchor& anchor) { return anchor.information(axis, axis) > 0; }))
      continue;
    loose(3 + axis, 3 + axis) = 1;
    parts.push_back(axis == 2 ? "height is not held" : fmt::format("{} is not held", "xy"[axis]));
  }
  if (parts.empty()) return result;

  // All of it if the anchors allow; or else the scale and the shift, since a tilt can matter beyond the first order.
  bool is_kept = false;
  for (const bool with_turns : {true, false}) {
    if (!with_turns) loose.topLeftCorner<3, 3>().setZero();
    Similarity kept = result.datum;
    for (int round = 0; round < 40; ++round) {
      kept = moved(kept, loose * way_back(kept, input));
      if (round % 10 == 9) kept = fit_within(anchors, kept, all_motions(freedom) - loose);
    }
    if (!(chi_squared(anchors, kept) < chi_squared(anchors, result.datum) + kClearly * misfit)) continue;
    result.datum = kept;
    is_kept = with_turns;
    break;
  }
  result.warnings.push_back(fmt::format(
      "The priors hold only part of the frame: the model's {}. {} Add control or positions that are further apart and "
      "not in one line.",
      fmt::join(parts, ", and its "),
      is_kept ? "That is kept as it was in the input." : "It follows them, as the input was further off than that."));
  return result;
}

}  // namespace ba_gpu::survey
