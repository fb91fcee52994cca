#pragma once

#include <span>

#include "adjust/setup/setup.h"
#include "support/buffer.h"
#include "support/thread_pool.h"

namespace ba_gpu {

/// The observations of each point, sorted by image and pixel so that their order in the input does not matter.
class Tracks {
 public:
  Tracks(const Setup& setup, ThreadPool& pool);

  [[nodiscard]] std::size_t size() const { return begin_.size() - 1; }
  [[nodiscard]] std::span<const Index> observations(std::size_t point) const { return slice(observations_, point); }
  [[nodiscard]] std::span<const Index> images(std::size_t point) const { return slice(images_, point); }
  /// The image in the middle of a track, in whose frame the point takes its steps.
  [[nodiscard]] Index anchor(std::size_t point) const {
    return images_[(std::size_t{begin_[point]} + begin_[point + 1]) / 2];
  }

  /// For a walk over `points` that has reached `k`: asks for the tracks ahead, which lie anywhere in memory.
  BA_INLINE void prefetch(std::span<const Index> points, std::size_t k, bool with_observations) const {
    if (k + 24 >= points.size()) return;
    __builtin_prefetch(&begin_[points[k + 24]]);
    __builtin_prefetch((with_observations ? observations_ : images_).data() + begin_[points[k + 16]]);
    if (!with_observations) return;
    const auto ahead = observations(points[k + 8]);
    for (const Index index : {ahead.front(), ahead[ahead.size() / 2], ahead.back()}) __builtin_prefetch(all_ + index);
  }

 private:
  [[nodiscard]] std::span<const Index> slice(const Buffer<Index>& values, std::size_t point) const {
    return {values.data() + begin_[point], values.data() + begin_[point + 1]};
  }

  const Observation* all_;
  Buffer<Index> begin_, observations_, images_;
};

}  // namespace ba_gpu
