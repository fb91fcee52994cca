#pragma once

#include <memory>

#include "adjust/schur/coarse_space.h"
#include "cpu/host_executor.h"
#include "cpu/skyline.h"
#include "cpu/tile_clusters.h"

namespace ba_gpu::cpu {

/// Sums the coarse level (see adjust/schur/coarse_modes.h) by tiles, and factors it within its envelope.
class CoarseLevel {
 public:
  /// A thread's share of the assembly.
  struct TileBlocks {
    TileClusters clusters;
    Buffer<float> couplings, row;
    Buffer<double> run_sums;
    std::vector<float> values;
    std::vector<std::pair<Index, Index>> owners;
  };

  /// Null if its factor would be dear, or take more than `most_bytes`.
  static std::unique_ptr<CoarseLevel> make(const Setup& setup, const CoarsePlan& plan, const Layout& layout,
                                           const PassTable& table, double most_bytes, HostExecutor& executor,
                                           ThreadPool& pool);
  CoarseLevel(const Setup& setup, const CoarsePlan& plan, Skyline matrix, const PassTable& table,
              HostExecutor& executor);

  [[nodiscard]] std::size_t size() const { return space_.clusters() * modes_; }
  [[nodiscard]] double factor_price() const { return matrix_.factor_work() / product_work(setup_); }

  /// A build is: begin, then pair_up and add for each tile, then finish.
  void begin(const CameraState<HostExecutor>& cameras, ThreadPool& pool);
  /// Must directly follow the tile's linearise pass in float.
  void pair_up(const TileWork& tile, TileBlocks& blocks) const;
  /// Call in the order of the tiles.
  void add(const TileWork& tile, const TileBlocks& blocks);
  void finish(const ReducedSystem<HostExecutor>& system, ThreadPool& pool);

  /// The level's share of the preconditioned residual; zero if it has no factor.
  Prolongation correct(const double* residual, ThreadPool& pool);

 private:
  const Setup& setup_;
  const PassTable& table_;
  CoarseSpace<HostExecutor> space_;
  std::size_t modes_;
  Skyline matrix_;
  bool factored_ = false;
  double ridge_ = kCoarseRidge;
  std::vector<double> diagonal_, coarse_;
};

}  // namespace ba_gpu::cpu
