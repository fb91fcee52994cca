#include "robust/tabulated.h"

namespace ba_gpu {

Loss<double> evaluate_exactly(const Kernel& kernel, double t) { return evaluate(kernel, t); }

void TabulatedKernel::assign(const Kernel& kernel, bool exact) {
  const bool is_current = has_table && kernel == *this;
  static_cast<Kernel&>(*this) = kernel;
  variance = static_cast<float>(member[0].scale * member[0].scale);
  per_variance = static_cast<float>(1 / (member[0].scale * member[0].scale));
  has_table = family == Shape::mixture && !exact && std::isnormal(variance * kReach) && std::isnormal(per_variance);
  if (!has_table || is_current) return;

  const auto node = [](int k) { return std::bit_cast<float>((kFirstCode + k) << kLowBits) - 1.0; };
  Loss<double> left = kernels::mixture(kernel, 0.0);
  for (int k = 0; k < kCubics; ++k) {
    const Loss<double> right = kernels::mixture(kernel, node(k + 1));
    const double per_width = 1 / (node(k + 1) - node(k)), chord = (right.rho - left.rho) * per_width;
    cubics[k] = {static_cast<float>(left.rho), static_cast<float>(left.weight),
                 static_cast<float>((3 * chord - 2 * left.weight - right.weight) * per_width),
                 static_cast<float>((left.weight + right.weight - 2 * chord) * per_width * per_width)};
    left = right;
  }
}

}  // namespace ba_gpu
