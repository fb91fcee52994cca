#include "robust/density.h"

namespace ba_gpu {

double log_gamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

double log_sphere_area(int d) { return log(2.0) + d / 2.0 * log(kPi) - log_gamma(d / 2.0); }

double log_student_peak(double nu, int d) {
  return log_gamma((nu + d) / 2) - log_gamma(nu / 2) - d / 2.0 * log(nu * kPi);
}

double log_normaliser(const Kernel& kernel, double unit, double radius, int steps) {
  // Simpson's rule in ln |r|, where every kernel's integrand is a smooth bump with exponential flanks.
  const double low = log(unit) - 20, high = at_most(log(radius), log(unit) + 20), step = (high - low) / steps;
  const auto integrand = [&](double s) {
    return exp(kernel.dimension * s - evaluate(kernel, exp(2 * s)).rho / (2 * unit * unit));
  };
  double sum = integrand(low) + integrand(high);
  for (int k = 1; k < steps; ++k) sum += (k % 2 == 1 ? 4 : 2) * integrand(low + k * step);
  sum = sum * step / 3 + integrand(low) / kernel.dimension;
  if (std::isinf(radius) && integrand(high) > 0) {  // A power-law tail is summed in closed form.
    const double rate = log(integrand(high - 1) / integrand(high));
    if (!(rate > 1e-9)) return HUGE_VAL;
    sum += integrand(high) / rate;
  }
  return log_sphere_area(kernel.dimension) + log(sum);
}

}  // namespace ba_gpu
