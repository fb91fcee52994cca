#pragma once
// A block factor L D L^T of a symmetric positive matrix, within its band. The columns are cut into wide panels, and
// Gauss-Jordan sweeps leave the inverse of each panel's block of D. A solve is then a wide launch or two for each
// panel, where triangular solves would be a long serial chain in every PCG step. With one panel, this is the plain
// inverse.

#include "adjust/schur/small_inverse.h"
#include "cuda/runtime/device_executor.cuh"

namespace ba_gpu::gpu {

inline constexpr unsigned kSweep = 16, kSweepArea = kSweep * kSweep;

/// The columns from `first` to before `last`, and their rows from `first` to before `reach`.
struct Panel {
  Index first, last, reach;

  [[nodiscard]] BA_INLINE Index width() const { return last - first; }
  [[nodiscard]] BA_INLINE Index height() const { return reach - first; }
};

/// Each panel is stored by rows.
struct PanelView {
  double* values;
  const std::size_t* origins;
  Index shift, stride;  ///< a panel has 2^shift columns, or else it is the last

  [[nodiscard]] BA_INLINE double& at(Index i, Index j) const {
    return values[origins[j >> shift] + std::size_t{i} * stride + (j & ((1U << shift) - 1))];
  }
  [[nodiscard]] BA_INLINE double& lower(Index i, Index j) const { return at(at_least(i, j), at_most(i, j)); }
};

/// Of one panel, whose bounds are multiples of kSweep. It also updates the columns to its right, as far as it reaches.
struct Sweep : PanelView {
  Panel panel;
  double *column, *scaled;  ///< of the pivot's block column: as it was, and times the pivot's inverse
  const double* least_pivot;
  int* failed;
};

struct LeastPivot {
  double value;
  BA_INLINE double operator()(Index /*k*/) const { return value; }
};

/// A block for each tile of the pivot's block column. Each inverts the pivot for itself, which saves a launch.
static __global__ void __launch_bounds__(kSweepArea) sweep_column(Sweep a, Index pivot) {
  double *inverse = shared_memory<double>(), *tile = inverse + kSweepArea;
  const Index i = threadIdx.x / kSweep, j = threadIdx.x % kSweep, row = a.panel.first + blockIdx.x * kSweep + i;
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
static __global__ void __launch_bounds__(kSweepArea) sweep_rest(Sweep a, Index pivot) {
  // Rows r and tiles - 1 - r of the triangle together make one row of a rectangle.
  const Index tiles = a.panel.height() / kSweep, pair = blockIdx.x / (tiles + 1), along = blockIdx.x % (tiles + 1);
  if (along > pair && 2 * pair + 1 == tiles) return;
  const Index top = a.panel.first + kSweep * (along <= pair ? pair : tiles - 1 - pair),
              left = a.panel.first + kSweep * (along <= pair ? along : along - pair - 1);
  const Index i = threadIdx.x / kSweep, j = threadIdx.x % kSweep;
  double& entry = a.at(top + i, left + j);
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

/// Leaves minus the inverse of the panel's block of D in its lower triangle, and L below that.
inline void sweep(const Stream& stream, const Sweep& a) {
  const std::size_t tiles = a.panel.height() / kSweep, shared_bytes = (2 * kSweepArea + kSweep) * sizeof(double);
  for (Index pivot = a.panel.first; pivot < a.panel.last; pivot += kSweep) {
    stream.launch(sweep_column, {tiles, kSweepArea, shared_bytes}, a, pivot);
    stream.launch(sweep_rest, {(tiles + 1) * ceil_div(tiles, 2), kSweepArea, shared_bytes}, a, pivot);
  }
}

/// A thread asks for so many values before it waits for the first.
inline constexpr Index kLoadsAtOnce = 8;

/// A warp for each row of a panel times its part of `right`. That is x = D^-1 right in the panel's own rows, and is
/// taken from `right` below them.
static __global__ void __launch_bounds__(kBlock) solve_down(PanelView a, Panel panel, double* right, double* x) {
  const auto row = static_cast<Index>(panel.first + thread_index() / kWarp);
  if (row >= panel.reach) return;
  const double* values = &a.at(row, panel.first);
  double sum = 0;
  for (Index first = lane_index(); first < panel.width(); first += kLoadsAtOnce * kWarp) {
    BA_UNROLL
    for (Index step = 0; step < kLoadsAtOnce; ++step) {
      const Index k = at_most(first + step * kWarp, panel.width() - 1);
      const double term = values[k] * right[panel.first + k];
      sum += first + step * kWarp == k ? term : 0;
    }
  }
  sum = warp_sum(sum);
  if (lane_index() != 0) return;
  if (row < panel.last) x[row] = sum;
  if (row >= panel.last) right[row] -= sum;
}

/// One sector of memory in each row.
inline constexpr Index kColumnsOfAWarp = 4;

/// x -= L^T x, for the columns of a whole panel.
static __global__ void __launch_bounds__(kBlock) solve_up(PanelView a, Panel panel, double* x) {
  const auto column =
      static_cast<Index>(panel.first + thread_index() / kWarp * kColumnsOfAWarp + lane_index() % kColumnsOfAWarp);
  const double* values = &a.at(panel.first, column);
  double sum = 0;
  for (Index row = panel.last + lane_index() / kColumnsOfAWarp; row < panel.reach; row += kWarp / kColumnsOfAWarp)
    sum += values[std::size_t{row - panel.first} * a.stride] * x[row];
  for (unsigned offset = kWarp / 2; offset >= kColumnsOfAWarp; offset /= 2)
    sum += __shfl_down_sync(kAllLanes, sum, offset);
  if (lane_index() < kColumnsOfAWarp) x[column] -= sum;
}

}  // namespace ba_gpu::gpu
