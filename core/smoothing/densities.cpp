// Rosen, Kaess and Leonard (2013): for a density p <= c, the residual sqrt(2 (ln c - ln p(e))) makes least
// squares find the maximum likelihood. With c the peak, that root has a corner at the mode, and with c above it,
// no slope there. Here it is given the direction of e - mode, which keeps its square and removes both faults.

#include <algorithm>
#include <numeric>

#include "ba_gpu/factors.h"
#include "support/portable.h"

namespace ba_gpu {
namespace {

class WithDensity final : public Factor {
 public:
  WithDensity(const FactorPtr& inner, Density density)
      : Factor(inner->variables(), inner->dimension(), inner->inputs()),
        inner_(inner),
        density_(std::move(density)),
        size_(density_.mode.size()) {
    if (size_ == 0 || size_ > static_cast<std::size_t>(dimension()) || !density_.log_density ||
        !std::isfinite(peak_ = density_.log_density(density_.mode))) {
      throw InputError("a density needs a mode no longer than the factor's residual, and a finite value there");
    }
    // A length over which the density falls a little, so that differences suit its unit.
    std::vector<double> probe = density_.mode;
    for (; step_ < 1e9; step_ *= 2) {
      probe[0] = density_.mode[0] + step_;
      if (peak_ - density_.log_density(probe) > 1e-6) break;
    }
  }

  void residual(std::span<const double> x, std::span<double> r) const override {
    inner_->residual(x, r);
    reduce(r.first(size_));
  }

  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    std::vector<double> error(dimension());
    inner_->residual(x, error);
    inner_->jacobian(x, rows);
    const std::vector<double> inner(rows.data(), rows.data() + size_ * x.size());
    std::fill_n(rows.begin(), inner.size(), 0);
    for (std::size_t k = 0; k < size_; ++k) {
      std::vector<double> above = error, below = error;
      above[k] += step_;
      below[k] -= step_;
      reduce(std::span(above).first(size_));
      reduce(std::span(below).first(size_));
      for (std::size_t at = 0; at < inner.size(); ++at) {
        rows[at] += (above[at / x.size()] - below[at / x.size()]) / (2 * step_) * inner[k * x.size() + at % x.size()];
      }
    }
  }

 private:
  void reduce(std::span<double> error) const {
    const double drop = peak_ - density_.log_density(error);
    if (drop < -1e-6) throw InputError("a density is higher somewhere than at its stated mode");
    double square = 0;
    for (std::size_t k = 0; k < size_; ++k) square += std::pow(error[k] -= density_.mode[k], 2);
    const double gain = square > 0 ? sqrt(2 * std::max(drop, 0.0) / square) : 0;
    for (double& value : error) value *= gain;
  }

  FactorPtr inner_;
  Density density_;
  std::size_t size_;
  double peak_ = 0, step_ = 1e-12;
};

double log_add(double a, double b) {
  return std::max(a, b) + (std::isinf(std::min(a, b)) ? 0 : log1p(exp(-abs(a - b))));
}

double log_normal(double x, double sigma) { return -x * x / (2 * sigma * sigma) - log(sigma * sqrt(2 * kPi)); }

/// ln of the standard normal's distribution function, also far out in the tail.
double log_cumulative(double z) {
  return z > -30 ? log(std::erfc(-z / sqrt(2.0)) / 2) : log_normal(z, 1) - log(-z) - 1 / (z * z);
}

/// Climbs from each (start, width) by halving steps, and keeps the highest end.
Density with_mode(const std::function<double(double)>& log_density,
                  const std::vector<std::pair<double, double>>& starts) {
  double mode = starts.front().first;
  for (auto [x, step] : starts) {
    for (int halvings = 0; halvings < 40;) {
      const double next = log_density(x + step) > log_density(x - step) ? x + step : x - step;
      if (log_density(next) > log_density(x)) {
        x = next;
      } else {
        step /= 2;
        ++halvings;
      }
    }
    if (log_density(x) > log_density(mode)) mode = x;
  }
  return {[log_density](std::span<const double> e) { return log_density(e[0]); }, {mode}};
}

}  // namespace

FactorPtr with_density(FactorPtr factor, Density density) {  // NOLINT(performance-unnecessary-value-param)
  if (!factor) throw InputError("the factor is null");
  return std::make_shared<WithDensity>(factor, std::move(density));
}

Density cauchy_density(double scale) {
  if (!(scale > 0)) throw InputError("a Cauchy density needs a positive scale");
  return {[scale](std::span<const double> e) { return -log1p(e[0] * e[0] / (scale * scale)) - log(kPi * scale); }, {0}};
}

Density gaussian_mixture_density(const std::vector<double>& weights, const std::vector<double>& means,
                                 const std::vector<double>& sigmas) {
  bool valid = !weights.empty() && means.size() == weights.size() && sigmas.size() == weights.size();
  std::vector<std::pair<double, double>> starts;
  for (std::size_t k = 0; valid && k < weights.size(); ++k) {
    valid = weights[k] > 0 && sigmas[k] > 0 && std::isfinite(weights[k] + means[k] + sigmas[k]);
    starts.emplace_back(means[k], sigmas[k]);
  }
  if (!valid) throw InputError("a mixture needs a positive weight, a mean and a positive sigma for each part");
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  return with_mode(
      [=](double e) {
        double sum = -HUGE_VAL;
        for (std::size_t k = 0; k < weights.size(); ++k)
          sum = log_add(sum, log(weights[k] / total) + log_normal(e - means[k], sigmas[k]));
        return sum;
      },
      starts);
}

Density multipath_density(double sigma, double share, double lambda1, double lambda2) {
  if (!(sigma > 0 && share >= 0 && share <= 1 && lambda2 > 0 && std::isfinite(sigma + lambda1 + lambda2))) {
    throw InputError("a multipath density needs a positive sigma and lambda2, and a share from 0 to 1");
  }
  // The detour is a normal of this mean and width, cut at zero; with the noise it is the paper's eq. 17.
  const double mean = -lambda1 / (2 * lambda2), width = 1 / sqrt(2 * lambda2), both = std::hypot(width, sigma);
  const double log_echo = log(share) - log_cumulative(mean / width), log_direct = log1p(-share);
  return with_mode(
      [=](double e) {
        const double cut = (e * width * width + mean * sigma * sigma) / (both * width * sigma);
        return log_add(log_direct + log_normal(e, sigma), log_echo + log_normal(e - mean, both) + log_cumulative(cut));
      },
      {{0, sigma}, {std::max(mean, 0.0), width}});
}

}  // namespace ba_gpu
