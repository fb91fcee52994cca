#pragma once
// Sends what is meant for a CUDA stream to Thrust's host system.

#include <cuda_runtime.h>
#include <thrust/execution_policy.h>

namespace thrust::cuda {

struct HostInPlaceOfStream {
  [[nodiscard]] auto on(cudaStream_t /*stream*/) const { return thrust::host; }
};

inline constexpr HostInPlaceOfStream par;

}  // namespace thrust::cuda
