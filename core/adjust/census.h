#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "ba_gpu/problem.h"
#include "support/buckets.h"

namespace ba_gpu {

/// What one pass over a problem's observations finds.
struct Census {
  /// Sampled tracks that are worth a thread's while.
  static constexpr std::size_t kTrackGrain = 256;

  /// Throws what Problem::validate would.
  Census(const Problem& problem, ThreadPool& pool);

  const Problem& problem;
  std::vector<Index> image_observations, track_lengths;
  double observation_pairs = 0;  ///< the sum over tracks of their pairs of observations
  bool sorted_by_point = true;   ///< as the observations of most files are
  /// The observations of evenly spaced points, by point: 64 to 128 for an image of average size, or all.
  Buckets sampled_tracks;

  /// Visits, in their order, the observations of the points whose index is a multiple of `stride`, a power of two.
  template <class Visit>
  void sample(std::size_t stride, const Visit& visit) const {
    if (!sorted_by_point) {
      for (const Observation& seen : problem.observations) {
        if ((seen.point & (stride - 1)) == 0) visit(seen);
      }
      return;
    }
    const Observation* track = problem.observations.data();
    for (std::size_t point = 0; point < track_lengths.size(); point += stride) {
      const auto lengths = std::span(track_lengths).subspan(point, std::min(stride, track_lengths.size() - point));
      for (const Observation& seen : std::span(track, lengths[0])) visit(seen);
      track += std::accumulate(lengths.begin(), lengths.end(), Index{0});
    }
  }
};

}  // namespace ba_gpu
