#pragma once

#include "cuda/kernels/layout.h"
#include "cuda/runtime/reduce.cuh"

namespace ba_gpu::gpu {

/// The threads that share a point (see layout.h), as one of them sees it. Each walks the track from `first` by `step`.
struct Team {
  WarpTask task{};
  Index member = 0, first = 0, step = 1;

  __device__ explicit Team(const LayoutView& layout) {
    const std::size_t index = thread_index() / kWarp * layout.task_stride;
    if (index >= layout.task_count) return;
    task = layout.tasks[index];
    step = 1U << task.team_shift;
    member = lane_index() >> task.team_shift;
    first = lane_index() & (step - 1);
  }

  [[nodiscard]] __device__ bool has_point() const { return member < task.points; }
  [[nodiscard]] __device__ bool leads() const { return first == 0; }
  [[nodiscard]] __device__ Index point() const { return task.first_point + member; }
  [[nodiscard]] BA_INLINE Index size() const { return task.length; }
  [[nodiscard]] BA_INLINE Index slot(Index k) const { return task.slot(member, k); }

  /// The same bits in every thread of the team. It also parts what they read before from what the leader then writes.
  template <class T>
  [[nodiscard]] BA_INLINE T sum(T own) const {
    return combine(own, [](T a, T b) { return a + b; });
  }

  template <class T, class Combine>
  [[nodiscard]] BA_INLINE T combine(T own, [[maybe_unused]] const Combine& both) const {
#if defined(__CUDA_ARCH__) || !defined(__CUDACC__)
    const unsigned lanes = kAllLanes >> (kWarp - step) << (member * step);
    for (unsigned offset = step / 2; offset > 0; offset /= 2)
      own = both(own, __shfl_xor_sync(lanes, own, static_cast<int>(offset)));
#endif
    return own;
  }
};

inline Stream::Shape over_teams(const LayoutView& layout, std::size_t shared_bytes = 0) {
  return {ceil_div(layout.task_count, kWarps * layout.task_stride), kBlock, shared_bytes};
}

}  // namespace ba_gpu::gpu
