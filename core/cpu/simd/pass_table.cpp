// This folder is compiled once for each instruction set. The build hides every symbol but the entry point, so that the
// linker cannot pick its copy of an inline function for a processor that lacks its instructions.

#include "cpu/simd/family_passes.h"

namespace ba_gpu::cpu {

extern "C" const PassTable* BA_GPU_PASSES() {
  static const PassTable kTable = [] {
    PassTable table{{},
                    {},
                    {},
                    look_up_losses,
                    kLanes<double>,
                    subtract_pairs,
                    subtract_product,
                    {subtract_applied, subtract_applied_transpose},
                    {subtract_mode_pairs<kPoseModes>, subtract_mode_pairs<kModes>}};
    add_family<Family::radial>(table);
    add_family<Family::brown>(table);
    add_family<Family::general>(table);
    return table;
  }();
  return &kTable;
}

}  // namespace ba_gpu::cpu
