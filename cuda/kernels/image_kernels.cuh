#pragma once
// Kernels with a block for each chunk of an image's observations.

#include "cuda/kernels/views.cuh"

namespace ba_gpu::gpu {

/// The second half of the Schur product.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    pull_images(World world, Linearisation<S> in, const S* image_step, const int* done, double* chunk_sums) {
  constexpr int kColumns = Jacobian<F, S>::kColumns;
  if (*done != 0) return;
  const Chunk chunk = world.chunks[blockIdx.x];
  const Camera<S>& camera = in.cameras[chunk.image];
  S sums[kColumns] = {};
  for (std::size_t entry = chunk.first + threadIdx.x; entry < chunk.first + chunk.count; entry += kBlock) {
    const S weight = in.entry_weight[entry];
    if (weight == 0) continue;
    const MovedPoint<S> point = in.moved[world.entry_point[entry]];
    const JacobianMap<F, S> jacobian = map_at<F>(camera, point.position(), weight);
    const Vec2<S> motion = jacobian.push_image(image_step + std::size_t{chunk.image} * kColumns);
    jacobian.pull_image(jacobian.push(camera.rotation * point.motion, motion), sums);
  }
  const double total = block_sums<kColumns>(sums, at_most<unsigned>(ceil_div(chunk.count, kWarp), kWarps));
  if (threadIdx.x < kColumns) chunk_sums[std::size_t{chunk.place} * kColumns + threadIdx.x] = total;
}

/// A block of the reduced matrix has too many entries for one thread's registers. So each thread stages one
/// observation's columns in shared memory, and then sums a few of the entries over all that were staged.
template <Family F, class S>
struct Stage {
  static constexpr unsigned kThreads = 64;
  static constexpr int kColumns = Jacobian<F, S>::kColumns;
  using Row = Vec2<S>[kThreads + 1];  // The spare item spreads the rows over the memory banks.

  Row left[kColumns], right[kColumns], pull, weight;

  __device__ void clear_own() {
    for (int k = 0; k < kColumns; ++k) left[k][threadIdx.x] = right[k][threadIdx.x] = {0, 0};
    pull[threadIdx.x] = weight[threadIdx.x] = {0, 0};
  }

  /// Stages `map` times each column of the Jacobian.
  __device__ static void put(Row* rows, const Mat2<S>& map, const Jacobian<F, S>& jacobian) {
    Vec2<S> columns[kColumns];
    jacobian.image_columns_to(columns);
    BA_UNROLL
    for (int k = 0; k < kColumns; ++k) rows[k][threadIdx.x] = map * columns[k];
  }

  __device__ static S product(const Row& a, const Row& b) {
    S sum = 0;
    for (unsigned k = 0; k < kThreads; ++k) sum += dot(a[k], b[k]);
    return sum;
  }

  /// Entry `index` of ImageSums.
  __device__ S image_sum(int index) const {
    if (index < kColumns) return product(right[index], pull);
    index -= kColumns;
    if (index < kColumns) {
      S sum = 0;
      for (unsigned k = 0; k < kThreads; ++k) sum += weight[k].x * dot(right[index][k], right[index][k]);
      return sum;
    }
    int row = 0;
    for (index -= kColumns; index > row; ++row) index -= row + 1;
    return product(left[row], right[index]);
  }
};

/// An entry's Jacobian and q = Jp M^T.
template <Family F, class S>
struct Eliminated {
  Jacobian<F, S> jacobian;
  Vec2<Vec3<S>> q;

  __device__ Eliminated(const World& world, const Linearisation<S>& in, Index image, Index point)
      : jacobian(jacobian_at<F>(in.cameras[image], world.positions[point])),
        q(in.factor[point].whiten(jacobian.point_rows(transpose(in.cameras[image].rotation)))) {}
};

/// An ImageSums for each chunk. Also copies the weights into the entries' order.
template <Family F, class S>
__global__ void __launch_bounds__(64, (2 * kResidentBlocks<F, S>))
    sum_images(World world, Linearisation<S> in, double* chunk_sums) {
  using Shared = Stage<F, S>;
  constexpr int kSize = ImageSums{Shared::kColumns}.size(), kOwned = ceil_div(kSize, Shared::kThreads);
  Shared& stage = *shared_memory<Shared>();
  const Chunk chunk = world.chunks[blockIdx.x];
  double totals[kOwned] = {};
  for (Index first = 0; first < chunk.count; first += Shared::kThreads) {
    const std::size_t entry = chunk.first + first + threadIdx.x;
    S weight = 0;
    if (first + threadIdx.x < chunk.count) weight = in.entry_weight[entry] = in.slot_weight[world.entry_slot[entry]];
    if (weight == 0) {
      stage.clear_own();
    } else {
      const Index point = world.entry_point[entry];
      const Vec2<S> residual = Weighed<F, S>(world, Kernel(), world.positions[point], world.entry_slot[entry]).residual;
      const Eliminated<F, S> seen(world, in, chunk.image, point);
      Shared::put(stage.left, reduced_weight(seen.q, weight), seen.jacobian);
      Shared::put(stage.right, {{1, 0}, {0, 1}}, seen.jacobian);
      stage.pull[threadIdx.x] = reduced_pull(seen.q, weight, residual, in.pull[point]);
      stage.weight[threadIdx.x] = {weight, 0};
    }
    __syncthreads();
    BA_UNROLL
    for (int k = 0; k < kOwned; ++k) {
      if (const int index = k * Shared::kThreads + threadIdx.x; index < kSize) totals[k] += stage.image_sum(index);
    }
    __syncthreads();
  }
  BA_UNROLL
  for (int k = 0; k < kOwned; ++k) {
    if (const int index = k * Shared::kThreads + threadIdx.x; index < kSize)
      chunk_sums[std::size_t{chunk.place} * kSize + index] = totals[k];
  }
}

}  // namespace ba_gpu::gpu
