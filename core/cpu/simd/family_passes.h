#pragma once

#include "cpu/simd/coarse.h"
#include "cpu/simd/counts.h"
#include "cpu/simd/dense.h"
#include "cpu/simd/product.h"
#include "cpu/simd/retriangulation.h"
#include "cpu/simd/sweep.h"

namespace ba_gpu::cpu {

/// Enters the passes of one family of lens. Each family has a source file, as its passes take seconds to compile.
template <Family F>
void add_family(PassTable& table) {
  constexpr auto kRow = static_cast<int>(F);
  table.passes[kRow][0] = {linearise<F, float>, sum_images<F, float>, count_residuals<F, float>,
                           multiply<F, float>,  try_step<F, float>,   nullptr};
  table.passes[kRow][1] = {linearise<F, double>, sum_images<F, double>, count_residuals<F, double>,
                           multiply<F, double>,  try_step<F, double>,   couple<F>};
  table.narrow[kRow] = {count_inliers<F>, retriangulate<F>, weigh<F>, couple_modes<F>};
  table.project_block[kRow] = project_block<F>;
}

extern template void add_family<Family::radial>(PassTable&);
extern template void add_family<Family::brown>(PassTable&);
extern template void add_family<Family::general>(PassTable&);

}  // namespace ba_gpu::cpu
