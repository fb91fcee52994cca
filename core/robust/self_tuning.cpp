#include "robust/self_tuning.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <utility>

#include "ba_gpu/error.h"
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

constexpr int kSamples = 200;
constexpr int kPaperRounds = 3, kMostRounds = 40;
constexpr double kPaperRegulariser = 1e-3;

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
  for (const auto& [t, count] : cells) {
    // The kernels round off these two cusps, but the normalisers are those of the exact generators.
    const double psi = family.shape == Shape::laplace             ? 2 * phi * sqrt(t)
                       : family.shape == Shape::power_exponential ? std::pow(t, phi) / phi
                                                                  : evaluate(kernel, t).rho;
    sum -= count * (psi / 2 + normaliser);
  }
  return std::isfinite(sum) ? sum : -HUGE_VAL;
}

Posterior sample_posterior(const EllipticalFamily& family, int d, const std::vector<Histogram::Cell>& cells) {
  Random random(1);  // The same draws every time: the result moves only when the residuals do.
  Posterior result;
  double width = 1, regulariser = kPaperRegulariser;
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
    if (round >= kPaperRounds && result.effective_samples > kSamples / 2.0) break;
    // With many residuals the posterior is far narrower than the paper's regulariser, or outside the sample.
    if (round >= kPaperRounds) regulariser = width * width / 25;
    const bool at_the_edge = abs(shift) > 2 * width;
    if (!at_the_edge) width = sqrt(variance + regulariser);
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
  for (const EllipticalFamily& family : kFamilies) {
    if (!only_family_.empty() && family.name != only_family_) continue;
    const Posterior posterior = sample_posterior(family, d, cells);
    fitted_.evidence[std::string(family.name)] = posterior.log_evidence;
    if (winner == nullptr || posterior.log_evidence > best.log_evidence) {
      winner = &family;
      best = posterior;
    }
  }
  if (winner == nullptr) return 0;
  // Two members, a deviation to each side, average the weights with the sample's mean and variance.
  fitted_.kernel = make_kernel(winner->shape, d, {});
  fitted_.kernel.members = 2;
  for (int k = 0; k < 2; ++k) {
    fitted_.kernel.member[k] = winner->member(exp(best.mean + (2 * k - 1) * best.deviation));
    fitted_.kernel.member[k].scale *= scale_;
  }
  fitted_.parameters["phi"] = exp(best.mean);
  fitted_.parameters["effective_samples"] = best.effective_samples;
  const bool same_family = std::exchange(fitted_.family, winner->name) == winner->name;
  const double moved = abs(best.mean - std::exchange(log_phi_, best.mean));
  return same_family ? moved : 1;
}

}  // namespace ba_gpu
