#pragma once
// Sends what is meant for a CUDA stream to Thrust's host system.

#include <cuda_runtime.h>
#include <thrust/execution_policy.h>

namespace thrust::cuda {

struct HostInPlaceOfStream {
  template <class Allocator>
  HostInPlaceOfStream operator()(Allocator& /*scratch*/) const {
    return {};
  }
  [[nodiscard]] auto on(cudaStream_t /*stream*/) const { return thrust::host; }
};

inline constexpr HostInPlaceOfStream par_nosync;

}  // namespace thrust::cuda
