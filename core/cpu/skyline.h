#pragma once

#include <vector>

#include "cpu/passes.h"
#include "support/stop_request.h"

namespace ba_gpu::cpu {

/// The lower triangle of a symmetric matrix, kept from each row's first entry to the diagonal, in square tiles.
/// A Cholesky factor fills exactly this envelope, so one code serves dense, banded and arrow-shaped systems.
class Skyline {
 public:
  /// Works out the shape; nothing is allocated before clear().
  explicit Skyline(const std::vector<Index>& first_column);

  [[nodiscard]] double bytes() const { return static_cast<double>(size_) * sizeof(double); }
  /// The multiply-adds of factor().
  [[nodiscard]] double factor_work() const;

  void clear(ThreadPool& pool, std::size_t least_values);
  /// Entry (row, column) is values()[row_offset(row) + kSquare * column], for column <= row.
  [[nodiscard]] double* values() const { return values_.data(); }
  [[nodiscard]] std::span<double> all_values() const { return {values(), size_}; }
  [[nodiscard]] std::size_t row_offset(std::size_t row) const { return origin_[row / kSquare] + row % kSquare; }
  [[nodiscard]] double& at(std::size_t row, std::size_t column) const {
    return values()[row_offset(row) + kSquare * column];
  }

  /// False if the matrix is not positive definite, or if it was stopped.
  bool factor(const PassTable& table, ThreadPool& pool, StopRequest* stop = nullptr);
  /// Solves in place; `x` is padded to padded_rows().
  void solve(const PassTable& table, double* x, ThreadPool& pool) const;
  /// Replaces the factor by the entries of the inverse that lie within the envelope. False if it was stopped.
  bool invert(const PassTable& table, ThreadPool& pool, StopRequest& stop);
  [[nodiscard]] std::size_t padded_rows() const { return first_.size() * kSquare; }

 private:
  [[nodiscard]] double* tile(std::size_t row, std::size_t column) const {
    return values() + (origin_[row] + column * kSquare * kSquare);
  }

  /// The tiles in an average row.
  [[nodiscard]] std::size_t band() const { return size_ / (kSquare * padded_rows() + 1); }

  std::size_t rows_, size_ = 0;
  std::vector<std::size_t> first_, origin_;  // By row of tiles. An origin may wrap below zero.
  std::vector<std::size_t> last_;            // By column of tiles: the last row that reaches it.
  Buffer<double> values_;
};

}  // namespace ba_gpu::cpu
