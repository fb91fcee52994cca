#pragma once
// Sums over a warp and a block. Their order is fixed, and nothing in this back end adds floating-point numbers
// atomically, so every run gives the same bits.

#include "cuda/runtime.h"

extern __shared__ double dynamic_shared_memory[];

namespace ba_gpu::gpu {

inline constexpr unsigned kWarp = 32, kBlock = 128, kWarps = kBlock / kWarp, kAllLanes = 0xffffffff;

template <class T>
__device__ T* shared_memory() {
  return reinterpret_cast<T*>(dynamic_shared_memory);
}

__device__ inline std::size_t thread_index() { return std::size_t{blockIdx.x} * blockDim.x + threadIdx.x; }

/// Valid in lane 0.
template <class T>
__device__ T warp_sum(T value) {
  for (unsigned offset = kWarp / 2; offset > 0; offset /= 2) value += __shfl_down_sync(kAllLanes, value, offset);
  return value;
}

/// The shared memory that block_sums needs.
constexpr std::size_t block_sum_bytes(std::size_t count) { return count * kWarps * sizeof(double); }

/// Thread k < N returns the sum of values[k] over a block of kBlock threads.
template <int N, class T>
__device__ double block_sums(const T* values) {
  auto* by_warp = shared_memory<double>();
  BA_UNROLL
  for (int k = 0; k < N; ++k) {
    const T sum = warp_sum(values[k]);
    if (threadIdx.x % kWarp == 0) by_warp[k * kWarps + threadIdx.x / kWarp] = sum;
  }
  __syncthreads();
  double total = 0;
  for (unsigned warp = 0; warp < kWarps && threadIdx.x < N; ++warp) total += by_warp[threadIdx.x * kWarps + warp];
  return total;
}

}  // namespace ba_gpu::gpu
