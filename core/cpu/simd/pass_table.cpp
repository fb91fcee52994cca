// Compiled once for each instruction set. The build hides every symbol but the entry point, so that the linker
// cannot pick this file's copy of an inline function for a processor that lacks its instructions.

#include "cpu/simd/coarse.h"
#include "cpu/simd/counts.h"
#include "cpu/simd/dense.h"
#include "cpu/simd/product.h"

namespace ba_gpu::cpu {
namespace {

template <Family F, class S>
constexpr Passes kPasses{linearise<F, S>,
                         sum_images<F, S>,
                         count_residuals<F, S>,
                         count_inliers<F, S>,
                         multiply<F, S>,
                         try_step<F, S>,
                         std::is_same_v<S, double> ? couple<F> : nullptr};

constexpr PassTable kTable{{{kPasses<Family::radial, float>, kPasses<Family::radial, double>},
                            {kPasses<Family::brown, float>, kPasses<Family::brown, double>},
                            {kPasses<Family::general, float>, kPasses<Family::general, double>}},
                           kLanes<double>,
                           subtract_pairs,
                           subtract_product,
                           {subtract_applied, subtract_applied_transpose},
                           {couple_modes<Family::radial>, couple_modes<Family::brown>, couple_modes<Family::general>},
                           {subtract_mode_pairs<kPoseModes>, subtract_mode_pairs<kModes>}};

}  // namespace

extern "C" const PassTable* BA_GPU_PASSES() { return &kTable; }

}  // namespace ba_gpu::cpu
