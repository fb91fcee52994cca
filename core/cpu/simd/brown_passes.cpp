#include "cpu/simd/family_passes.h"

template void ba_gpu::cpu::add_family<ba_gpu::Family::brown>(PassTable&);
