#include "ba_gpu/error.h"
#include "cpu/cpu_backend.h"
#include "cpu/passes.h"

namespace ba_gpu {

std::vector<InstructionSet> supported_instruction_sets() {
  std::vector<InstructionSet> sets;
#ifdef BA_GPU_HAS_avx512
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512cd")) {
    sets.push_back({"AVX-512", cpu::ba_gpu_passes_avx512()});
  }
#endif
#ifdef BA_GPU_HAS_avx2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    sets.push_back({"AVX2", cpu::ba_gpu_passes_avx2()});
#endif
#ifdef BA_GPU_HAS_portable
  sets.push_back({"portable 128-bit SIMD", cpu::ba_gpu_passes_portable()});
#endif
  if (sets.empty())
    throw BackendError("this build has no SIMD path that the processor can run; it was made for another machine");
  return sets;
}

}  // namespace ba_gpu
