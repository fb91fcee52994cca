#pragma once

#include <array>
#include <bit>

#include "robust/kernel.h"

namespace ba_gpu {

/// A kernel, with a table if it is the mixture, whose formula takes a CPU longer than a projection and its Jacobian.
/// The loss is a cubic in u between nodes at which it and its slope are exact, and the weight is that cubic's slope, to
/// 1e-4. A cubic's number is the top bits of the float 1 + u.
struct TabulatedKernel : Kernel {
  static constexpr int kLowBits = 18, kOctaves = 20, kCubics = kOctaves << (23 - kLowBits);
  static constexpr std::int32_t kFirstCode = 127 << (23 - kLowBits);
  static constexpr float kReach = (1 << kOctaves) - 2;  ///< of u; beyond it, the formula serves

  /// Keeps the table if the kernel is the same. An `exact` one gets none.
  void assign(const Kernel& kernel, bool exact = false);

  /// From the coefficients `c` of u's cubic, and how far u is from its node.
  template <class T>
  [[nodiscard]] BA_INLINE Loss<T> at(const T* c, const T& x) const {
    return {T(variance) * (c[0] + x * (c[1] + x * (c[2] + x * c[3]))), c[1] + x * (T(2) * c[2] + T(3) * x * c[3])};
  }

  bool has_table = false;
  float variance = 1, per_variance = 1;
  alignas(16) std::array<std::array<float, 4>, kCubics> cubics;
};

Loss<double> evaluate_exactly(const Kernel& kernel, double t);

[[gnu::always_inline]] inline Loss<double> evaluate(const TabulatedKernel& kernel, double t) {
  if (kernel.family == Shape::l2) return {t, 1};
  const auto u = static_cast<float>(at_most(t, 1e30)) * kernel.per_variance;
  if (!kernel.has_table || !(u < kernel.kReach)) return evaluate_exactly(kernel, t);
  const std::int32_t code = std::bit_cast<std::int32_t>(1 + u) >> kernel.kLowBits;
  const Loss<float> loss = kernel.at(kernel.cubics[code - kernel.kFirstCode].data(),
                                     u - (std::bit_cast<float>(code << kernel.kLowBits) - 1));
  return {loss.rho, loss.weight};
}

}  // namespace ba_gpu
