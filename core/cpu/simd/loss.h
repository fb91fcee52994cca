#pragma once

#include "cpu/simd/batch.h"
#include "robust/tabulated.h"

namespace ba_gpu {

/// Apart, as it holds the formula of every kernel.
__attribute__((noinline)) inline Loss<cpu::Batch<float>> evaluate_exactly(const Kernel& kernel, cpu::Batch<float> t) {
  return evaluate(kernel, t);
}

BA_INLINE Loss<cpu::Batch<float>> evaluate(const TabulatedKernel& kernel, const cpu::Batch<float>& t) {
  using T = cpu::Batch<float>;
  using Codes = cpu::Batch<std::int32_t>;
  const T u = t * T(kernel.per_variance);
  if (!kernel.has_table || !all(u < T(kernel.kReach))) return evaluate_exactly(kernel, t);
  const Codes codes = __builtin_bit_cast(Codes, T(1) + u) >> kernel.kLowBits;
  alignas(64) std::int32_t rows[Codes::size];
  (codes - Codes(kernel.kFirstCode)).store_aligned(rows);
  const std::int32_t* stored = rows;
  asm("" : "+r"(stored));  // As in scatter().
  const T node = __builtin_bit_cast(T, codes << kernel.kLowBits) - T(1);
  return kernel.at(cpu::gather<4, 4>(kernel.cubics[0].data(), stored).data(), u - node);
}

BA_INLINE Loss<float> evaluate(const TabulatedKernel& kernel, float t) {
  const Loss<double> loss = evaluate(kernel, double{t});
  return {static_cast<float>(loss.rho), static_cast<float>(loss.weight)};
}

}  // namespace ba_gpu
