#include "adjust/tuning/variance_factor.h"

#include <algorithm>
#include <utility>

namespace ba_gpu {
namespace {

/// Under a guard, the measurements miss by about three of their sigmas.
constexpr double kGuardShare = 0.1;
/// The normal quantiles of 99.9%, to leave the stated sigmas, and of 95%, to stay away from them.
constexpr double kToLeave = 3.09, kToStay = 1.64;
/// Three times in the sigma. Published adjustments leave a kind at up to two and a half.
constexpr double kGross = 9;
/// A change of a tenth in the sigma moves no result by much of its own.
constexpr double kSettled = 1.2;
/// From the default of a consumer receiver to RTK.
constexpr double kLeastFactor = 1e-4;

/// A quantile of chi-squared over its degrees of freedom, by Wilson and Hilferty.
double quantile_of_mean_square(double degrees, double normal_quantile) {
  const double variance = 2 / (9 * degrees);
  return std::pow(1 - variance + normal_quantile * std::sqrt(variance), 3);
}

}  // namespace

void VarianceFactor::observe(double chi_squared, double redundancy) {
  redundancy_ = redundancy;
  estimate_ = redundancy > 0.5 ? value_ * chi_squared / redundancy : NAN;
}

void VarianceFactor::start(double misfit) { value_ = std::max(1.0, kGuardShare * misfit); }

bool VarianceFactor::lower_guard(double misfit) {
  const double guard = kGuardShare * misfit * value_;
  if (!is_guard_ || value_ <= 1 || !(guard < value_ / 2)) return false;
  value_ = std::max(1.0, guard);
  return true;
}

bool VarianceFactor::fit(bool weights_are_given) {
  const bool is_wide = !std::exchange(is_guard_, false) && value_ > 1;
  const double least = weights_are_given ? kGross / (is_wide ? kSettled : 1) : 1;
  const bool is_understated =
      estimate_ > least && estimate_ > quantile_of_mean_square(redundancy_, is_wide ? kToStay : kToLeave);
  const double wanted = is_understated ? estimate_ : std::fmin(std::fmax(estimate_, value_), 1);
  const bool is_near = std::max(wanted / value_, value_ / wanted) < kSettled;
  if (wanted == value_ || (is_near && wanted != 1)) return false;
  value_ = wanted;
  return true;
}

bool VarianceFactor::narrow() {
  if (value_ > 1 || std::isnan(estimate_)) return false;
  const double lowest = quantile_of_mean_square(redundancy_, -kToLeave);
  const double wanted = std::max(estimate_ / lowest, kLeastFactor);
  if (!(lowest > 0 && wanted < value_ / 2)) return false;
  value_ = wanted;
  return true;
}

}  // namespace ba_gpu
