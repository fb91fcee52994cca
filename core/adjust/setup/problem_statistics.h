#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "ba_gpu/problem.h"
#include "support/buckets.h"
#include "support/ranks.h"

namespace ba_gpu {

/// A sampled observation, and where its point is.
struct SampledObservation {
  Observation seen;
  Point point;
};

/// What one pass over a problem's observations finds. With several ranks, `problem` is this one's shard, and so are the
/// lists by point; the counts and the samples are of all shards, and the same on each.
struct ProblemStatistics {
  /// Sampled tracks that are worth a thread's while.
  static constexpr std::size_t kTrackGrain = 256;

  /// Throws what Problem::validate would.
  ProblemStatistics(const Problem& problem, ThreadPool& pool, Ranks& ranks = Ranks::alone());

  const Problem& problem;
  Ranks& ranks;
  std::size_t observations = 0, points = 0;
  std::size_t first_point = 0;    ///< the points of the ranks before this one
  bool has_fixed_points = false;  ///< that are observed
  std::vector<Index> image_observations, shard_image_observations, track_lengths;
  double observation_pairs = 0;  ///< the sum over tracks of their pairs of observations
  bool sorted_by_point = true;   ///< as the observations of most files are
  /// The observations of evenly spaced points, by point: 64 to 128 for an image of average size, or all.
  Buckets sampled_tracks;

  /// A member of sampled_tracks.
  [[nodiscard]] const Observation& sampled(Index member) const {
    return ranks.are_several() ? gathered_[member] : problem.observations[member];
  }

  /// The observations of the points whose index among all is a multiple of `stride`, a power of two.
  [[nodiscard]] std::vector<SampledObservation> sample(std::size_t stride) const;

  /// Visits, in their order, the shard's observations of every `stride`-th point from `first`, which is below that.
  template <class Visit>
  void visit_sample(std::size_t stride, std::size_t first, const Visit& visit) const {
    if (!sorted_by_point) {
      for (const Observation& seen : problem.observations) {
        if ((seen.point & (stride - 1)) == first) visit(seen);
      }
      return;
    }
    const Observation* track = problem.observations.data();
    for (const Index length : std::span(track_lengths).first(std::min(first, track_lengths.size()))) track += length;
    for (std::size_t point = first; point < track_lengths.size(); point += stride) {
      const auto lengths = std::span(track_lengths).subspan(point, std::min(stride, track_lengths.size() - point));
      for (const Observation& seen : std::span(track, lengths[0])) visit(seen);
      track += std::accumulate(lengths.begin(), lengths.end(), Index{0});
    }
  }

 private:
  [[nodiscard]] std::size_t first_sampled(std::size_t stride) const { return (0 - first_point) & (stride - 1); }
  void sample_tracks(ThreadPool& pool);

  std::vector<Observation> gathered_;
};

}  // namespace ba_gpu
