#include "cpu/layout.h"

#include <algorithm>

#include "adjust/setup/tracks.h"

namespace ba_gpu::cpu {
namespace {

/// Tiles grow past their usual size until runs are this long on average, which bounds the padding.
constexpr std::size_t kShortestMeanRun = 80;
/// In observations. A larger tile gains little more, and leaves the other threads of a large machine waiting.
constexpr std::size_t kLargestTile = 1 << 17;

/// The observed points by the rank of their anchor image, so that neighbours share images.
Buckets order_points(const Setup& setup, const Tracks& tracks, ThreadPool& pool) {
  const auto rank_of = [&](std::size_t point) {
    return setup.track_lengths[point] > 0 ? setup.hierarchy.image_rank[tracks.anchor(point)] : kNone;
  };
  return {setup.images.size(), tracks.size(), rank_of, &pool};
}

/// A tile's share of the ordered points, and its runs.
struct Cut {
  std::span<const Index> points;
  std::vector<Run> runs;
  std::size_t slots = 0;
};

std::vector<Cut> cut_section(const Setup& setup, const Tracks& tracks, std::span<const Index> points) {
  const std::size_t total = setup.problem.observations.size();
  const std::size_t usual = std::clamp<std::size_t>(total / 8 + 1, 1024, 6144);
  const std::size_t largest = std::clamp<std::size_t>(total / 8, usual, kLargestTile);
  std::vector<Cut> cuts;
  std::vector<Index> counts(setup.images.size()), seen(counts.size() + 1);
  for (std::size_t k = 0, first = 0, images = 0, observations = 0; k < points.size(); ++k) {
    tracks.prefetch(points, k, false);
    for (const Index image : tracks.images(points[k])) {
      seen[images] = image;
      images += counts[image]++ == 0 ? 1 : 0;
    }
    observations += tracks.images(points[k]).size();
    const bool leaves_little = 4 * (points.size() - k) < k - first;
    if (k + 1 < points.size() &&
        (leaves_little || observations < std::clamp(kShortestMeanRun * images, usual, largest)))
      continue;

    Cut& cut = cuts.emplace_back(Cut{points.subspan(first, k + 1 - first), {}});
    std::sort(seen.data(), seen.data() + images);
    for (const Index image : std::span(seen).first(images)) {
      cut.runs.push_back({image, counts[image], cut.slots});
      cut.slots += round_up(std::exchange(counts[image], 0), kPacket);
    }
    first = k + 1;
    images = observations = 0;
  }
  return cuts;
}

/// Makes the tiles and their runs, and returns each tile's points. Sections of the order are cut independently.
std::vector<std::span<const Index>> cut_tiles(const Setup& setup, const Tracks& tracks, std::span<const Index> order,
                                              ThreadPool& pool, Layout& layout) {
  const std::size_t count = 1 + setup.problem.observations.size() / kLargestTile;
  std::vector<std::vector<Cut>> sections(count);
  pool.run(count, [&](std::size_t k, int) {
    const std::size_t first = order.size() * k / count;
    sections[k] = cut_section(setup, tracks, order.subspan(first, order.size() * (k + 1) / count - first));
  });
  std::vector<std::span<const Index>> points;
  for (const std::vector<Cut>& section : sections) {
    for (const Cut& cut : section) {
      const Tile tile{layout.runs.size(), cut.runs.size(), layout.slots,
                      cut.slots,          layout.points,   round_up(cut.points.size() + 1, kPacket)};
      layout.runs.insert(layout.runs.end(), cut.runs.begin(), cut.runs.end());
      layout.tiles.push_back(tile);
      layout.slots += tile.slots;
      layout.points += tile.points;
      points.push_back(cut.points);
    }
  }
  return points;
}

void fill_tile(const Setup& setup, const Tracks& tracks, std::span<const Index> points, const Tile& tile,
               std::size_t* next_slot, Layout& layout) {
  Index* slot_point = &layout.slot_point[tile.first_slot];
  double *pixel_x = &layout.pixel_x[tile.first_slot], *pixel_y = &layout.pixel_y[tile.first_slot];
  // Besides setting the padding, this brings the tile into cache in order, ahead of the scattered writes.
  std::fill_n(slot_point, tile.slots, static_cast<Index>(tile.points - 1));
  std::fill_n(pixel_x, tile.slots, 0.0);
  std::fill_n(pixel_y, tile.slots, 0.0);
  const auto put = [=](std::size_t slot, std::size_t point, double x, double y) {
    slot_point[slot] = static_cast<Index>(point);
    pixel_x[slot] = x;
    pixel_y[slot] = y;
  };
  for (const Run& run : std::span(layout.runs).subspan(tile.first_run, tile.runs)) next_slot[run.image] = run.first;
  std::fill(std::copy(points.begin(), points.end(), &layout.original[tile.first_point]),
            layout.original.data() + tile.first_point + tile.points, kNone);
  std::fill_n(&layout.anchor[tile.first_point], tile.points, kNone);
  const Observation* all = setup.problem.observations.data();
  const std::vector<bool>& fixed = setup.problem.fixed_points;
  for (std::size_t k = 0; k < points.size(); ++k) {
    tracks.prefetch(points, k, true);
    const auto track = tracks.observations(points[k]);
    if (fixed.empty() || !fixed[points[k]]) layout.anchor[tile.first_point + k] = all[track[track.size() / 2]].image;
    for (const Index index : track) put(next_slot[all[index].image]++, k, all[index].x, all[index].y);
  }
}

}  // namespace

Layout::Layout(const Setup& setup, ThreadPool& pool) {
  const Tracks tracks(setup, pool);
  const Buckets order = order_points(setup, tracks, pool);
  const auto tile_points = cut_tiles(setup, tracks, order.members, pool, *this);

  slot_point = Buffer<Index>(slots);
  pixel_x = Buffer<double>(slots);
  pixel_y = Buffer<double>(slots);
  original = Buffer<Index>(points);
  anchor = Buffer<Index>(points);
  std::vector<Buffer<std::size_t>> next_slot(pool.size());
  pool.run(tiles.size(), [&](std::size_t k, int worker) {
    fill_tile(setup, tracks, tile_points[k], tiles[k], next_slot[worker].at_least(setup.images.size()), *this);
  });

  image_runs = {setup.images.size(), runs.size(), [&](std::size_t k) { return runs[k].image; }, &pool};
}

void Layout::sum_by_image(const double* run_sums, std::size_t width, double* image_sums, ThreadPool& pool) const {
  const std::size_t images = image_runs.size(), grain = 1 + images * 16384 / (1 + runs.size() * width);
  pool.run_ranges(images, grain, [&](std::size_t first, std::size_t last) {
    std::fill(image_sums + first * width, image_sums + last * width, 0.0);
    for (std::size_t image = first; image < last; ++image) {
      for (const Index run : image_runs[image]) {
        const double* part = run_sums + run * width;
        std::transform(part, part + width, image_sums + image * width, image_sums + image * width, std::plus());
      }
    }
  });
}

}  // namespace ba_gpu::cpu
