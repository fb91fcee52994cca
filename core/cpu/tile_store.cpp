#include "cpu/tile_store.h"

#include "support/large_vector.h"

namespace ba_gpu::cpu {

TileStore::TileStore(const Setup& setup, const Layout& layout, const CameraState<HostExecutor>& cameras,
                     ThreadPool& pool)
    : setup_(setup),
      layout_(layout),
      cameras_(cameras),
      pool_(pool),
      scratch_(pool.size()),
      positions_(layout.points + layout.tiles.size()) {
  pool.run(layout.tiles.size(), [&](std::size_t k, int) {
    const Tile& tile = layout.tiles[k];
    const Index* original = &layout.original[tile.first_point];
    Vec3d* position = positions(k);
    for (std::size_t point = 0; point < tile.points; ++point) {
      if (point + 16 < tile.points && original[point + 16] != kNone) {
        __builtin_prefetch(&setup.problem.points[original[point + 16]]);
      }
      position[point] = original[point] == kNone
                            ? Vec3d{0, 0, 0}
                            : setup.conditioning.point(to_vec(setup.problem.points[original[point]]));
    }
    position[tile.points] = {0, 0, 0};
  });
}

void TileStore::keep_linearisation(std::size_t value_bytes) {
  if (std::exchange(value_bytes_, value_bytes) == value_bytes) return;
  slot_values_ = {};
  point_values_ = {};
  if (value_bytes == 0) return;
  slot_values_.at_least(layout_.slots * kSlotValues * value_bytes);
  point_values_.at_least(layout_.points * kPointValues * value_bytes);
}

TileWork TileStore::without_values(std::size_t k, int worker) {
  const Tile& tile = layout_.tiles[k];
  return {&layout_.runs[tile.first_run],
          tile.runs,
          tile.slots,
          tile.points,
          &layout_.slot_point[tile.first_slot],
          &layout_.pixel_x[tile.first_slot],
          &layout_.pixel_y[tile.first_slot],
          precision_.data() == nullptr ? nullptr : &precision_[tile.first_slot],
          image_weights_.empty() ? nullptr : image_weights_.data(),
          shapes_.data() == nullptr ? nullptr : &shapes_[tile.first_slot],
          &layout_.anchor[tile.first_point],
          positions(k),
          cameras_.cameras<double>(),
          cameras_.cameras<float>(),
          nullptr,
          nullptr,
          scratch_[worker].slots.at_least(tile.slots * kSlotScratch),
          scratch_[worker].points.at_least(tile.points * kPointScratch)};
}

TileWork TileStore::scratch_tile(std::size_t k, int worker) {
  TileWork work = without_values(k, worker);
  work.slot_values = scratch_[worker].slot_values.at_least(work.slots * kSlotValues);
  work.point_values = scratch_[worker].point_values.at_least(work.points * kPointValues);
  return work;
}

TileWork TileStore::tile(std::size_t k, int worker) {
  if (value_bytes_ == 0) return scratch_tile(k, worker);
  TileWork work = without_values(k, worker);
  work.slot_values = &slot_values_[layout_.tiles[k].first_slot * kSlotValues * value_bytes_];
  work.point_values = point_values(k);
  return work;
}

void TileStore::set_noise(const NoiseField& field, const NarrowPasses& passes) {
  image_weights_ = field.image_weights;
  precision_.at_least(layout_.slots);
  if (!field.shapes.empty()) shapes_.at_least(layout_.slots);
  const TabulatedKernel plain{};
  pool_.run(layout_.tiles.size(), [&](std::size_t k, int worker) {
    TileWork tile = scratch_tile(k, worker);
    tile.precision = tile.shapes = nullptr;
    passes.weigh(tile, plain, setup_.noise_groups, field, &precision_[layout_.tiles[k].first_slot]);
    if (field.shapes.empty()) return;
    for (const Run& run : std::span(tile.runs, tile.run_count)) {
      for (std::size_t slot = run.first; slot < run.first + round_up(run.count, kPacket); ++slot) {
        shapes_[layout_.tiles[k].first_slot + slot] = setup_.noise_groups.shape(
            field.shapes.data(), run.image, tile.cameras[run.image].optics, {tile.pixel_x[slot], tile.pixel_y[slot]});
      }
    }
  });
}

std::vector<Vec3d> TileStore::all_positions() const {
  std::vector<Vec3d> all;
  resize_large(all, setup_.problem.points.size(), pool_);
  pool_.run(layout_.tiles.size(), [&](std::size_t k, int) {
    const Tile& tile = layout_.tiles[k];
    for (std::size_t point = 0; point < tile.points; ++point) {
      const Index original = layout_.original[tile.first_point + point];
      if (original != kNone) all[original] = positions(k)[point];
    }
  });
  return all;
}

void TileStore::set_positions(const std::vector<Vec3d>& all) {
  pool_.run(layout_.tiles.size(), [&](std::size_t k, int) {
    const Index* original = &layout_.original[layout_.tiles[k].first_point];
    for (std::size_t point = 0; point < layout_.tiles[k].points; ++point) {
      if (original[point] != kNone) positions(k)[point] = all[original[point]];
    }
  });
}

}  // namespace ba_gpu::cpu
