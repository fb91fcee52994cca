#include "robust/self_tuning.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <utility>

#include "ba_gpu/error.h"
#include "geometry/vec.h"
#include "robust/density.h"
#include "support/random.h"

namespace ba_gpu {
namespace {

Member scaled_by_root(double phi) { return {sqrt(phi), 0}; }

double laplace_normaliser(double phi, int d) { return log_sphere_area(d) + log_gamma(d) - d * log(phi); }

double power_normaliser(double phi, int d) {
  return log_sphere_area(d) + (d / (2 * phi) - 1) * log(2 * phi) + log_gamma(d / (2 * phi));
}

double cauchy_normaliser(double phi, int d) {
  return phi > d ? d / 2.0 * log(phi / (phi - d)) - log_student_peak(phi - d, d) : HUGE_VAL;
}

double student_normaliser(double phi, int d) { return -log_student_peak(phi, d); }

/// With r = sqrt(phi) x, the integral of x^(d-1) (1 + x)^phi exp(-phi x), by the trapezoid rule in ln x.
double fair_normaliser(double phi, int d) {
  const double peak = log((d + sqrt(d * (d + 4 * phi))) / (2 * phi)), step = 0.3 / sqrt(d);
  double sum = 0;
  for (int k = -static_cast<int>(20 / (d * step)) - 12; k * step < 4; ++k) {
    const double x = exp(peak + k * step);
    sum += exp(d * k * step - phi * (x - log1p(x)));
  }
  return log_sphere_area(d) + d * (log(phi) / 2 + peak) + log(sum * step);
}

/// A Gaussian inside the corner, by the series of the incomplete gamma function, and an exponential outside.
double huber_normaliser(double phi, int d) {
  if (phi > 200 + 10 * d) return d / 2.0 * log(2 * kPi);
  double inside = 0, outside = 0, term = 1.0 / d;
  for (int k = 1; term > 1e-16 * inside; ++k) {
    inside += term;
    term *= phi / (d + 2 * k);
  }
  term = 1 / phi;
  for (int k = 1; k <= d; ++k) {
    outside += term;
    term *= (d - k) / phi;
  }
  return log_sphere_area(d) + d / 2.0 * log(phi) - phi / 2 + log(inside + outside);
}

constexpr std::array<EllipticalFamily, 6> kFamilies{{
    {"laplace", Shape::laplace,
     [](double phi) {
       return Member{phi, 0};
     },
     laplace_normaliser},
    {"power-exponential", Shape::power_exponential,
     [](double phi) {
       return Member{1, phi};
     },
     power_normaliser},
    {"cauchy", Shape::cauchy, scaled_by_root, cauchy_normaliser},
    {"student-t", Shape::student_t,
     [](double phi) {
       return Member{1, phi};
     },
     student_normaliser},
    {"fair", Shape::fair, scaled_by_root, fair_normaliser},
    {"huber", Shape::huber, scaled_by_root, huber_normaliser},
}};

/// The kernels round off two cusps, but the normalisers are those of the exact generators.
double generator(const Kernel& kernel, double t) {
  const auto [scale, exponent] = kernel.member[0];
  if (kernel.family == Shape::laplace) return 2 * scale * sqrt(t);
  return kernel.family == Shape::power_exponential ? std::pow(t, exponent) / exponent : evaluate(kernel, t).rho;
}

constexpr int kSamples = 200;
constexpr int kMostRounds = 40;
/// In the log of the evidence. A family that seems further behind the best cannot win, and is not sampled.
constexpr double kHopeless = 5;
/// Under this deviation of ln phi, averaging over it changes no weight by much more than a thousandth.
constexpr double kSharp = 0.05;

}  // namespace

std::span<const EllipticalFamily> elliptical_families() { return kFamilies; }

const EllipticalFamily& find_elliptical_family(std::string_view name) {
  std::vector<std::string_view> names;
  for (const EllipticalFamily& family : kFamilies) {
    if (family.name == name) return family;
    names.push_back(family.name);
  }
  throw InputError(fmt::format("self-tuning has no family '{}'; choose from {}", name, fmt::join(names, ", ")));
}

double log_joint(const EllipticalFamily& family, double log_phi, int d, const std::vector<Histogram::Cell>& cells) {
  if (abs(log_phi) > 20) return -HUGE_VAL;
  const double phi = exp(log_phi), normaliser = family.log_normaliser(phi, d);
  const Kernel kernel = make_kernel(family.shape, d, family.member(phi));
  double sum = -(log_phi * log_phi + log(2 * kPi)) / 2;
  for (const auto& [t, count] : cells) sum -= count * (generator(kernel, t) / 2 + normaliser);
  return std::isfinite(sum) ? sum : -HUGE_VAL;
}

Posterior approximate_posterior(const EllipticalFamily& family, int d, const std::vector<Histogram::Cell>& cells) {
  const auto at = [&](double log_phi) { return Vec2d{log_phi, log_joint(family, log_phi, d, cells)}; };
  // Three points, of which the middle one is the highest, close in on the peak.
  Vec2d left = at(1), middle = at(2), right = at(3);
  while (left.y > middle.y) right = middle, middle = left, left = at(middle.x - 2 * (right.x - middle.x));
  while (right.y > middle.y) left = middle, middle = right, right = at(middle.x + 2 * (middle.x - left.x));
  if (std::isinf(middle.y)) return {};
  // They end about a deviation from it, or less.
  while (middle.y - std::min(left.y, right.y) > 1 && right.x - left.x > 1e-7) {
    const Vec2d probe = at(middle.x + 0.38 * ((middle.y - left.y > middle.y - right.y ? left : right).x - middle.x));
    if (probe.y > middle.y) {
      (probe.x < middle.x ? right : left) = middle;
      middle = probe;
    } else {
      (probe.x < middle.x ? left : right) = probe;
    }
  }
  const double rise = (middle.y - left.y) / (middle.x - left.x), fall = (middle.y - right.y) / (right.x - middle.x);
  const double curvature = std::clamp(2 * (rise + fall) / (right.x - left.x), 0.01, 1e14);
  const double peak = std::clamp((left.x + middle.x) / 2 + rise / curvature, left.x, right.x);
  return {peak, 1 / sqrt(curvature),
          middle.y + curvature * std::pow(peak - middle.x, 2) / 2 + log(2 * kPi / curvature) / 2};
}

Posterior sample_posterior(const EllipticalFamily& family, int d, const std::vector<Histogram::Cell>& cells) {
  Random random(1);  // The same draws every time: the result moves only when the residuals do.
  Posterior result = approximate_posterior(family, d, cells);
  double width = 1.2 * result.deviation;  // A proposal should err on the wide side.
  for (int round = 1; round <= kMostRounds; ++round) {
    std::array<double, kSamples> offsets{}, logs{};
    for (int k = 0; k < kSamples; ++k) {
      offsets[k] = k % 2 == 1 ? -offsets[k - 1] : random.normal(width);
      const double proposal = -offsets[k] * offsets[k] / (2 * width * width) - log(width * sqrt(2 * kPi));
      logs[k] = log_joint(family, result.mean + offsets[k], d, cells) - proposal;
    }
    const auto* best = std::max_element(logs.begin(), logs.end());
    if (std::isinf(*best)) {
      width *= 2;
      continue;
    }
    double sum = 0, squares = 0, first = 0, second = 0;
    for (int k = 0; k < kSamples; ++k) {
      const double weight = exp(logs[k] - *best);
      sum += weight;
      squares += weight * weight;
      first += weight * offsets[k];
      second += weight * offsets[k] * offsets[k];
    }
    const double shift = first / sum, variance = at_least(second / sum - shift * shift, 0.0);
    result = {result.mean + shift, sqrt(variance), *best + log(sum / kSamples), sum * sum / squares};
    if (result.effective_samples > kSamples / 2.0) break;
    const bool at_the_edge = abs(shift) > 2 * width;
    if (!at_the_edge) width = sqrt(variance + width * width / 25);
  }
  return result;
}

SelfTuner::SelfTuner(const KernelSpec& spec, int dimension)
    : Tuner(spec, make_kernel(Shape::l2, dimension, {})), only_family_(spec.family), scale_(spec.values.at("scale")) {}

double SelfTuner::update(const Histogram& histogram) {
  auto cells = histogram.cells(4, 1e-5 * histogram.quantile(0.5));
  if (cells.empty()) return 0;
  for (auto& cell : cells) cell.t /= scale_ * scale_;
  const int d = fitted_.kernel.dimension;
  const EllipticalFamily* winner = nullptr;
  Posterior best;
  double most_evidence = -HUGE_VAL;
  for (const EllipticalFamily& family : kFamilies) {
    if (!only_family_.empty() && family.name != only_family_) continue;
    const double evidence = fitted_.evidence[std::string(family.name)] =
        approximate_posterior(family, d, cells).log_evidence;
    most_evidence = std::max(most_evidence, evidence);
  }
  for (auto& [name, evidence] : fitted_.evidence) {
    if (evidence < most_evidence - kHopeless) continue;
    const EllipticalFamily& family = find_elliptical_family(name);
    const Posterior posterior = sample_posterior(family, d, cells);
    evidence = posterior.log_evidence;
    if (winner == nullptr || posterior.log_evidence > best.log_evidence) {
      winner = &family;
      best = posterior;
    }
  }
  if (winner == nullptr) return 0;
  // Two members, a deviation to each side, average the weights with the sample's mean and variance.
  fitted_.kernel = make_kernel(winner->shape, d, {});
  const int members = fitted_.kernel.members = best.deviation > kSharp ? 2 : 1;
  for (int k = 0; k < members; ++k) {
    fitted_.kernel.member[k] = winner->member(exp(best.mean + (2 * k + 1 - members) * best.deviation));
    fitted_.kernel.member[k].scale *= scale_;
  }
  fitted_.parameters["phi"] = exp(best.mean);
  fitted_.parameters["effective_samples"] = best.effective_samples;
  const double phi = exp(best.mean), peak = -winner->log_normaliser(phi, d) - d * log(scale_);
  const auto log_density = [peak, unit = make_kernel(winner->shape, d, winner->member(phi)), scale = scale_](double t) {
    return peak - generator(unit, t / (scale * scale)) / 2;
  };
  fitted_.residuals = std::make_shared<Histogram>(histogram);
  fitted_.densities = {{std::string(winner->name), d, log_density}};
  const bool same_family = std::exchange(fitted_.family, winner->name) == winner->name;
  const double moved = abs(best.mean - std::exchange(log_phi_, best.mean));
  return same_family ? moved : 1;
}

}  // namespace ba_gpu
