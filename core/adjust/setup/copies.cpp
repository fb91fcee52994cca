#include "adjust/setup/copies.h"

#include <algorithm>
#include <tuple>

#include "geometry/vec.h"
#include "support/buffer.h"

namespace ba_gpu {
namespace {

constexpr Index kFewestKeypoints = 8;
/// Keeps the work linear where a camera rests for long.
constexpr std::size_t kMostNeighbours = 16;

struct Echoes {
  Index seen = 0, shared = 0, partner = 0, lead = 0;
  float image_weights = 0;

  /// Boyer and Moore's majority vote.
  void meet(Index image) {
    if (lead == 0) partner = image;
    partner == image ? ++lead : --lead;
  }
};

/// A sampled keypoint, and the other images that have it too.
struct Echo {
  Index image, others = 0, partner = 0;
};

void find_echoes(std::vector<Observation>& track, double radius_px, Echo* echoes) {
  std::sort(track.begin(), track.end(), [](const Observation& a, const Observation& b) {
    return std::tie(a.x, a.y, a.image) < std::tie(b.x, b.y, b.image);
  });
  for (std::size_t k = 0; k < track.size(); ++k) {
    const Observation& seen = track[k];
    echoes[k] = {seen.image};
    for (std::size_t at = k; at-- > 0 && k - at <= kMostNeighbours && seen.x - track[at].x <= radius_px;) {
      const Vec2d apart{seen.x - track[at].x, seen.y - track[at].y};
      if (track[at].image == seen.image || dot(apart, apart) > radius_px * radius_px) continue;
      echoes[k] = {seen.image, echoes[k].others + 1, track[at].image};
      echoes[at] = {track[at].image, echoes[at].others + 1, seen.image};
    }
  }
}

}  // namespace

std::vector<Repetition> find_repetitions(const ProblemStatistics& statistics, double radius_px, ThreadPool& pool) {
  const std::size_t images = statistics.image_observations.size();
  const Buckets& tracks = statistics.sampled_tracks;
  const Buffer<Echo> sample(tracks.members.size());
  pool.run_ranges(tracks.size(), ProblemStatistics::kTrackGrain, [&](std::size_t first, std::size_t last) {
    std::vector<Observation> track;
    for (std::size_t k = first; k < last; ++k) {
      track.clear();
      for (const Index index : tracks[k]) track.push_back(statistics.sampled(index));
      find_echoes(track, radius_px, &sample[tracks.begin[k]]);
    }
  });

  std::vector<Echoes> echoes(images);
  for (const Echo& echo : std::span(sample.data(), sample.size())) {
    Echoes& own = echoes[echo.image];
    ++own.seen;
    own.image_weights += 1.0F / static_cast<float>(1 + echo.others);
    if (echo.others == 0) continue;
    ++own.shared;
    own.meet(echo.partner);
  }

  std::vector<Repetition> found(images);
  for (std::size_t k = 0; k < images; ++k) {
    if (echoes[k].seen < kFewestKeypoints) continue;
    const auto seen = static_cast<float>(echoes[k].seen), share = static_cast<float>(echoes[k].shared) / seen;
    found[k] = {share, share > 0.5F ? echoes[k].image_weights / seen : 1, echoes[k].partner};
  }
  return found;
}

}  // namespace ba_gpu
