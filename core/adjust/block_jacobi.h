#pragma once

#include "adjust/reduced_system.h"

namespace ba_gpu {

/// The Schur-Jacobi preconditioner: inverses of the reduced matrix's diagonal blocks.
template <class Executor>
class BlockJacobi {
 public:
  /// Where an unknown's row of its block stands.
  struct Row {
    std::size_t offset;
    Index first, size;
  };

  struct View {
    const Row* rows;
    const double* values;

    [[nodiscard]] BA_INLINE double apply(std::size_t unknown, const double* x) const {
      const Row row = rows[unknown];
      double sum = 0;
      for (Index k = 0; k < row.size; ++k) sum += values[row.offset + k] * x[row.first + k];
      return sum;
    }
  };

  BlockJacobi(const Setup& setup, Executor& executor)
      : executor_(executor), block_begin_(executor.upload(setup.block_begin)) {
    std::vector<Row> rows;
    std::size_t offset = 0;
    for (std::size_t block = 0; block + 1 < setup.block_begin.size(); ++block) {
      const Index first = setup.block_begin[block], size = setup.block_begin[block + 1] - first;
      for (Index k = 0; k < size; ++k, offset += size) rows.push_back({offset, first, size});
    }
    rows_ = executor.upload(rows);
    values_ = executor.template make<double>(offset);
  }

  [[nodiscard]] View view() const { return {rows_.data(), values_.data()}; }

  void build(const ReducedSystem<Executor>& system) {
    const LinkView g = system.links();
    const double *sums = system.image_sums(), *damping = system.damping();
    const Row* rows = rows_.data();
    const Index* block_begin = block_begin_.data();
    double* values = values_.data();
    executor_.for_each(system.size(), [=] BA_HD(std::size_t unknown) {
      const Row row = rows[unknown];
      const ImageSums at{g.columns};
      for (Index k = 0; k < row.size; ++k) values[row.offset + k] = row.first + k == unknown ? damping[unknown] : 0;
      for (Index k = g.column_begin[unknown]; k < g.column_begin[unknown + 1]; ++k) {
        const Link a = g.links[g.column_links[k]];
        const std::size_t image = a.row / g.columns, first_row = image * g.columns;
        const double* image_sums = sums + image * at.size();
        const auto column = static_cast<int>(a.row - first_row);
        // Keeps the block positive although its float32 sums have cancelled.
        values[row.offset + unknown - row.first] += 1e-6 * a.value * a.value * image_sums[at.diagonal(column)];
        for (Index other = g.first_of_image(image); other < g.first_of_image(image + 1); ++other) {
          const Link b = g.links[other];
          if (b.unknown - row.first >= row.size) continue;
          values[row.offset + b.unknown - row.first] +=
              a.value * b.value * image_sums[at.block(column, static_cast<int>(b.row - first_row))];
        }
      }
    });
    executor_.for_each(block_begin_.size() - 1, [=] BA_HD(std::size_t block) {
      const Row row = rows[block_begin[block]];
      invert(values + row.offset, row.size, damping + row.first);
    });
  }

  /// Gauss-Jordan in place. No exact pivot is below the damping, so one that is has been lost to rounding, and
  /// its unknown is cut loose from the others.
  BA_HD static void invert(double* a, Index n, const double* damping) {
    for (Index k = 0; k < n; ++k) {
      if (a[k * n + k] < damping[k] / 2) {
        for (Index j = 0; j < n; ++j) a[k * n + j] = a[j * n + k] = j == k ? abs(a[k * n + k]) + damping[k] : 0;
      }
      const double inverse = 1 / a[k * n + k];
      a[k * n + k] = 1;
      for (Index j = 0; j < n; ++j) a[k * n + j] *= inverse;
      for (Index i = 0; i < n; ++i) {
        if (i == k) continue;
        const double multiple = a[i * n + k];
        a[i * n + k] = 0;
        for (Index j = 0; j < n; ++j) a[i * n + j] -= multiple * a[k * n + j];
      }
    }
  }

 private:
  Executor& executor_;
  typename Executor::template Array<Index> block_begin_;
  typename Executor::template Array<Row> rows_;
  typename Executor::template Array<double> values_;
};

}  // namespace ba_gpu
