#include <fmt/format.h>

#include "ba_gpu/error.h"
#include "ba_gpu/kernel.h"
#include "robust/tuner.h"

namespace ba_gpu {

RobustKernel::RobustKernel() : RobustKernel(FittedKernel{}) {}

RobustKernel::RobustKernel(FittedKernel fitted) {
  const double threshold = fitted.outlier_threshold();
  if (std::isfinite(threshold)) fitted.parameters["outlier_threshold"] = sqrt(threshold);
  fitted_ = std::make_shared<const FittedKernel>(std::move(fitted));
}

double RobustKernel::loss(double squared_norm) const { return evaluate(fitted_->kernel, squared_norm).rho; }
double RobustKernel::weight(double squared_norm) const { return evaluate(fitted_->kernel, squared_norm).weight; }

bool RobustKernel::is_inlier(double squared_norm) const {
  const auto limit = parameters().find("outlier_threshold");
  return limit == parameters().end() || squared_norm <= limit->second * limit->second;
}

const std::string& RobustKernel::name() const { return fitted_->name; }
const std::string& RobustKernel::family() const { return fitted_->family; }
const std::map<std::string, double>& RobustKernel::parameters() const { return fitted_->parameters; }
const std::map<std::string, double>& RobustKernel::evidence() const { return fitted_->evidence; }

RobustKernel fit_kernel(std::span<const double> residuals, int dimension, const std::string& spec) {
  if (dimension < 1 || residuals.size() % dimension != 0) {
    throw InputError(fmt::format("{} values do not make residuals of dimension {}", residuals.size(), dimension));
  }
  const auto tuner = make_tuner(KernelSpec::parse(spec), dimension);
  Histogram histogram{dimension, {}};
  for (std::size_t first = 0; first < residuals.size(); first += dimension) {
    double t = 0;
    for (const double value : residuals.subspan(first, dimension)) {
      if (!std::isfinite(value)) throw InputError(fmt::format("residual {} is not finite", first / dimension));
      t += value * value;
    }
    histogram.add(t);
  }
  // Tuners move in bounded steps, so they are run until they rest.
  for (int round = 0; round < 50 && tuner->update(histogram) > Tuner::kSettled / 10;) ++round;
  return RobustKernel(tuner->fitted());
}

}  // namespace ba_gpu
