#pragma once
// The blocks of the reduced matrix between pairs of images, from a list of the pairs of observations that share a
// point.

#include "cuda/kernels/image_kernels.cuh"
#include "cuda/kernels/sort.h"

namespace ba_gpu::gpu {

/// The first index in [first, last) whose value is not below `wanted`.
template <class T>
BA_INLINE std::size_t lower_bound(const T* values, std::size_t first, std::size_t last, T wanted) {
  while (first < last) {
    const std::size_t middle = first + (last - first) / 2;
    if (values[middle] < wanted) {
      first = middle + 1;
    } else {
      last = middle;
    }
  }
  return first;
}

/// A block for each image with itself, and with each later one that shares a point. The matrix is these blocks, their
/// transposes, and the images' own sums.
struct BlockMatrix {
  const Index* begin;          ///< of each image's blocks
  const Index *image, *other;  ///< of each block
  double* values;
  const double* image_sums;
  int columns;

  /// In either order; kNone outside the pattern.
  [[nodiscard]] BA_INLINE Index find(Index a, Index b) const {
    const Index low = at_most(a, b), high = at_least(a, b);
    const auto found = static_cast<Index>(lower_bound(other, begin[low], begin[low + 1], high));
    return found < begin[low + 1] && other[found] == high ? found : kNone;
  }
  /// Between column `i` of image `a` and column `j` of image `b`, whose block is given.
  [[nodiscard]] BA_INLINE double value(Index block, Index a, int i, Index b, int j) const {
    if (block == kNone) return 0;
    const double* own = values + std::size_t{block} * columns * columns;
    const ImageSums at{columns};
    return (a <= b ? own[i * columns + j] : 0) + (a >= b ? own[j * columns + i] : 0) +
           (a == b ? image_sums[std::size_t{a} * at.size() + at.block(i, j)] : 0);
  }
};

/// Lists each pair of a track, which is sorted by image: its block and first entry as a key, and its second entry.
/// Those of a fixed point get no block.
static __global__ void __launch_bounds__(kBlock)
    list_pairs(LayoutView layout, BlockMatrix matrix, const std::size_t* task_begin, const Index* slot_entry, Key* keys,
               Index* seconds) {
  const Team team(layout);
  if (!team.has_point()) return;
  const bool is_free = layout.anchor[team.point()] != kNone;
  const std::size_t length = team.size(),
                    first = task_begin[thread_index() / kWarp] + team.member * (length * (length - 1) / 2);
  for (Index k = team.first; k < length; k += team.step) {
    const Index slot = team.slot(k);
    for (Index j = 0; j < k; ++j) {
      const std::size_t at = first + std::size_t{k} * (k - 1) / 2 + j;
      const Index block = is_free ? matrix.find(layout.slot_image[team.slot(j)], layout.slot_image[slot]) : kNone;
      keys[at] = Key{block} << 32 | slot_entry[team.slot(j)];
      seconds[at] = slot_entry[slot];
    }
  }
}

/// Some of the pairs of one block, and where among the matrix's values their sum goes.
struct PairPiece {
  std::size_t first;
  Index count, block, place;
};

/// Pairs of entries, sorted by their block.
struct PairList {
  const PairPiece* pieces;
  const Index *first, *second;
};

template <Family F>
__global__ void __launch_bounds__(64)
    sum_pairs(World world, Linearisation<double> in, PairList pairs, BlockMatrix matrix) {
  using Shared = Stage<F, double>;
  constexpr int kColumns = Shared::kColumns, kArea = kColumns * kColumns, kOwned = ceil_div(kArea, Shared::kThreads);
  Shared& stage = *shared_memory<Shared>();
  const PairPiece piece = pairs.pieces[blockIdx.x];
  const Index image = matrix.image[piece.block], other = matrix.other[piece.block];
  double totals[kOwned] = {};
  for (std::size_t first = piece.first, end = first + piece.count; first < end; first += Shared::kThreads) {
    const std::size_t pair = first + threadIdx.x;
    const double gain = pair < end ? -in.entry_weight[pairs.first[pair]] * in.entry_weight[pairs.second[pair]] : 0;
    if (gain == 0) {
      stage.clear_own();
    } else {
      const Index point = world.entry_point[pairs.first[pair]];
      const Eliminated<F, double> a(world, in, image, point), b(world, in, other, point);
      Shared::put(
          stage.left,
          {gain * Vec2d{dot(b.q.x, a.q.x), dot(b.q.x, a.q.y)}, gain * Vec2d{dot(b.q.y, a.q.x), dot(b.q.y, a.q.y)}},
          a.jacobian);
      Shared::put(stage.right, {{1, 0}, {0, 1}}, b.jacobian);
    }
    __syncthreads();
    BA_UNROLL
    for (int k = 0; k < kOwned; ++k) {
      if (const int index = k * Shared::kThreads + threadIdx.x; index < kArea)
        totals[k] += Shared::product(stage.left[index / kColumns], stage.right[index % kColumns]);
    }
    __syncthreads();
  }
  BA_UNROLL
  for (int k = 0; k < kOwned; ++k) {
    if (const int index = k * Shared::kThreads + threadIdx.x; index < kArea)
      matrix.values[std::size_t{piece.place} * kArea + index] = totals[k];
  }
}

}  // namespace ba_gpu::gpu
