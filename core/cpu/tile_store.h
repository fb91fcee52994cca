#pragma once

#include "adjust/schur/camera_state.h"
#include "cpu/host_executor.h"
#include "cpu/passes.h"

namespace ba_gpu::cpu {

/// Owns what changes on the points' side of a solve, and hands it to the passes a tile at a time.
class TileStore {
 public:
  TileStore(const Setup& setup, const Layout& layout, const CameraState<HostExecutor>& cameras, ThreadPool& pool);

  /// Makes room for a linearisation that lasts from pass to pass, in values of this size; 0 frees it.
  void keep_linearisation(std::size_t value_bytes);
  /// A tile whose linearisation lives in the worker's scratch.
  TileWork scratch_tile(std::size_t tile, int worker);
  /// A tile with the kept linearisation, if there is one.
  TileWork tile(std::size_t tile, int worker);

  /// Each tile's positions end with a spare one, because gathers read past the last and must not reach into
  /// a tile that another thread is writing.
  [[nodiscard]] Vec3d* positions(std::size_t tile) const { return &positions_[layout_.tiles[tile].first_point + tile]; }
  [[nodiscard]] void* point_values(std::size_t tile) const {
    return &point_values_[layout_.tiles[tile].first_point * kPointValues * value_bytes_];
  }

  void set_noise(const NoiseField& field, const NarrowPasses& passes);
  /// In the problem's order.
  [[nodiscard]] std::vector<Vec3d> all_positions() const;
  void set_positions(const std::vector<Vec3d>& all);

 private:
  struct Scratch {
    Buffer<double> slot_values, point_values, slots, points;
  };

  TileWork without_values(std::size_t tile, int worker);

  const Setup& setup_;
  const Layout& layout_;
  const CameraState<HostExecutor>& cameras_;
  ThreadPool& pool_;
  std::vector<Scratch> scratch_;
  Buffer<Vec3d> positions_;
  Buffer<float> precision_, shapes_;
  std::vector<float> image_weights_;
  Buffer<std::byte> slot_values_, point_values_;
  std::size_t value_bytes_ = 0;
};

}  // namespace ba_gpu::cpu
