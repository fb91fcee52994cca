#include "cuda/kernels/layout.h"

#include <algorithm>
#include <bit>
#include <map>

#include "cuda/kernels/sort.h"
#include "cuda/kernels/team.cuh"

namespace ba_gpu::gpu {
namespace {

constexpr Index kRoundsOfATeam = 4;
/// A chunk has this many entries in a problem that fills a card, and a quarter of it in a smaller one.
constexpr std::size_t kChunkEntries = 512, kFillsACard = 1 << 20;
/// A thread adds up an image's chunks, so a very full image gets longer ones.
constexpr std::size_t kMostChunks = 32;

struct TracksView {
  const Observation* all;
  const Index *order, *begin, *length;

  [[nodiscard]] __device__ const Observation& at(Index point, Index k) const { return all[order[begin[point] + k]]; }
  [[nodiscard]] __device__ Index anchor(Index point) const { return at(point, length[point] / 2).image; }

  /// Where observation k belongs once those of one image are sorted by pixel, so that the input's order is lost.
  [[nodiscard]] __device__ Index place(Index point, Index k) const {
    const Observation own = at(point, k);
    const auto precedes = [](const Observation& a, const Observation& b) { return a.x != b.x ? a.x < b.x : a.y < b.y; };
    Index place = k;
    for (Index j = k; j-- > 0 && at(point, j).image == own.image;) place -= precedes(own, at(point, j)) ? 1 : 0;
    for (Index j = k + 1; j < length[point] && at(point, j).image == own.image; ++j)
      place += precedes(at(point, j), own) ? 1 : 0;
    return place;
  }
};

__global__ void key_observations(std::size_t count, const Observation* all, Key* keys, Index* order) {
  const std::size_t k = thread_index();
  if (k >= count) return;
  keys[k] = Key{all[k].point} << 32 | all[k].image;
  order[k] = static_cast<Index>(k);
}

/// Longest first; among equals by the rank of the anchor, so that neighbours share images.
__global__ void key_points(std::size_t count, TracksView tracks, const Index* image_rank, Key* keys, Index* order) {
  const auto point = static_cast<Index>(thread_index());
  if (thread_index() >= count) return;
  keys[point] = Key{~tracks.length[point]} << 32 | (tracks.length[point] == 0 ? 0 : image_rank[tracks.anchor(point)]);
  order[point] = point;
}

struct Destination {
  Index *original, *anchor, *slot_image, *slot_observation;
  Pixel* slot_pixel;
  Key* slot_keys;
  Index* slots;
};

__global__ void fill_slots(LayoutView layout, TracksView tracks, const Index* ranked, const char* is_fixed,
                           Destination out) {
  const Team team(layout);
  if (!team.has_point()) return;
  const Index original = ranked[team.point()];
  if (team.leads()) {
    out.original[team.point()] = original;
    out.anchor[team.point()] = is_fixed != nullptr && is_fixed[original] != 0 ? kNone : tracks.anchor(original);
  }
  for (Index k = team.first; k < team.size(); k += team.step) {
    const Observation seen = tracks.at(original, k);
    const Index slot = team.slot(tracks.place(original, k));
    out.slot_image[slot] = seen.image;
    out.slot_observation[slot] = tracks.order[tracks.begin[original] + k];
    out.slot_pixel[slot] = {{seen.x, seen.y}};
    out.slot_keys[slot] = Key{seen.image} << 32 | team.point();
    out.slots[slot] = slot;
  }
}

__global__ void condition_points(std::size_t count, const Index* original, const double* xyz, Conditioning conditioning,
                                 Vec3d* points) {
  if (thread_index() >= count) return;
  const double* p = xyz + 3 * std::size_t{original[thread_index()]};
  points[thread_index()] = conditioning.point({p[0], p[1], p[2]});
}

__global__ void return_points(std::size_t count, const Index* original, const Vec3d* ours, Vec3d* all) {
  if (thread_index() < count) all[original[thread_index()]] = ours[thread_index()];
}

Stream::Shape over(std::size_t count) { return {ceil_div(count, kBlock), kBlock}; }

std::vector<WarpTask> form_tasks(const std::vector<Index>& lengths, ThreadPool& pool) {
  constexpr std::size_t kGrain = 1 << 16, kCommon = 1024;
  using Counts = std::map<Index, Index, std::greater<>>;
  std::vector<Counts> parts(ceil_div(lengths.size(), kGrain));
  pool.run_ranges(lengths.size(), kGrain, [&](std::size_t first, std::size_t last) {
    std::array<Index, kCommon> common{};
    Counts& counts = parts[first / kGrain];
    for (std::size_t k = first; k < last; ++k) ++(lengths[k] < kCommon ? common[lengths[k]] : counts[lengths[k]]);
    for (Index length = 1; length < kCommon; ++length) {
      if (common[length] > 0) counts[length] = common[length];
    }
  });
  Counts counts;
  for (const Counts& part : parts) {
    for (const auto& [length, count] : part) counts[length] += count;
  }

  std::vector<WarpTask> tasks;
  Index slot = 0, point = 0;
  for (const auto& [length, count] : counts) {
    const auto shift = static_cast<std::uint16_t>(std::min<Index>(std::bit_width((length - 1) / kRoundsOfATeam), 5));
    for (Index left = count; left > 0;) {
      const Index points = std::min(left, kWarp >> shift);
      tasks.push_back({slot, point, length, static_cast<std::uint16_t>(points), shift});
      slot += points * length, point += points, left -= points;
    }
  }
  return tasks;
}

std::vector<char> fixed_flags(const std::vector<bool>& fixed, ThreadPool& pool) {
  std::vector<char> flags(fixed.size());
  pool.run_ranges(flags.size(), 1 << 16, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) flags[k] = static_cast<char>(fixed[k]);
  });
  return flags;
}

/// Fills the slots, and returns each one's key (image, point).
DeviceBuffer<Key> lay_out_slots(const Setup& setup, Stream& stream, Layout& layout) {
  const std::size_t count = setup.problem.observations.size(), points = setup.track_lengths.size();
  const auto observations = stream.upload(setup.problem.observations);
  const auto lengths = stream.upload(setup.track_lengths);
  const auto order = stream.make<Index>(count), begin = begin_of_each(lengths, stream),
             ranked = stream.make<Index>(points);
  DeviceBuffer<Key> keys = stream.make<Key>(count);
  stream.launch(key_observations, over(count), count, observations.data(), keys.data(), order.data());
  sort_by_key(keys, order, stream);
  const TracksView tracks{observations.data(), order.data(), begin.data(), lengths.data()};
  {
    const auto point_keys = stream.make<Key>(points);
    const auto image_rank = stream.upload(setup.hierarchy.image_rank);
    stream.launch(key_points, over(points), points, tracks, image_rank.data(), point_keys.data(), ranked.data());
    sort_by_key(point_keys, ranked, stream);
  }

  const auto is_fixed = stream.upload(fixed_flags(setup.problem.fixed_points, stream.pool()));
  layout.slot_image = stream.make<Index>(count);
  layout.slot_observation = stream.make<Index>(count);
  layout.slot_pixel = stream.make<Pixel>(count);
  layout.entry_slot = stream.make<Index>(count);
  stream.launch(
      fill_slots, over_teams(layout.view()), layout.view(), tracks, ranked.data(), is_fixed.data(),
      Destination{layout.original.data(), layout.anchor.data(), layout.slot_image.data(),
                  layout.slot_observation.data(), layout.slot_pixel.data(), keys.data(), layout.entry_slot.data()});
  return keys;
}

void cut_chunks(const Setup& setup, Stream& stream, Layout& layout) {
  const std::size_t usual = setup.problem.observations.size() < kFillsACard ? kChunkEntries / 4 : kChunkEntries;
  std::vector<Chunk> chunks;
  std::vector<std::size_t> begin{0};
  std::vector<Index> first_chunk{0};
  for (Index image = 0; image < setup.images.size(); ++image) {
    const std::size_t count = setup.shard_image_observations[image];
    const std::size_t size = std::max(usual, round_up(ceil_div(count, kMostChunks), kBlock));
    for (std::size_t done = 0; done < count; done += size)
      chunks.push_back({static_cast<Index>(begin.back() + done), static_cast<Index>(std::min(count - done, size)),
                        image, static_cast<Index>(chunks.size())});
    begin.push_back(begin.back() + count);
    first_chunk.push_back(static_cast<Index>(chunks.size()));
  }
  std::ranges::stable_sort(chunks, {}, [&](const Chunk& chunk) { return setup.hierarchy.image_rank[chunk.image]; });
  layout.chunks = stream.upload(chunks);
  layout.image_begin = stream.upload(begin);
  layout.image_chunks = stream.upload(first_chunk);
}

}  // namespace

Layout::Layout(const Setup& setup, Stream& stream) {
  const std::vector<WarpTask> formed = form_tasks(setup.track_lengths, stream.pool());
  const std::size_t observed = formed.empty() ? 0 : formed.back().first_point + formed.back().points;
  tasks = stream.upload(formed);
  original = stream.make<Index>(observed);
  anchor = stream.make<Index>(observed);
  cut_chunks(setup, stream, *this);

  const DeviceBuffer<Key> keys = lay_out_slots(setup, stream, *this);
  sort_by_key(keys, entry_slot, stream);
  entry_point = low_words(keys, stream);
}

void Layout::gather_points(const Stream& stream, const double* xyz, const Conditioning& conditioning,
                           Vec3d* ours) const {
  stream.launch(condition_points, over(points()), points(), original.data(), xyz, conditioning, ours);
}

void Layout::scatter_points(const Stream& stream, const Vec3d* ours, Vec3d* all) const {
  stream.launch(return_points, over(points()), points(), original.data(), ours, all);
}

LayoutView Layout::view() const {
  return {tasks.size(),       tasks.data(),      anchor.data(), slot_image.data(),  slot_pixel.data(),
          entry_point.data(), entry_slot.data(), chunks.data(), image_begin.data(), image_chunks.data()};
}

}  // namespace ba_gpu::gpu
