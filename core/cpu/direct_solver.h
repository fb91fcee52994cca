#pragma once

#include <memory>

#include "cpu/envelope_system.h"
#include "cpu/tile_tracks.h"

namespace ba_gpu::cpu {

/// Assembles the reduced camera matrix in double, straight into its envelope, a tile at a time.
class DirectSolver {
 public:
  /// A thread's share of the assembly: the blocks that one tile adds between pairs of images.
  struct TileBlocks {
    Buffer<double> couplings, row;
    std::vector<double> values;
    std::vector<std::pair<Index, Index>> images;
  };

  /// Null if the factor would take more than `most_bytes`.
  static std::unique_ptr<DirectSolver> plan(const Setup& setup, const PassTable& table, double most_bytes,
                                            ThreadPool& pool);
  DirectSolver(const Setup& setup, const PassTable& table, EnvelopeSystem envelope);

  /// The work of an assembly, and of the whole solve, in matrix-free products.
  static double assembly_price(const Setup& setup);
  [[nodiscard]] double price() const;

  EnvelopeSystem& envelope() { return envelope_; }
  /// Must directly follow the tile's linearise pass in double.
  void pair_up(const Passes& passes, const TileWork& tile, const TileTracks& tracks, TileBlocks& blocks) const;
  /// Call in the order of the tiles.
  void add(const LinkView& links, const TileBlocks& blocks);

 private:
  const Setup& setup_;
  const PassTable& table_;
  EnvelopeSystem envelope_;
  std::size_t active_, stride_;
};

}  // namespace ba_gpu::cpu
