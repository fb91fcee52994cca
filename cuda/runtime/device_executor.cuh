#pragma once

#include "adjust/schur/executor.h"
#include "cuda/runtime/reduce.cuh"
#include "geometry/camera.h"

namespace ba_gpu::gpu {

/// A warp, as the group of adjust/schur/executor.h.
struct WarpGroup {
  static constexpr Index step = kWarp, kMostValues = image_columns(Family::general) * image_columns(Family::general);

  Index first;
  double* fast;  ///< shared memory

  BA_INLINE void sync() const {
#if defined(__CUDA_ARCH__) || !defined(__CUDACC__)
    __syncwarp();
#endif
  }
  BA_INLINE double* borrow(const double* values, Index count) const {
    for (Index k = first; k < count; k += step) fast[k] = values[k];
    sync();
    return fast;
  }
  BA_INLINE void give_back(double* values, Index count) const {
    for (Index k = first; k < count; k += step) values[k] = fast[k];
  }
};

template <class Body>
__global__ void __launch_bounds__(kBlock) for_each_item(std::size_t count, Body body) {
  if (thread_index() < count) body(thread_index());
}

template <class Body>
__global__ void __launch_bounds__(kWarp) for_each_by_warp(Body body) {
  body(blockIdx.x, WarpGroup{threadIdx.x, shared_memory<double>()});
}

template <class Term, class Finish>
__global__ void __launch_bounds__(kBlock) sum_all(std::size_t count, Term term, GridParts parts, Finish finish) {
  double sum = 0;
  for (std::size_t k = thread_index(); k < count; k += std::size_t{gridDim.x} * kBlock) sum += term(k);
  finish_grid(block_sums<1>(&sum), parts, finish);
}

/// A short segment is summed by a thread. A long one, such as a shared lens's, gets one of the first blocks.
template <class Term, class Close, class Finish>
__global__ void __launch_bounds__(kBlock)
    sum_by_segment(std::size_t count, const Index* begin, const Index* long_ones, unsigned long_count, Term term,
                   Close close, GridParts parts, Finish finish) {
  constexpr bool kHasTotal = !std::is_same_v<Finish, NoTotal>;
  double sum = 0;
  if (blockIdx.x < long_count) {
    const Index segment = long_ones[blockIdx.x];
    for (std::size_t k = std::size_t{begin[segment]} + threadIdx.x; k < begin[segment + 1]; k += kBlock) sum += term(k);
    sum = block_sums<1>(&sum);
    if (threadIdx.x == 0) sum = close(segment, sum);
  } else {
    const std::size_t segment = thread_index() - std::size_t{long_count} * kBlock;
    if (segment < count && begin[segment + 1] - begin[segment] <= kShortRange) {
      for (Index k = begin[segment]; k < begin[segment + 1]; ++k) sum += term(k);
      sum = close(segment, sum);
    }
    if constexpr (kHasTotal) sum = block_sums<1>(&sum);
  }
  if constexpr (kHasTotal) finish_grid(sum, parts, finish);
}

template <int N, class Bounds, class Add, class Finish>
__global__ void __launch_bounds__(kBlock) sum_by_range(Bounds bounds, Add add, Finish finish) {
  const Range range = bounds(blockIdx.x);
  double sums[N] = {};
  for (std::size_t k = std::size_t{range.first} + threadIdx.x; k < range.last; k += kBlock)
    add(blockIdx.x, static_cast<Index>(k), sums);
  const double total = block_sums<N>(sums, at_most<unsigned>(ceil_div(range.last - range.first, kWarp), kWarps));
  if (threadIdx.x < N) finish(blockIdx.x, threadIdx.x, total);
}

/// The Executor (see adjust/schur/executor.h) of the device. Each of its loops and sums is one launch.
class DeviceExecutor : public Stream {
 public:
  template <class T>
  using Array = DeviceBuffer<T>;
  using ThreadGroup = WarpGroup;

  struct Segments {
    Array<Index> begin, long_ones;
    Array<double> parts;
  };

  DeviceExecutor(ThreadPool& pool, std::size_t staging_bytes, CUmemoryPool memory)
      : Stream(pool, staging_bytes, memory), parts_(make<double>(kMostParts)), ticket_(zeros<unsigned>(1)) {}

  /// A step past the last costs its launches, and a look a wait, which is about as much.
  static int batch(int expected, int done) { return done == 0 ? at_least(expected * 3 / 4, 2) : 2 + done / 8; }

  template <class Body>
  void for_each(std::size_t count, const Body& body) const {
    launch(for_each_item<Body>, {ceil_div(count, kBlock), kBlock}, count, body);
  }

  template <class Body>
  void for_each_by_group(std::size_t count, const Body& body) const {
    launch(for_each_by_warp<Body>, {count, kWarp, ThreadGroup::kMostValues * sizeof(double)}, body);
  }

  template <class Term, class Finish>
  void sum(std::size_t count, const Term& term, const Finish& finish) const {
    // The grid depends on the count alone, not on the device, and with it the order of the sum.
    const std::size_t blocks = at_most(at_least<std::size_t>(ceil_div(count, kBlock), 1), kMostParts);
    launch(sum_all<Term, Finish>, {blocks, kBlock, block_sum_bytes(1)}, count, term,
           GridParts{parts_.data(), ticket_.data()}, finish);
  }

  [[nodiscard]] Segments segments(const std::vector<Index>& begin) {
    std::vector<Index> long_ones;
    for (Index k = 0; k + 1 < begin.size(); ++k) {
      if (begin[k + 1] - begin[k] > kShortRange) long_ones.push_back(k);
    }
    return {upload(begin), upload(long_ones), make<double>(long_ones.size() + ceil_div(begin.size() - 1, kBlock))};
  }

  template <class Term, class Close, class Finish>
  void sum_segments(const Segments& segments, const Term& term, const Close& close, const Finish& finish) const {
    launch(sum_by_segment<Term, Close, Finish>, {segments.parts.size(), kBlock, block_sum_bytes(1)},
           segments.begin.size() - 1, segments.begin.data(), segments.long_ones.data(),
           static_cast<unsigned>(segments.long_ones.size()), term, close,
           GridParts{segments.parts.data(), ticket_.data()}, finish);
  }

  template <int N, class Bounds, class Add, class Finish>
  void sum_ranges(std::size_t count, const Bounds& bounds, const Add& add, const Finish& finish) const {
    launch(sum_by_range<N, Bounds, Add, Finish>, {count, kBlock, block_sum_bytes(N)}, bounds, add, finish);
  }

 private:
  static constexpr std::size_t kMostParts = 1024;

  DeviceBuffer<double> parts_;
  DeviceBuffer<unsigned> ticket_;
};

}  // namespace ba_gpu::gpu
