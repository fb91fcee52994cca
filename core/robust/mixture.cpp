#include "robust/mixture.h"

#include <algorithm>

#include "robust/density.h"
#include "robust/mixture_fit.h"

namespace ba_gpu {
namespace {

/// The effect of hold_core() fades out up to this share in the tail. Among that many outliers a heavy core stands for
/// the near ones, which a light one would take in.
constexpr double kCrowdedTail = 0.1;

}  // namespace

Kernel Mixture::kernel(int dimension) const {
  Kernel result = make_kernel(Shape::mixture, dimension, {sigma, nu});
  result.tail_width = tail_width;
  result.tail_log_odds = log(tail_share / (1 - tail_share)) + log_student_peak(1, dimension) -
                         dimension * log(tail_width) - log_student_peak(nu, dimension);
  result.log_peak = log1p(exp(result.tail_log_odds));
  return result;
}

double Mixture::log_density(double t, int dimension) const { return MixtureDensity(*this, dimension).log_at(t); }

double Mixture::noise() const {
  // The Cornish-Fisher series of Student's quantile, at one sigma.
  return sigma * (1 + 1 / (2 * nu) + 1 / (4 * nu * nu));
}

Mixture Mixture::with_least_nu(double least) const {
  if (nu >= least) return *this;
  const double scale = noise() / Mixture{1, least}.noise();
  return {scale, least, tail_share, tail_width * sigma / scale};
}

MixtureTuner::MixtureTuner(const KernelSpec& spec, int dimension, const TunerHints& hints)
    : Tuner(spec, make_kernel(Shape::l2, dimension, {})), hints_(hints), sigma_(2 * hints.start_sigma) {
  fitted_.family = "mixture";
  fitted_.parameters["sigma"] = 0;
}

double MixtureTuner::update(const Histogram& histogram) {
  if (histogram.total() == 0) return 0;
  const double typical = histogram.typical_sigma();
  Mixture fit{hints_.least_sigma, Mixture::kMostNu, 1e-3, 20};
  // It never starts from the last fit, so that a histogram has one answer.
  if (typical > hints_.least_sigma) fit = fit_mixture(histogram, Mixture{0.8 * typical}, hints_.absorbed_share);

  Mixture used = fit.with_least_nu(least_nu_ * (1 - fit.tail_share / kCrowdedTail));
  // Annealing keeps residuals within reach, so it need not be wider than a Gaussian that holds all but a few of them.
  // A Gaussian has 99.99% within 3.9 sigmas. Where a few residuals are vital, all count.
  const double reach = hints_.start_sigma > 0 ? sqrt(histogram.quantile(1)) : sqrt(histogram.quantile(0.9999)) / 3.9;
  used.sigma = std::max({used.sigma, std::min(sigma_ / 2, reach), hints_.least_sigma, std::exchange(at_least_, 0)});
  used.tail_share = 1 / (1 + (1 - used.tail_share) / (hints_.tail_odds * used.tail_share));
  const double moved = std::exchange(is_first_, false) ? 1 : abs(log(used.sigma / sigma_));
  sigma_ = used.sigma;
  fitted_.kernel = used.kernel(fitted_.kernel.dimension);
  fitted_.parameters = {{"sigma", std::max(fit.sigma > hints_.least_sigma ? fit.noise() : 0, used.sigma)},
                        {"core_scale", used.sigma},
                        {"nu", used.nu},
                        {"tail_share", used.tail_share},
                        {"tail_scale", used.tail_width * used.sigma}};
  const int d = histogram.dimension;
  const auto core = [fit, d](double t) {
    return log(1 - fit.tail_share) + log_student_peak(fit.nu, d) - d * log(fit.sigma) -
           (fit.nu + d) / 2 * log1p(t / (fit.nu * fit.sigma * fit.sigma));
  };
  fitted_.residuals = std::make_shared<Histogram>(histogram);
  fitted_.densities = {{"noise and outliers", d, [fit, d](double t) { return fit.log_density(t, d); }},
                       {"noise alone", d, core}};
  return moved;
}

}  // namespace ba_gpu
