#include "adjust/setup/problem_statistics.h"

#include <algorithm>
#include <bit>

#include "adjust/setup/validation.h"

namespace ba_gpu {
namespace {

constexpr std::size_t kCountingGrain = 4096;
/// In an image of average size; enough to tell a share of 22% from one of 50% (see copies.h).
constexpr std::size_t kSampledKeypoints = 64;

struct Tally {
  std::vector<Index> image_observations;
  std::uint64_t pairs = 0;
  bool valid = true, sorted = true;
};

/// The first position from `k` on at which the point changes.
std::size_t start_of_track(const std::vector<Observation>& all, std::size_t k) {
  while (k > 0 && k < all.size() && all[k].point == all[k - 1].point) ++k;
  return std::min(k, all.size());
}

/// The lengths and pairs are right only if all observations turn out to be sorted by point.
void count_range(const std::vector<Observation>& all, std::size_t first, std::size_t last, const Validation& validation,
                 Index* track_lengths, Tally& tally) {
  Index point = first == 0 ? 0 : all[first - 1].point, length = 0;
  Index* image_observations = tally.image_observations.data();
  std::uint64_t pairs = 0;
  bool sorted = true;
  for (const Observation& seen : std::span(all).subspan(first, last - first)) {
    if (!validation.accepts(seen)) {
      tally.valid = false;
      return;
    }
    ++image_observations[seen.image];
    sorted &= point <= seen.point;
    length *= static_cast<Index>(point == seen.point);
    pairs += length++;
    point = seen.point;
    std::atomic_ref(track_lengths[point]).store(length, std::memory_order_relaxed);
  }
  tally.pairs += pairs;
  tally.sorted &= sorted;
}

}  // namespace

std::vector<SampledObservation> ProblemStatistics::sample(std::size_t stride) const {
  std::vector<SampledObservation> own;
  visit_sample(stride, first_sampled(stride), [&](const Observation& seen) {
    own.push_back({seen, problem.points[seen.point]});
  });
  return ranks.gather(std::move(own));
}

void ProblemStatistics::sample_tracks(ThreadPool& pool) {
  const std::vector<Observation>& all = problem.observations;
  const int fitting = std::bit_width(observations / (kSampledKeypoints * image_observations.size() + 1) + 1) - 1;
  const int shift = std::max(fitting, ranks.are_several() ? 1 : 0);  // No rank gets everything.
  const std::size_t stride = std::size_t{1} << shift, first = first_sampled(stride);
  const std::size_t tracks = (track_lengths.size() + stride - 1 - first) / stride;
  Buckets& sample = sampled_tracks;
  if (sorted_by_point) {
    for (std::size_t k = 0; k < tracks; ++k)
      sample.begin.push_back(sample.begin[k] + track_lengths[first + k * stride]);
    sample.members.reserve(sample.begin.back());
    visit_sample(stride, first,
                 [&](const Observation& seen) { sample.members.push_back(static_cast<Index>(&seen - all.data())); });
  } else {
    sample = {tracks, all.size(),
              [&](std::size_t k) { return (all[k].point & (stride - 1)) == first ? all[k].point >> shift : kNone; },
              &pool};
  }
  if (!ranks.are_several()) return;

  std::vector<Index> lengths(tracks);
  for (std::size_t k = 0; k < tracks; ++k) lengths[k] = static_cast<Index>(sample[k].size());
  for (const Index k : sample.members) gathered_.push_back(all[k]);
  gathered_ = ranks.gather(std::move(gathered_));
  sample = {};
  for (const Index length : ranks.gather(std::move(lengths))) sample.begin.push_back(sample.begin.back() + length);
  sample.members.resize(gathered_.size());
  std::iota(sample.members.begin(), sample.members.end(), 0);
}

ProblemStatistics::ProblemStatistics(const Problem& input, ThreadPool& pool, Ranks& all_ranks)
    : problem(input), ranks(all_ranks), image_observations(input.images.size()), track_lengths(input.points.size()) {
  const Validation validation(problem);
  const std::vector<Observation>& all = problem.observations;
  std::vector<Tally> tallies(pool.size(), {image_observations});
  const std::size_t parts = ceil_div(std::max(all.size(), problem.points.size()), kCountingGrain);
  pool.run(parts, [&](std::size_t k, int worker) {
    const auto edge = [&](std::size_t items, std::size_t part) { return items * part / parts; };
    count_range(all, start_of_track(all, edge(all.size(), k)), start_of_track(all, edge(all.size(), k + 1)), validation,
                track_lengths.data(), tallies[worker]);
    const auto points = problem.points.begin();
    tallies[worker].valid &=
        std::all_of(points + edge(problem.points.size(), k), points + edge(problem.points.size(), k + 1),
                    [](const Point& x) { return std::isfinite(x[0]) && std::isfinite(x[1]) && std::isfinite(x[2]); });
  });

  std::uint64_t pairs = 0;
  for (const Tally& tally : tallies) {
    if (!tally.valid) problem.validate();
    for (std::size_t k = 0; k < image_observations.size(); ++k) image_observations[k] += tally.image_observations[k];
    pairs += tally.pairs;
    sorted_by_point &= tally.sorted;
  }
  if (!sorted_by_point) {
    pairs = 0;
    std::fill(track_lengths.begin(), track_lengths.end(), 0);
    for (const Observation& seen : all) pairs += track_lengths[seen.point]++;
  }
  for (std::size_t k = 0; k < problem.fixed_points.size() && !has_fixed_points; ++k)
    has_fixed_points = problem.fixed_points[k] && track_lengths[k] > 0;

  shard_image_observations = image_observations;
  ranks.add_up<Index>(image_observations);
  observations = ranks.sum(all.size());
  points = ranks.sum(track_lengths.size());
  first_point = ranks.offset_of(track_lengths.size());
  has_fixed_points = ranks.any(has_fixed_points);
  observation_pairs = static_cast<double>(ranks.sum(pairs));
  sample_tracks(pool);
}

}  // namespace ba_gpu
