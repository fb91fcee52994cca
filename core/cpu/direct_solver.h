#pragma once

#include <memory>

#include "adjust/schur/reduced_system.h"
#include "cpu/host_executor.h"
#include "cpu/reduced_matrix.h"
#include "cpu/tile_tracks.h"

namespace ba_gpu::cpu {

/// Assembles the reduced camera matrix in double, straight into its envelope, and solves it by Cholesky.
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
  DirectSolver(const Setup& setup, const PassTable& table, std::vector<Index> position,
               const std::vector<Index>& first_column);

  /// The work of an assembly, and of the whole solve, in matrix-free products.
  static double assembly_price(const Setup& setup);
  [[nodiscard]] double price() const;

  /// memory() has room for at least `least_values`, and is free to use between solve() and clear().
  void clear(ThreadPool& pool, std::size_t least_values) {
    matrix_.clear(pool, least_values);
    is_factored_.reset();
  }
  [[nodiscard]] double* memory() const { return matrix_.values(); }
  /// Must directly follow the tile's linearise pass in double.
  void pair_up(const Passes& passes, const TileWork& tile, const TileTracks& tracks, TileBlocks& blocks) const;
  /// Call in the order of the tiles.
  void add(const LinkView& links, const TileBlocks& blocks);
  void add_other_ranks() { setup_.ranks.add_up(matrix_.all_values()); }
  /// Further calls before clear() use the same factor.
  Step solve(ReducedSystem<HostExecutor>& system, ThreadPool& pool);
  /// In place of solve().
  ReducedMatrix take_matrix(const ReducedSystem<HostExecutor>& system);

 private:
  /// Adds all that does not come from pairs of observations.
  void complete(const ReducedSystem<HostExecutor>& system);
  /// Adds G_a^T B G_b and its transpose, for a block B over the active columns of two images.
  void add_block(const LinkView& links, Index a, Index b, const double* block);
  /// The same for a block that lies in one piece below the diagonal. Threads add in turn, so this must be quick.
  void add_plain(Index row, Index column, const double* block, std::size_t down, std::size_t across);

  const Setup& setup_;
  const PassTable& table_;
  std::vector<Index> position_;  // Of each unknown in the matrix.
  std::vector<Index> rank_;      // Of each column among the active ones.
  std::size_t active_, stride_;
  Skyline matrix_;
  std::optional<bool> is_factored_;  // Empty until it has been tried.
  std::vector<Index> plain_first_;   // Where an image's active columns lie in the matrix, if in one piece; or kNone.
};

}  // namespace ba_gpu::cpu
