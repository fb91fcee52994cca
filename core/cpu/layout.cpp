#include "cpu/layout.h"

#include <algorithm>
#include <numeric>

#include "adjust/tracks.h"

namespace ba_gpu::cpu {
namespace {

/// Tiles grow past their usual size until runs are this long on average, which bounds the padding.
constexpr std::size_t kShortestMeanRun = 80;

/// The observed points by anchor image, so that neighbours share images.
std::vector<Index> order_points(const Setup& setup, const Tracks& tracks) {
  std::vector<Index> next(setup.images.size() + 1);
  for (std::size_t point = 0; point < tracks.size(); ++point) {
    if (setup.track_lengths[point] > 0) ++next[tracks.anchor(point) + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<Index> order(next.back());
  for (Index point = 0; point < tracks.size(); ++point) {
    if (setup.track_lengths[point] > 0) order[next[tracks.anchor(point)]++] = point;
  }
  return order;
}

/// Makes the tiles and their runs, and returns where each tile begins in `order`.
std::vector<std::size_t> cut_tiles(const Setup& setup, const Tracks& tracks, const std::vector<Index>& order,
                                   Layout& layout) {
  const std::size_t total = setup.problem.observations.size();
  const std::size_t usual = std::clamp<std::size_t>(total / 12, 1024, 12288), largest = std::max(usual, total / 8);
  std::vector<std::size_t> begin{0};
  std::vector<Index> counts(setup.images.size()), seen;
  std::size_t observations = 0;
  for (std::size_t k = 0; k < order.size(); ++k) {
    for (const Index image : tracks.images(order[k])) {
      if (counts[image]++ == 0) seen.push_back(image);
    }
    observations += tracks.images(order[k]).size();
    if (k + 1 < order.size() && observations < std::clamp(kShortestMeanRun * seen.size(), usual, largest)) continue;

    Tile tile{layout.runs.size(), seen.size(), layout.slots, 0, layout.points, round_up(k + 2 - begin.back(), kPacket)};
    std::sort(seen.begin(), seen.end());
    for (const Index image : seen) {
      layout.runs.push_back({image, counts[image], tile.slots});
      tile.slots += round_up(std::exchange(counts[image], 0), kPacket);
    }
    layout.tiles.push_back(tile);
    layout.slots += tile.slots;
    layout.points += tile.points;
    begin.push_back(k + 1);
    seen.clear();
    observations = 0;
  }
  return begin;
}

void fill_tile(const Setup& setup, const Tracks& tracks, std::span<const Index> points, const Tile& tile,
               std::size_t* next_slot, Layout& layout) {
  const auto put = [&](std::size_t slot, std::size_t point, double x, double y) {
    layout.slot_point[slot] = static_cast<Index>(point);
    layout.pixel_x[slot] = x;
    layout.pixel_y[slot] = y;
  };
  for (const Run& run : std::span(layout.runs).subspan(tile.first_run, tile.runs)) {
    next_slot[run.image] = tile.first_slot + run.first;
    for (std::size_t k = run.count; k % kPacket != 0; ++k) put(next_slot[run.image] + k, tile.points - 1, 0, 0);
  }
  for (std::size_t k = 0; k < tile.points; ++k) {
    const Index point = k < points.size() ? points[k] : kNone;
    layout.original[tile.first_point + k] = point;
    layout.anchor[tile.first_point + k] = point != kNone && setup.point_is_free(point) ? tracks.anchor(point) : kNone;
    if (point == kNone) continue;
    for (const Index index : tracks.observations(point)) {
      const Observation& seen = setup.problem.observations[index];
      put(next_slot[seen.image]++, k, seen.x, seen.y);
    }
  }
}

}  // namespace

Layout::Layout(const Setup& setup, ThreadPool& pool) {
  const Tracks tracks(setup, pool);
  const std::vector<Index> order = order_points(setup, tracks);
  const std::vector<std::size_t> begin = cut_tiles(setup, tracks, order, *this);

  slot_point = Buffer<Index>(slots);
  pixel_x = Buffer<double>(slots);
  pixel_y = Buffer<double>(slots);
  original = Buffer<Index>(points);
  anchor = Buffer<Index>(points);
  std::vector<Buffer<std::size_t>> next_slot(pool.size());
  pool.run(tiles.size(), [&](std::size_t k, int worker) {
    fill_tile(setup, tracks, std::span(order).subspan(begin[k], begin[k + 1] - begin[k]), tiles[k],
              next_slot[worker].at_least(setup.images.size()), *this);
  });

  image_run_begin.assign(setup.images.size() + 1, 0);
  for (const Run& run : runs) ++image_run_begin[run.image + 1];
  std::partial_sum(image_run_begin.begin(), image_run_begin.end(), image_run_begin.begin());
  image_runs.resize(runs.size());
  std::vector<Index> next = image_run_begin;
  for (Index k = 0; k < runs.size(); ++k) image_runs[next[runs[k].image]++] = k;
}

}  // namespace ba_gpu::cpu
