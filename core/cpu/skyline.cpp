#include "cpu/skyline.h"

#include <algorithm>

#include "support/factorisations.h"

namespace ba_gpu::cpu {
namespace {

constexpr std::size_t kArea = kSquare * kSquare;

/// Replaces a diagonal tile by the inverse of its Cholesky factor, which turns every solve into a product.
bool invert_factor(double* tile) {
  Eigen::Map<Eigen::MatrixXd> values(tile, kSquare, kSquare);
  const auto inverse = inverse_cholesky_factor(values);
  if (inverse) values = *inverse;
  return inverse.has_value();
}

void transpose_tile(const double* from, double* to) {
  for (std::size_t column = 0; column < kSquare; ++column) {
    for (std::size_t row = 0; row < kSquare; ++row) to[column * kSquare + row] = from[row * kSquare + column];
  }
}

}  // namespace

Skyline::Skyline(const std::vector<Index>& first_column) : rows_(first_column.size()) {
  for (std::size_t row = 0; row < rows_; row += kSquare) {
    const Index* rows = first_column.data() + row;
    first_.push_back(*std::min_element(rows, rows + std::min(kSquare, rows_ - row)) / kSquare);
    origin_.push_back(size_ - first_.back() * kArea);
    size_ += (first_.size() - first_.back()) * kArea;
  }
  last_.resize(first_.size());
  for (std::size_t row = 0; row < first_.size(); ++row) std::fill(&last_[first_[row]], &last_[row] + 1, row);
}

double Skyline::factor_work() const {
  double products = 0;
  for (std::size_t row = 0; row < first_.size(); ++row) {
    for (std::size_t column = first_[row]; column <= row; ++column) {
      products += static_cast<double>(column + 1 - std::max(first_[row], first_[column]));
    }
  }
  return products * kArea * kSquare;
}

void Skyline::clear(ThreadPool& pool, std::size_t least_values) {
  values_.at_least(std::max(size_, least_values));
  pool.run_ranges(size_, 16 * kArea,
                  [&](std::size_t first, std::size_t last) { std::fill(values() + first, values() + last, 0.0); });
  for (std::size_t row = rows_; row < padded_rows(); ++row) values()[row_offset(row) + kSquare * row] = 1;
}

bool Skyline::factor(const PassTable& table, ThreadPool& pool, StopRequest* stop) {
  // Each row follows the one above it across the matrix, so threads work as a pipeline.
  std::atomic<std::size_t> finished{0};
  std::atomic<bool> goes_on{true};
  pool.run_in_order(
      first_.size(),
      [&](std::size_t row, int worker) {
        if (worker == 0 && stop != nullptr && (*stop)()) goes_on = false;
        for (std::size_t column = first_[row]; column < row && goes_on; ++column) {
          ThreadPool::spin_until([&] { return finished > column; });
          const std::size_t first = std::max(first_[row], first_[column]);
          double* entry = tile(row, column);
          table.subtract_product(entry, tile(row, first), tile(column, first), (column - first) * kSquare);
          alignas(64) double negated[kArea];
          for (std::size_t k = 0; k < kArea; ++k) negated[k] = -std::exchange(entry[k], 0.0);
          table.subtract_product(entry, negated, tile(column, column), kSquare);
          table.subtract_product(tile(row, row), entry, entry, kSquare);
        }
        if (goes_on && !invert_factor(tile(row, row))) goes_on = false;
        ThreadPool::spin_until([&] { return finished == row; });
        ++finished;
      },
      band());
  return goes_on;
}

void Skyline::solve(const PassTable& table, double* x, ThreadPool& pool) const {
  const auto divide = [&](std::size_t row, int transposed) {
    alignas(64) double negated[kSquare];
    for (std::size_t k = 0; k < kSquare; ++k) negated[k] = -std::exchange(x[row * kSquare + k], 0.0);
    table.subtract_applied[transposed](x + row * kSquare, tile(row, row), negated, kSquare);
  };
  // As in factor(). Handing over to the next thread takes as long as a few tiles, so a narrow band gains nothing.
  const std::size_t count = first_.size(), width = band() / 3;
  std::atomic<std::size_t> finished{0};
  const auto wait_for = [&](std::size_t steps) {
    ThreadPool::spin_until([&] { return finished.load(std::memory_order_acquire) >= steps; });
  };
  const auto forward = [&](std::size_t row, int) {
    for (std::size_t column = first_[row]; column < row; ++column) {
      wait_for(column + 1);
      table.subtract_applied[0](x + row * kSquare, tile(row, column), x + column * kSquare, kSquare);
    }
    divide(row, 0);
    wait_for(row);
    finished.store(row + 1, std::memory_order_release);
  };
  const auto backward = [&](std::size_t step, int) {
    const std::size_t column = count - 1 - step;
    for (std::size_t row = last_[column]; row > column; --row) {
      if (first_[row] > column) continue;
      wait_for(count - row);
      table.subtract_applied[1](x + column * kSquare, tile(row, column), x + row * kSquare, kSquare);
    }
    divide(column, 1);
    wait_for(step);
    finished.store(step + 1, std::memory_order_release);
  };
  pool.run_in_order(count, forward, width);
  finished = 0;
  pool.run_in_order(count, backward, width);
}

/// Takahashi's recurrence, from the last column of tiles: with Y_k = L_kj L_jj^-1 for the rows k that reach column j,
/// Z_ij = -sum Z_ik Y_k, and Z_jj = L_jj^-T L_jj^-1 - sum Y_k^T Z_kj. Every Z_ik that it needs is in the envelope.
bool Skyline::invert(const PassTable& table, ThreadPool& pool, StopRequest& stop) {
  Buffer<double> scratch;
  std::vector<std::size_t> rows;
  for (std::size_t column = first_.size(); column-- > 0;) {
    if (stop()) return false;
    rows.clear();
    for (std::size_t row = column + 1; row <= last_[column]; ++row) {
      if (first_[row] <= column) rows.push_back(row);
    }
    double* shares = scratch.at_least((2 * rows.size() + 2) * kArea);
    double *gains = shares + rows.size() * kArea, *turned = gains + rows.size() * kArea, *negated = turned + kArea;
    transpose_tile(tile(column, column), turned);
    for (std::size_t k = 0; k < kArea; ++k) negated[k] = -turned[k];
    pool.run(rows.size(), [&](std::size_t k, int) {  // Each Y_k^T.
      std::fill_n(gains + k * kArea, kArea, 0.0);
      table.subtract_product(gains + k * kArea, negated, tile(rows[k], column), kSquare);
    });
    pool.run(rows.size(), [&](std::size_t i, int) {
      alignas(64) double mirrored[kArea];
      double* entry = tile(rows[i], column);
      std::fill_n(entry, kArea, 0.0);
      for (std::size_t k = 0; k < rows.size(); ++k) {
        if (k > i) transpose_tile(tile(rows[k], rows[i]), mirrored);
        table.subtract_product(entry, k > i ? mirrored : tile(rows[i], rows[k]), gains + k * kArea, kSquare);
      }
      transpose_tile(entry, mirrored);
      std::fill_n(shares + i * kArea, kArea, 0.0);
      table.subtract_product(shares + i * kArea, gains + i * kArea, mirrored, kSquare);
    });
    double* diagonal = tile(column, column);
    std::fill_n(diagonal, kArea, 0.0);
    table.subtract_product(diagonal, negated, turned, kSquare);
    for (std::size_t k = 0; k < rows.size() * kArea; ++k) diagonal[k % kArea] += shares[k];
    transpose_tile(diagonal, turned);
    for (std::size_t k = 0; k < kArea; ++k) diagonal[k] = (diagonal[k] + turned[k]) / 2;
  }
  return true;
}

}  // namespace ba_gpu::cpu
