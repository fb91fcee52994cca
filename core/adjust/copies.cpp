#include "adjust/copies.h"

#include <algorithm>
#include <bit>

namespace ba_gpu {
namespace {

/// In an image of average size; enough to tell 22% from 50%.
constexpr std::size_t kSampledKeypoints = 64;
constexpr Index kFewestKeypoints = 8;
/// Keeps the work linear where a camera rests for long.
constexpr std::ptrdiff_t kMostNeighbours = 16;

struct Echoes {
  Index seen = 0, shared = 0, partner = 0, lead = 0;
  float votes = 0;

  /// Boyer and Moore's majority vote.
  void meet(Index image) {
    if (lead == 0) partner = image;
    partner == image ? ++lead : --lead;
  }
};

}  // namespace

std::vector<Repetition> find_repetitions(const Census& census, double radius_px) {
  const std::size_t images = census.image_observations.size();
  std::vector<Observation> sample;
  census.sample(std::bit_floor(census.problem.observations.size() / (kSampledKeypoints * images + 1) + 1),
                [&](const Observation& seen) { sample.push_back(seen); });
  std::sort(sample.begin(), sample.end(), [](const Observation& a, const Observation& b) {
    return std::tie(a.point, a.x, a.y, a.image) < std::tie(b.point, b.x, b.y, b.image);
  });

  std::vector<Echoes> echoes(images);
  const auto size = static_cast<std::ptrdiff_t>(sample.size());
  for (std::ptrdiff_t k = 0; k < size; ++k) {
    const Observation& seen = sample[k];
    Echoes& own = echoes[seen.image];
    int others = 0;
    for (const std::ptrdiff_t way : {-1, 1}) {
      for (std::ptrdiff_t at = k + way; at >= 0 && at < size && abs(at - k) <= kMostNeighbours; at += way) {
        const Observation& other = sample[at];
        if (other.point != seen.point || abs(other.x - seen.x) > radius_px) break;
        if (other.image == seen.image || std::hypot(other.x - seen.x, other.y - seen.y) > radius_px) continue;
        own.meet(other.image);
        ++others;
      }
    }
    ++own.seen;
    own.shared += others > 0 ? 1 : 0;
    own.votes += 1.0F / static_cast<float>(1 + others);
  }

  std::vector<Repetition> found(images);
  for (std::size_t k = 0; k < images; ++k) {
    if (echoes[k].seen < kFewestKeypoints) continue;
    const auto seen = static_cast<float>(echoes[k].seen), share = static_cast<float>(echoes[k].shared) / seen;
    found[k] = {share, share > 0.5F ? echoes[k].votes / seen : 1, echoes[k].partner};
  }
  return found;
}

}  // namespace ba_gpu
