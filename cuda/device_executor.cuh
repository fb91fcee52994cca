#pragma once

#include "cuda/reduce.cuh"

namespace ba_gpu::gpu {

template <class Body>
__global__ void __launch_bounds__(kBlock) for_each_item(std::size_t count, Body body) {
  if (thread_index() < count) body(thread_index());
}

/// Each block sums a strided share of the terms, and calls finish(block, sum).
template <class Term, class Finish>
__global__ void __launch_bounds__(kBlock) sum_by_block(std::size_t count, Term term, Finish finish) {
  double sum = 0;
  for (std::size_t k = thread_index(); k < count; k += std::size_t{gridDim.x} * kBlock) sum += term(k);
  sum = block_sums<1>(&sum);
  if (threadIdx.x == 0) finish(blockIdx.x, sum);
}

/// A warp takes 32 segments. Short ones are summed by a lane each, and long ones, such as a shared lens's, by
/// the whole warp in turn.
template <class Term, class Finish>
__global__ void __launch_bounds__(kBlock)
    sum_by_segment(std::size_t count, const Index* begin, Term term, Finish finish) {
  const std::size_t segment = thread_index();
  const unsigned lane = threadIdx.x % kWarp;
  const std::size_t first = segment < count ? begin[segment] : 0, last = segment < count ? begin[segment + 1] : 0;
  const bool is_long = last - first > kWarp;
  if (segment < count && !is_long) {
    double sum = 0;
    for (std::size_t k = first; k < last; ++k) sum += term(k);
    finish(segment, sum);
  }
  for (unsigned waiting = __ballot_sync(kAllLanes, is_long); waiting != 0; waiting &= waiting - 1) {
    const std::size_t shared = segment - lane + (__ffs(static_cast<int>(waiting)) - 1);
    double sum = 0;
    for (std::size_t k = std::size_t{begin[shared]} + lane; k < begin[shared + 1]; k += kWarp) sum += term(k);
    sum = warp_sum(sum);
    if (lane == 0) finish(shared, sum);
  }
}

struct KeepPart {
  double* parts;
  __device__ void operator()(unsigned block, double sum) const { parts[block] = sum; }
};

struct ReadPart {
  const double* parts;
  __device__ double operator()(std::size_t k) const { return parts[k]; }
};

template <class Finish>
struct FinishWhole {
  Finish finish;
  __device__ void operator()(unsigned /*block*/, double sum) const { finish(sum); }
};

/// The Executor (see adjust/camera_state.h) of the device.
class DeviceExecutor : public Stream {
 public:
  template <class T>
  using Array = DeviceBuffer<T>;

  static constexpr int kStepsPerLook = 4;

  template <class Body>
  void for_each(std::size_t count, const Body& body) const {
    launch(for_each_item<Body>, {ceil_div(count, kBlock), kBlock}, count, body);
  }

  template <class Term, class Finish>
  void sum(std::size_t count, const Term& term, const Finish& finish) const {
    // The grid depends on the count alone, not on the device, and with it the order of the sum.
    const std::size_t blocks = at_most(ceil_div(count, 4 * kBlock), kMostParts);
    const Shape one_block{1, kBlock, block_sum_bytes(1)};
    using Whole = FinishWhole<Finish>;
    if (blocks <= 1) return launch(sum_by_block<Term, Whole>, one_block, count, term, Whole{finish});
    launch(sum_by_block<Term, KeepPart>, {blocks, kBlock, block_sum_bytes(1)}, count, term, KeepPart{parts_.data()});
    launch(sum_by_block<ReadPart, Whole>, one_block, blocks, ReadPart{parts_.data()}, Whole{finish});
  }

  template <class Term, class Finish>
  void sum_segments(std::size_t count, const Index* begin, const Term& term, const Finish& finish) const {
    launch(sum_by_segment<Term, Finish>, {ceil_div(count, kBlock), kBlock}, count, begin, term, finish);
  }

 private:
  static constexpr std::size_t kMostParts = 1024;

  DeviceBuffer<double> parts_{kMostParts};
};

}  // namespace ba_gpu::gpu
