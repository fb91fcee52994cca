#pragma once

#include <optional>

#include "adjust/schur/backend.h"
#include "adjust/schur/links.h"
#include "adjust/setup/graph.h"
#include "cpu/reduced_matrix.h"

namespace ba_gpu::cpu {

/// The reduced camera matrix within its envelope, and its Cholesky factor. Either back end supplies the blocks between
/// pairs of images.
class EnvelopeSystem {
 public:
  /// No factor is larger, even on request.
  static constexpr double kMostBytes = 16e9;

  /// All that the matrix has besides the pairs of observations. The arrays are those of a ReducedSystem.
  struct OwnTerms {
    LinkView links;
    const double* image_sums;
    const Vec3d* prior_couplings;
    const double* damping;
  };

  /// A full matrix. Nothing is allocated before clear().
  EnvelopeSystem(const Setup& setup, const PassTable& table);
  /// `graph` has the images that see a common free point.
  EnvelopeSystem(const Setup& setup, const PassTable& table, const Graph& graph);

  [[nodiscard]] const Skyline& matrix() const { return matrix_; }
  /// A block has a row for each active column, and this many values from one row to the next.
  [[nodiscard]] std::size_t stride() const { return stride_; }

  /// The matrix's values have room for at least `least_values`.
  void clear(ThreadPool& pool, std::size_t least_values = 0) {
    matrix_.clear(pool, least_values);
    is_factored_.reset();
  }
  /// Adds G_a^T B G_b and its transpose, for a block B over the active columns of two images.
  void add_block(const LinkView& links, Index a, Index b, const double* block);
  /// Follows the last block: adds those of the other ranks, and then the rest.
  void complete(const OwnTerms& terms);

  /// Further calls before clear() use the same factor.
  Step solve(const double* right, double* x, ThreadPool& pool);
  /// In place of solve().
  ReducedMatrix take_matrix(const double* damping);

 private:
  EnvelopeSystem(const Setup& setup, const PassTable& table, std::vector<Index> position, const Graph* graph);

  /// add_block() for one that lies in one piece below the diagonal. Threads add in turn, so this must be quick.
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
