#include "robust/mixture.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "robust/density.h"

namespace ba_gpu {
namespace {

using Cells = std::vector<Histogram::Cell>;
using Coordinates = Eigen::Vector4d;

// Below four degrees of freedom the core would take over the tail's job.
constexpr double kLeastNu = 4, kMostNu = 200, kLeastTailWidth = 6, kMostTailShare = 0.75;

double logistic(double x) { return 1 / (1 + exp(-x)); }
double logit(double p) { return log(p / (1 - p)); }

// Unbounded coordinates keep every step inside the parameters' ranges.
Mixture from_coordinates(const Coordinates& x) {
  return {exp(x[0]), 1 / (1 / kMostNu + (1 / kLeastNu - 1 / kMostNu) * logistic(x[1])), kMostTailShare * logistic(x[2]),
          kLeastTailWidth + exp(x[3])};
}

/// Pulled in from the ends of the ranges, where the likelihood is too flat to climb back.
Coordinates to_coordinates(const Mixture& m) {
  const auto inside = [](double p) { return logit(std::clamp(p, 0.003, 0.97)); };
  return {log(m.sigma), inside((1 / m.nu - 1 / kMostNu) / (1 / kLeastNu - 1 / kMostNu)),
          inside(m.tail_share / kMostTailShare), log(at_least(m.tail_width - kLeastTailWidth, 0.5))};
}

Eigen::VectorXd log_densities(const Mixture& m, int d, const Cells& cells) {
  const Kernel kernel = m.kernel(d);
  const double peak = log(1 - m.tail_share) + log_student_peak(m.nu, d) - d * log(m.sigma);
  Eigen::VectorXd logs(cells.size());
  for (Eigen::Index k = 0; k < logs.size(); ++k) {
    double core = 0, tail = 0;
    kernels::mixture_parts(kernel, cells[k].t / (m.sigma * m.sigma), core, tail);
    logs[k] = peak + std::max(core, tail) + log(1 + exp(-abs(core - tail)));
  }
  return logs;
}

/// Roughly the median of a chi-squared variable (Wilson and Hilferty).
double chi_squared_median(int d) { return d * std::pow(1 - 2.0 / (9 * d), 3); }

}  // namespace

Kernel Mixture::kernel(int dimension) const {
  Kernel result = make_kernel(Shape::mixture, dimension, {sigma, nu});
  result.tail_width = tail_width;
  result.tail_log_odds = logit(tail_share) + log_student_peak(1, dimension) - dimension * log(tail_width) -
                         log_student_peak(nu, dimension);
  result.log_peak = log1p(exp(result.tail_log_odds));
  return result;
}

double Mixture::log_density(double t, int dimension) const { return log_densities(*this, dimension, {{t, 1}})[0]; }

Mixture fit_mixture(const Cells& cells, int dimension, const Mixture& start) {
  Eigen::VectorXd counts(cells.size());
  for (Eigen::Index k = 0; k < counts.size(); ++k) counts[k] = cells[k].count;
  // The priors matter only for a handful of residuals, or for the width of a tail that holds nothing.
  const Coordinates prior_mean{0, -2, -3, 3}, prior_weight{0, 0.1, 0.1, 0.3};
  const auto logs_at = [&](const Coordinates& x) { return log_densities(from_coordinates(x), dimension, cells); };
  const auto score = [&](const Coordinates& x, const Eigen::VectorXd& logs) {
    return counts.dot(logs) - prior_weight.dot((x - prior_mean).cwiseAbs2()) / 2;
  };

  Coordinates x = to_coordinates(start);
  Eigen::VectorXd logs = logs_at(x);
  for (int iteration = 0; iteration < 50; ++iteration) {
    Eigen::MatrixX4d slopes(cells.size(), 4);
    for (int k = 0; k < 4; ++k) slopes.col(k) = (logs_at(x + 1e-6 * Coordinates::Unit(k)) - logs) / 1e-6;
    Eigen::Matrix4d information = slopes.transpose().lazyProduct(counts.asDiagonal() * slopes);
    information.diagonal() += prior_weight + Coordinates::Constant(1e-6);
    const Coordinates gradient = slopes.transpose() * counts - prior_weight.cwiseProduct(x - prior_mean);
    Coordinates step = information.llt().solve(gradient);
    if (!(step.dot(gradient) > 0.02)) break;
    step /= std::max(1.0, step.cwiseAbs().maxCoeff());

    const double before = score(x, logs);
    int halvings = 0;
    for (; halvings < 10 && !(score(x + step, logs = logs_at(x + step)) > before); ++halvings) step /= 2;
    if (halvings == 10) break;
    x += step;
  }
  return from_coordinates(x);
}

MixtureTuner::MixtureTuner(const KernelSpec& spec, int dimension, SigmaBounds bounds)
    : Tuner(spec, make_kernel(Shape::l2, dimension, {})), least_sigma_(bounds.least), sigma_(2 * bounds.start) {
  fitted_.family = "mixture";
  fitted_.parameters["sigma"] = 0;
}

double MixtureTuner::update(const Histogram& histogram) {
  if (histogram.total() == 0) return 0;
  const int d = histogram.dimension;
  const double median = histogram.quantile(0.5), typical = sqrt(median / chi_squared_median(d));
  if (typical > least_sigma_) {
    if (is_first_ || abs(log(fit_.sigma / typical)) > 1) fit_ = Mixture{0.8 * typical};
    fit_ = fit_mixture(histogram.cells(4, 0.02 * median), d, fit_);
  } else {
    fit_ = {least_sigma_, kMostNu, 1e-3, 20};
  }

  Mixture used = fit_;
  used.sigma = std::max({fit_.sigma, sigma_ / 2, least_sigma_});
  const double moved = std::exchange(is_first_, false) ? 1 : abs(log(used.sigma / sigma_));
  sigma_ = used.sigma;
  fitted_.kernel = used.kernel(fitted_.kernel.dimension);
  fitted_.parameters = {{"sigma", used.sigma},
                        {"nu", used.nu},
                        {"tail_share", used.tail_share},
                        {"tail_scale", used.tail_width * used.sigma}};
  return moved;
}

}  // namespace ba_gpu
