// The back end's own sources, launch code included, for the host compiler.

// NOLINTBEGIN(bugprone-suspicious-include)
#include "cuda/kernels/layout.cu"
#include "cuda/kernels/sort.cu"
#include "cuda/module.cu"
#include "cuda/runtime/device.cpp"
#include "cuda/runtime/libraries.cpp"
#include "cuda/runtime/nccl_link.cpp"
#include "cuda/runtime/stream.cpp"
// NOLINTEND(bugprone-suspicious-include)

#include "tests/core/adjust/schur/backend_suite.h"

ba_gpu::BackendFactory ba_gpu::test::emulated_cuda(bool with_a_slow_host) {
  return [=](const Setup& setup, Precision precision, ThreadPool& pool) {
    auto card = std::make_unique<gpu::Card>(-1, setup.ranks.are_several() ? setup.ranks.local_rank() : -1);
    if (with_a_slow_host) card->rates.host_multiply_adds = 1;
    return gpu::make_on(std::move(card), setup, precision, pool);
  };
}
