#pragma once
// The noise of one kind of measurement, as a factor on its stated variances.
//
// The estimate is the kind's chi-squared over its share of the redundancy (Foerstner). That is right once the weights
// are, so it is repeated between solves. It comes near quickly from a factor that is too small, and slowly from one
// that is too large, since the model's own errors then pass for noise. But a factor that is far too small lets the kind
// bend the model and widen the noise of the pixels. So it starts as a guard, at a fixed share of the misfit.

#include <cmath>

namespace ba_gpu {

class VarianceFactor {
 public:
  /// What the stated variances are multiplied by.
  [[nodiscard]] double value() const { return value_; }
  /// What the last residuals call for; NaN where nothing checks the kind.
  [[nodiscard]] double estimate() const { return estimate_; }
  [[nodiscard]] double redundancy() const { return redundancy_; }

  /// Takes the sums over the kind after a solve under value().
  void observe(double chi_squared, double redundancy);

  /// `misfit` is by how many times the stated variances look too small, judged in a way that ignores blunders.
  void start(double misfit);
  /// Until fit() is called, this follows a misfit that falls. Here it is relative to value().
  bool lower_guard(double misfit);
  /// For when blunders that were part of the estimate have been left out.
  void guard_again() { is_guard_ = true; }

  // These two take the estimate where it differs significantly, and return whether value() has changed.
  /// For a factor of 1 or more. Where all weights are the user's own, they stand unless they are grossly wrong.
  bool fit(bool weights_are_given);
  /// For one under 1, which goes no lower than the estimate's upper confidence limit.
  bool narrow();

 private:
  double value_ = 1, estimate_ = NAN, redundancy_ = 0;
  bool is_guard_ = true;
};

}  // namespace ba_gpu
