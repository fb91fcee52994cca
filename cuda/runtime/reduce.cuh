#pragma once
// Sums over a warp, a block and a grid. Their order is fixed, and nothing in this back end adds floating-point
// numbers atomically, so every run gives the same bits.

#include "cuda/runtime/stream.h"

extern __shared__ double dynamic_shared_memory[];

namespace ba_gpu::gpu {

inline constexpr unsigned kWarp = 32, kBlock = 128, kWarps = kBlock / kWarp, kAllLanes = 0xffffffff;

template <class T>
__device__ T* shared_memory() {
  return reinterpret_cast<T*>(dynamic_shared_memory);
}

__device__ inline std::size_t thread_index() { return std::size_t{blockIdx.x} * blockDim.x + threadIdx.x; }
__device__ inline unsigned lane_index() { return threadIdx.x % kWarp; }

/// Valid in lane 0.
template <class T>
__device__ T warp_sum(T value) {
  for (unsigned offset = kWarp / 2; offset > 0; offset /= 2) value += __shfl_down_sync(kAllLanes, value, offset);
  return value;
}

/// The shared memory that block_sums needs.
constexpr std::size_t block_sum_bytes(std::size_t count) { return count * kWarps * sizeof(double); }

/// Thread k < N returns the sum of values[k] over a block of kBlock threads. Warps from `busy_warps` on hold zeros.
template <int N, class T>
__device__ double block_sums(const T* values, unsigned busy_warps = kWarps) {
  auto* by_warp = shared_memory<double>();
  if (threadIdx.x / kWarp < busy_warps) {
    BA_UNROLL
    for (int k = 0; k < N; ++k) {
      const T sum = warp_sum(values[k]);
      if (lane_index() == 0) by_warp[k * kWarps + threadIdx.x / kWarp] = sum;
    }
  }
  __syncthreads();
  double total = 0;
  for (unsigned warp = 0; warp < busy_warps && threadIdx.x < N; ++warp) total += by_warp[threadIdx.x * kWarps + warp];
  return total;
}

/// Where the blocks of one launch leave their sums. The ticket is zero between launches.
struct GridParts {
  double* sums;
  unsigned* ticket;
};

/// Calls finish(total) once, for the sum over the grid of what thread 0 of each block gives. Whichever block ends
/// last adds the parts, in their own order, which saves a launch.
template <class Finish>
__device__ void finish_grid(double own, const GridParts& parts, const Finish& finish) {
  bool is_last = false;
  if (threadIdx.x == 0 && gridDim.x == 1) finish(own);
  if (gridDim.x == 1) return;
  if (threadIdx.x == 0) {
    parts.sums[blockIdx.x] = own;
    __threadfence();
    is_last = atomicAdd(parts.ticket, 1U) == gridDim.x - 1;
    __threadfence();
  }
  if (__syncthreads_or(is_last) == 0) return;
  double sum = 0;
  for (unsigned k = threadIdx.x; k < gridDim.x; k += kBlock) sum += static_cast<volatile double*>(parts.sums)[k];
  sum = block_sums<1>(&sum, at_most<unsigned>(ceil_div(gridDim.x, kWarp), kWarps));
  if (threadIdx.x != 0) return;
  *parts.ticket = 0;
  finish(sum);
}

}  // namespace ba_gpu::gpu
