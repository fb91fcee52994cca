#include "robust/tuner.h"

#include "robust/adaptive.h"
#include "robust/mixture.h"
#include "robust/self_tuning.h"

namespace ba_gpu {

double FittedKernel::outlier_threshold() const {
  const double unit = kernel.member[0].scale * kernel.member[0].scale;
  const double low_weight = 0.2 * evaluate(kernel, unit / 4).weight;
  const auto is_outlier = [&](double t) {
    if (kernel.family != Shape::mixture) return evaluate(kernel, t).weight < low_weight;
    double core = 0, tail = 0;
    kernels::mixture_parts(kernel, t / unit, core, tail);
    return tail > core;
  };
  double inside = unit / 4, outside = 1e12 * unit;
  if (!is_outlier(outside)) return HUGE_VAL;
  for (int k = 0; k < 30; ++k) {
    const double middle = sqrt(inside * outside);
    (is_outlier(middle) ? outside : inside) = middle;
  }
  return outside;
}

std::unique_ptr<Tuner> make_tuner(const KernelSpec& spec, int dimension, SigmaBounds bounds) {
  if (spec.name == "auto") return std::make_unique<MixtureTuner>(spec, dimension, bounds);
  if (spec.name == "adaptive") return std::make_unique<AdaptiveTuner>(spec, dimension);
  if (spec.name == "self-tuning") return std::make_unique<SelfTuner>(spec, dimension);
  return std::make_unique<Tuner>(spec, spec.fixed_kernel(dimension));
}

}  // namespace ba_gpu
