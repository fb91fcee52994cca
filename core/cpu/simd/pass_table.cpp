// Compiled once for each instruction set. The build hides every symbol but the entry point, so that the linker
// cannot pick this file's copy of an inline function for a processor that lacks its instructions.

#include "cpu/simd/coarse.h"
#include "cpu/simd/counts.h"
#include "cpu/simd/dense.h"
#include "cpu/simd/product.h"
#include "cpu/simd/retriangulation.h"
#include "cpu/simd/sweep.h"

namespace ba_gpu::cpu {
namespace {

template <Family F, class S>
constexpr Passes kPasses{linearise<F, S>, sum_images<F, S>, count_residuals<F, S>,
                         multiply<F, S>,  try_step<F, S>,   std::is_same_v<S, double> ? couple<F> : nullptr};

template <Family F>
constexpr NarrowPasses kNarrow{count_inliers<F>, retriangulate<F>, weigh<F>, couple_modes<F>};

constexpr PassTable kTable{
    {{kPasses<Family::radial, float>, kPasses<Family::radial, double>},
     {kPasses<Family::brown, float>, kPasses<Family::brown, double>},
     {kPasses<Family::general, float>, kPasses<Family::general, double>}},
    {kNarrow<Family::radial>, kNarrow<Family::brown>, kNarrow<Family::general>},
    {project_block<Family::radial>, project_block<Family::brown>, project_block<Family::general>},
    look_up_losses,
    kLanes<double>,
    subtract_pairs,
    subtract_product,
    {subtract_applied, subtract_applied_transpose},
    {subtract_mode_pairs<kPoseModes>, subtract_mode_pairs<kModes>}};

}  // namespace

extern "C" const PassTable* BA_GPU_PASSES() { return &kTable; }

}  // namespace ba_gpu::cpu
