#pragma once
// The inverse of a symmetric positive matrix, by Gauss-Jordan sweeps over blocks of its lower triangle. A product
// with an inverse is one wide launch, where triangular solves would be a long serial chain in every PCG step.

#include "adjust/schur/small_inverse.h"
#include "cuda/runtime/device_executor.cuh"

namespace ba_gpu::gpu {

inline constexpr unsigned kSweep = 16, kSweepArea = kSweep * kSweep;

struct Inversion {
  double* values;  ///< by rows; the size is a multiple of kSweep
  Index size;
  double *column, *scaled;  ///< of the pivot's block column: as it was, and times the pivot's inverse
  const double* least_pivot;
  int* failed;

  [[nodiscard]] BA_INLINE double& lower(Index i, Index j) const {
    return values[std::size_t{at_least(i, j)} * size + at_most(i, j)];
  }
};

struct LeastPivot {
  double value;
  BA_INLINE double operator()(Index /*k*/) const { return value; }
};

/// A block for each tile of the pivot's block column. Each inverts the pivot for itself, which saves a launch.
static __global__ void __launch_bounds__(kSweepArea) sweep_column(Inversion a, Index pivot) {
  double *inverse = shared_memory<double>(), *tile = inverse + kSweepArea;
  const Index i = threadIdx.x / kSweep, j = threadIdx.x % kSweep, row = blockIdx.x * kSweep + i;
  inverse[threadIdx.x] = a.lower(pivot + i, pivot + j);
  a.column[row * kSweep + j] = tile[threadIdx.x] = a.lower(row, pivot + j);
  __syncthreads();
  if (threadIdx.x < kWarp) {
    const bool intact =
        invert_in_place(inverse, kSweep, LeastPivot{*a.least_pivot / 8}, WarpGroup{threadIdx.x, nullptr});
    if (!intact && thread_index() == 0) *a.failed = 1;
  }
  __syncthreads();
  double sum = 0;
  for (Index k = 0; k < kSweep; ++k) sum += tile[i * kSweep + k] * inverse[k * kSweep + j];
  a.scaled[row * kSweep + j] = row - pivot < kSweep ? -inverse[threadIdx.x] : sum;
}

/// A block for each tile of the lower triangle.
static __global__ void __launch_bounds__(kSweepArea) sweep_rest(Inversion a, Index pivot) {
  // Rows r and tiles - 1 - r of the triangle together make one row of a rectangle.
  const Index tiles = a.size / kSweep, pair = blockIdx.x / (tiles + 1), along = blockIdx.x % (tiles + 1);
  if (along > pair && 2 * pair + 1 == tiles) return;
  const Index top = kSweep * (along <= pair ? pair : tiles - 1 - pair),
              left = kSweep * (along <= pair ? along : along - pair - 1);
  const Index i = threadIdx.x / kSweep, j = threadIdx.x % kSweep;
  double& entry = a.values[std::size_t{top + i} * a.size + left + j];
  if (left == pivot || top == pivot) {
    entry = left == pivot ? a.scaled[(top + i) * kSweep + j] : a.scaled[(left + j) * kSweep + i];
    return;
  }
  double *scaled = shared_memory<double>(), *column = scaled + kSweepArea, sum = entry;
  scaled[threadIdx.x] = a.scaled[top * kSweep + threadIdx.x];
  column[j * (kSweep + 1) + i] = a.column[left * kSweep + threadIdx.x];  // The spare item spreads it over the banks.
  __syncthreads();
  BA_UNROLL
  for (Index k = 0; k < kSweep; ++k) sum -= scaled[i * kSweep + k] * column[k * (kSweep + 1) + j];
  entry = sum;
}

/// Leaves minus the inverse in the lower triangle.
inline void sweep(const Stream& stream, const Inversion& a) {
  const std::size_t tiles = a.size / kSweep, shared_bytes = (2 * kSweepArea + kSweep) * sizeof(double);
  for (Index pivot = 0; pivot < a.size; pivot += kSweep) {
    stream.launch(sweep_column, {tiles, kSweepArea, shared_bytes}, a, pivot);
    stream.launch(sweep_rest, {(tiles + 1) * ceil_div(tiles, 2), kSweepArea, shared_bytes}, a, pivot);
  }
}

}  // namespace ba_gpu::gpu
