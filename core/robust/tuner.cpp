#include "robust/tuner.h"

#include "robust/adaptive.h"
#include "robust/mixture.h"
#include "robust/self_tuning.h"

namespace ba_gpu {

double FittedKernel::outlier_threshold() const {
  const double unit = kernel.member[0].scale * kernel.member[0].scale;
  const double full_weight = evaluate(kernel, unit / 4).weight;
  const auto is_outlier = [&](double t) {
    const double weight = evaluate(kernel, t).weight / full_weight;
    if (kernel.family != Shape::mixture) return weight < 0.2;
    double core = 0, tail = 0;
    kernels::mixture_parts(kernel, t / unit, core, tail);
    return weight < (tail > core ? 0.55 : 0.025);
  };
  double inside = unit / 4, outside = 1e12 * unit;
  if (!is_outlier(outside)) return HUGE_VAL;
  for (int k = 0; k < 30; ++k) {
    const double middle = sqrt(inside * outside);
    (is_outlier(middle) ? outside : inside) = middle;
  }
  return outside;
}

std::unique_ptr<Tuner> make_tuner(const KernelSpec& spec, int dimension, const TunerHints& hints) {
  if (spec.name == "auto") return std::make_unique<MixtureTuner>(spec, dimension, hints);
  if (spec.name == "adaptive") return std::make_unique<AdaptiveTuner>(spec, dimension, hints);
  if (spec.name == "self-tuning") return std::make_unique<SelfTuner>(spec, dimension);
  return std::make_unique<Tuner>(spec, spec.fixed_kernel(dimension));
}

}  // namespace ba_gpu
