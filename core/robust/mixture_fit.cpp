#include "robust/mixture_fit.h"

#include <algorithm>

#include "robust/density.h"
#include "support/factorisations.h"

namespace ba_gpu {
namespace {

// The constants were chosen on real scenes with true cameras and on generated ones with up to 35% outliers (see
// docs/kernels.md).

/// Of the median squared norm: what lies below is left out. That is a tenth of a Gaussian's components.
constexpr double kFloor = 0.03;
/// SIFT's errors have 1.5 to 2 degrees of freedom. Heavier cores fit no better, and are slow to minimise.
constexpr double kLeastNu = 1.5;
constexpr double kMostTailShare = 0.6;
/// What each residual's log likelihood pays for the square of the tail's share.
constexpr double kTailPrice = 0.015;
/// By the absorbed share, or its square. From a tracked shot with 16 keypoints an image, whose share is 0.2.
constexpr double kFloorPerAbsorbed = 2, kMostFloor = 0.6, kPricePerAbsorbed = 10;
/// From this share on, a quarter of outliers cannot be told from a spike.
constexpr double kMuchAbsorbed = 0.2;
/// A core counts as heavy below this many degrees of freedom.
constexpr double kHeavyNu = 10;
/// In log nu. Two maxima lie on either side of kHeavyNu, and much further apart.
constexpr double kSameNu = 0.4;

double logistic(double x) { return 1 / (1 + exp(-x)); }
double logit(double p) { return log(p / (1 - p)); }

/// The tail begins beyond the core's own reach, or it would be a second core and the first could shrink to a spike.
double least_tail_width(double nu) { return 2 + 20 / nu; }

class Likelihood {
 public:
  struct Maximum {
    Mixture mixture;
    double score;
  };

  Likelihood(const std::vector<Histogram::Cell>& cells, int dimension, double floor, double absorbed_share)
      : cells_(cells),
        dimension_(dimension),
        floor_(floor),
        least_sigma_(0.7 * sqrt(floor / dimension)),  // A narrower core could hide under the floor.
        tail_price_(kTailPrice + kPricePerAbsorbed * absorbed_share * absorbed_share),
        by_terms_(cells.size()) {
    for (const Histogram::Cell& cell : cells) total_ += cell.count;
  }

  /// Gives up where it nears a `known` maximum.
  [[nodiscard]] Maximum climb_from(const Mixture& start, const Mixture* known = nullptr) {
    Coordinates x = to_coordinates(start);
    double best = score(x);
    for (int iteration = 0; iteration < 50; ++iteration) {
      if (known != nullptr && abs(log(from_coordinates(x).nu / known->nu)) < kSameNu) break;
      Eigen::Matrix4d information = (prior_weight_ + Coordinates::Constant(1e-6)).asDiagonal();
      const Coordinates gradient = differentiate(x, information);
      const auto solution = solve_positive(information, gradient);
      if (!solution) break;
      Coordinates step = *solution;
      if (!(step.dot(gradient) > 0.02)) break;
      step /= std::max(1.0, step.cwiseAbs().maxCoeff());

      int halvings = 0;
      double reached = best;
      for (; halvings < 10 && !((reached = score(x + step)) > best); ++halvings) step *= 0.5;
      if (halvings == 10) break;
      best = reached;
      x += step;
    }
    return {from_coordinates(x), best};
  }

 private:
  /// Unbounded, which keeps every step inside the parameters' ranges.
  using Coordinates = Eigen::Vector4d;

  [[nodiscard]] static double nu_range() { return 1 / kLeastNu - 1 / Mixture::kMostNu; }

  [[nodiscard]] Mixture from_coordinates(const Coordinates& x) const {
    const double nu = 1 / (1 / Mixture::kMostNu + nu_range() * logistic(x[1]));
    return {least_sigma_ + exp(x[0]), nu, kMostTailShare * logistic(x[2]), least_tail_width(nu) + exp(x[3])};
  }

  /// Pulled in from the ends of the ranges, where the likelihood is too flat to climb back.
  [[nodiscard]] Coordinates to_coordinates(const Mixture& m) const {
    const auto inside = [](double p) { return logit(std::clamp(p, 0.003, 0.97)); };
    return {log(at_least(m.sigma - least_sigma_, 0.2 * least_sigma_)),
            inside((1 / m.nu - 1 / Mixture::kMostNu) / nu_range()), inside(m.tail_share / kMostTailShare),
            log(at_least(m.tail_width - least_tail_width(m.nu), 0.5))};
  }

  /// For the core, then the tail: the log of its density at t is a - b log(1 + c t), given that t is above the floor.
  using Terms = Eigen::Vector<double, 6>;

  [[nodiscard]] Terms terms_at(const Coordinates& x) const {
    const Mixture m = from_coordinates(x);
    const MixtureDensity density(m, dimension_);
    const double peak = density.log_core_peak() - log(density.share_above(floor_)), tail_scale = m.sigma * m.tail_width;
    return Terms{peak,
                 (m.nu + dimension_) / 2,
                 1 / (m.nu * m.sigma * m.sigma),
                 peak + density.kernel().tail_log_odds,
                 (1.0 + dimension_) / 2,
                 1 / (tail_scale * tail_scale)};
  }

  [[nodiscard]] double log_prior(const Coordinates& x) const {
    const double tail_share = kMostTailShare * logistic(x[2]);
    double sum = -total_ * tail_price_ * tail_share * tail_share;
    for (int k = 0; k < 4; ++k) sum -= prior_weight_[k] * (x[k] - prior_mean_[k]) * (x[k] - prior_mean_[k]) / 2;
    return sum;
  }

  /// Leaves each cell's slopes by the terms.
  double score(const Coordinates& x) {
    const Terms& terms = terms_ = terms_at(x);
    double sum = log_prior(x);
    for (std::size_t k = 0; k < cells_.size(); ++k) {
      const double t = cells_[k].t, core_base = 1 + terms[2] * t, tail_base = 1 + terms[5] * t;
      const double core_log = log(core_base), core = terms[0] - terms[1] * core_log;
      const double tail = terms[3] - terms[4] * log(tail_base), lesser = exp(-at_most(abs(core - tail), 50.0));
      const double inlier = (core > tail ? 1 : lesser) / (1 + lesser);
      sum += cells_[k].count * (std::max(core, tail) + log(1 + lesser));
      by_terms_[k] = Terms{inlier,
                           -inlier * core_log,
                           -inlier * terms[1] * t / core_base,
                           1 - inlier,
                           0,
                           (inlier - 1) * terms[4] * t / tail_base};
    }
    return sum;
  }

  /// The gradient of the last score(), which was at x. It adds the square of each residual's slope to `information`.
  Coordinates differentiate(const Coordinates& x, Eigen::Matrix4d& information) const {
    constexpr double kNudge = 1e-6;
    Eigen::Matrix<double, 4, 6> chain;
    Coordinates gradient;
    for (int k = 0; k < 4; ++k) {
      Coordinates nudged = x;
      nudged[k] += kNudge;
      chain.row(k) = (terms_at(nudged) - terms_) / kNudge;
      gradient[k] = (log_prior(nudged) - log_prior(x)) / kNudge;
    }
    for (std::size_t k = 0; k < cells_.size(); ++k) {
      const Coordinates slope = chain * by_terms_[k], counted = cells_[k].count * slope;
      gradient += counted;
      information.noalias() += counted * slope.transpose();
    }
    return gradient;
  }

  const std::vector<Histogram::Cell>& cells_;
  int dimension_;
  double floor_, least_sigma_, tail_price_;
  double total_ = 0;
  Terms terms_;
  std::vector<Terms> by_terms_;
  // These matter only for a handful of residuals, or for the width of a tail that holds nothing.
  Coordinates prior_mean_{0, -3, -3, 3}, prior_weight_{0, 0.1, 0.1, 0.3};
};

}  // namespace

MixtureDensity::MixtureDensity(const Mixture& m, int d)
    : kernel_(m.kernel(d)), log_peak_(log(1 - m.tail_share) + log_student_peak(m.nu, d) - d * log(m.sigma)) {}

double MixtureDensity::log_at(double t) const {
  double core = 0, tail = 0;
  kernels::mixture_parts(kernel_, t / (kernel_.member[0].scale * kernel_.member[0].scale), core, tail);
  return log_peak_ + std::max(core, tail) + log(1 + exp(-abs(core - tail)));
}

double MixtureDensity::share_above(double floor) const {
  constexpr int kSteps = 6;  // Of Simpson's rule, on what lies below.
  const double step = sqrt(floor) / kSteps, log_area = log_sphere_area(kernel_.dimension);
  double sum = 0;
  for (int k = 0; k <= kSteps; ++k) {
    const double r = k * step, power = kernel_.dimension == 1 ? 1 : std::pow(r, kernel_.dimension - 1);
    sum += (k % kSteps == 0 ? 1 : 2 + 2 * (k % 2)) * power * exp(log_at(r * r) + log_area);
  }
  return 1 - sum * step / 3;
}

Mixture fit_mixture(const std::vector<Histogram::Cell>& cells, int dimension, double floor, const Mixture& start,
                    double absorbed_share) {
  Likelihood likelihood(cells, dimension, floor, absorbed_share);
  const Likelihood::Maximum near = likelihood.climb_from(start);
  // A heavy core, and a light one with a close tail, explain much the same, and a ridge lies between them.
  const bool is_heavy = near.mixture.nu < kHeavyNu;
  if (!is_heavy && near.mixture.tail_width > 2 * least_tail_width(kHeavyNu)) return near.mixture;
  const Likelihood::Maximum far = likelihood.climb_from(
      is_heavy ? Mixture{start.sigma, 100, 0.35, 4} : Mixture{start.sigma, 2, 0.1, 20}, &near.mixture);
  return far.score > near.score ? far.mixture : near.mixture;
}

Mixture fit_mixture(const Histogram& histogram, const Mixture& start, double absorbed_share) {
  const int first = Histogram::bin_of(static_cast<float>(
      (kFloor + std::min(kFloorPerAbsorbed * absorbed_share, kMostFloor)) * histogram.quantile(0.5)));
  Histogram rest = histogram;
  std::fill_n(rest.counts.begin(), first, 0);
  Mixture fit = fit_mixture(rest.cells(4), histogram.dimension, Histogram::lower_edge(first), start, absorbed_share);
  // Narrowing never lowers the upper quartile. A Gaussian has it at 1.15 sigmas.
  const double hold = std::min(absorbed_share * absorbed_share / (kMuchAbsorbed * kMuchAbsorbed), 1.0);
  fit.sigma = std::max(fit.sigma, hold * sqrt(histogram.quantile(0.75) / histogram.dimension) / 1.15);
  return fit;
}

}  // namespace ba_gpu
