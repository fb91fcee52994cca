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
  const std::size_t usual = std::clamp<std::size_t>(total / 8 + 1, 1024, 6144), largest = std::max(usual, total / 8);
  std::vector<std::size_t> begin{0};
  std::vector<Index> counts(setup.images.size()), seen;
  std::size_t observations = 0;
  for (std::size_t k = 0; k < order.size(); ++k) {
    tracks.prefetch(order, k, false);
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

void Layout::sum_by_image(const double* run_sums, std::size_t width, double* image_sums, ThreadPool& pool) const {
  const std::size_t images = image_run_begin.size() - 1, grain = 1 + images * 16384 / (1 + runs.size() * width);
  pool.run_ranges(images, grain, [&](std::size_t first, std::size_t last) {
    std::fill(image_sums + first * width, image_sums + last * width, 0.0);
    for (std::size_t image = first; image < last; ++image) {
      for (Index k = image_run_begin[image]; k < image_run_begin[image + 1]; ++k) {
        const double* part = run_sums + image_runs[k] * width;
        std::transform(part, part + width, image_sums + image * width, image_sums + image * width, std::plus());
      }
    }
  });
}

}  // namespace ba_gpu::cpu
