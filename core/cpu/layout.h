#pragma once
// Points are cut into tiles that stay in cache. Inside a tile the observations form one run for each image, so a
// camera's values are broadcasts and its sums stay in registers. A tile belongs to one thread at a time, and the
// runs' sums are added in a fixed order: no conflicts, and the same bits for any number of threads.

#include "adjust/setup/setup.h"
#include "support/buffer.h"
#include "support/thread_pool.h"

namespace ba_gpu::cpu {

/// Runs and tiles are padded to this many slots and points, the widest batch.
inline constexpr std::size_t kPacket = 16;

struct Run {
  Index image;
  Index count;
  std::size_t first;  ///< within the tile's slots
};

struct Tile {
  std::size_t first_run, runs;
  std::size_t first_slot, slots;
  std::size_t first_point, points;  ///< with padding; the last point is a dummy that padding slots refer to
};

struct Layout {
  Layout(const Setup& setup, ThreadPool& pool);

  /// Adds up `width` values for each run into as many for each image.
  void sum_by_image(const double* run_sums, std::size_t width, double* image_sums, ThreadPool& pool) const;

  std::vector<Tile> tiles;
  std::vector<Run> runs;
  Buckets image_runs;  ///< each image's runs, in the order of the tiles
  std::size_t slots = 0, points = 0;

  Buffer<Index> slot_point;  ///< within the tile
  Buffer<double> pixel_x, pixel_y;
  Buffer<Index> original;  ///< of each point; kNone for padding
  Buffer<Index> anchor;    ///< kNone for a point that must not move
};

}  // namespace ba_gpu::cpu
