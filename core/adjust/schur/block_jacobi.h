#pragma once

#include "adjust/schur/reduced_system.h"
#include "adjust/schur/small_inverse.h"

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
    std::vector<Entry> long_entries;
    for (Index unknown = 0; unknown < setup.unknowns; ++unknown) {
      if (setup.column_begin[unknown + 1] - setup.column_begin[unknown] <= kShortRange) continue;
      for (Index column = rows[unknown].first; column < rows[unknown].first + rows[unknown].size; ++column)
        long_entries.push_back({unknown, column, image_columns_of(setup, column)});
    }
    long_entries_ = executor.upload(long_entries);
    rows_ = executor.upload(rows);
    values_ = executor.template make<double>(offset);
  }

  [[nodiscard]] View view() const { return {rows_.data(), values_.data()}; }

  void build(const ReducedSystem<Executor>& system) {
    const Terms terms{system.links(), system.image_sums()};
    const double* damping = system.damping();
    const Row* rows = rows_.data();
    const Entry* entries = long_entries_.data();
    const Index *block_begin = block_begin_.data(), *column_begin = terms.g.column_begin;
    double* values = values_.data();
    executor_.for_each(system.size(), [=] BA_HD(std::size_t unknown) {
      if (column_begin[unknown + 1] - column_begin[unknown] > kShortRange) return;
      const Row row = rows[unknown];
      double* own = values + row.offset;
      for (Index k = 0; k < row.size; ++k) own[k] = row.first + k == unknown ? damping[unknown] : 0;
      for (Index k = column_begin[unknown]; k < column_begin[unknown + 1]; ++k)
        terms.add(k, {0, static_cast<Index>(terms.g.columns)}, row.first, row.size, own);
    });
    executor_.template sum_ranges<1>(
        long_entries_.size(),
        [=] BA_HD(std::size_t k) {
          return Range{column_begin[entries[k].row], column_begin[entries[k].row + 1]};
        },
        [=] BA_HD(std::size_t k, Index link, double* sum) {
          terms.add(link, entries[k].among, entries[k].column, 1, sum);
        },
        [=] BA_HD(std::size_t k, int, double sum) {
          const Entry entry = entries[k];
          const Row row = rows[entry.row];
          values[row.offset + entry.column - row.first] = sum + (entry.row == entry.column ? damping[entry.row] : 0);
        });
    executor_.for_each_by_group(block_begin_.size() - 1,
                                [=] BA_HD(std::size_t block, typename Executor::ThreadGroup group) {
                                  const Row row = rows[block_begin[block]];
                                  double* own = values + row.offset;
                                  double* work = group.borrow(own, row.size * row.size);
                                  invert_in_place(work, row.size, Damping{damping + row.first}, group);
                                  group.give_back(own, row.size * row.size);
                                });
  }

  struct Entry {
    Index row, column;
    Range among;  ///< the images' columns that link to `column`
  };

  struct Damping {
    const double* values;
    BA_INLINE double operator()(Index k) const { return values[k]; }
  };

  struct Terms {
    LinkView g;
    const double* sums;

    /// Adds what one of an unknown's links gives to `count` entries of its row, from column `first` on. Those are
    /// linked `among` these columns of an image.
    BA_INLINE void add(Index link, Range among, Index first, Index count, double* entries) const {
      const ImageSums at{g.columns};
      const Link a = g.links[g.column_links[link]];
      const std::size_t image = a.row / g.columns, first_row = image * g.columns;
      const double* image_sums = sums + image * at.size();
      const auto column = static_cast<int>(a.row - first_row);
      // Keeps the block positive although its float32 sums have cancelled.
      if (a.unknown - first < count)
        entries[a.unknown - first] += 1e-6 * a.value * a.value * image_sums[at.diagonal(column)];
      for (Index other = g.row_begin[first_row + among.first], last = g.row_begin[first_row + among.last]; other < last;
           ++other) {
        const Link b = g.links[other];
        if (b.unknown - first >= count) continue;
        entries[b.unknown - first] +=
            a.value * b.value * image_sums[at.block(column, static_cast<int>(b.row - first_row))];
      }
    }
  };

 private:
  static Range image_columns_of(const Setup& setup, Index unknown) {
    Range among{static_cast<Index>(setup.columns), 0};
    for (Index k = setup.column_begin[unknown]; k < setup.column_begin[unknown + 1]; ++k) {
      const Index column = setup.links[setup.column_links[k]].row % setup.columns;
      among = {at_most(among.first, column), at_least(among.last, column + 1)};
    }
    return among;
  }

  Executor& executor_;
  typename Executor::template Array<Index> block_begin_;
  typename Executor::template Array<Row> rows_;
  typename Executor::template Array<Entry> long_entries_;  // Those of unknowns that many images share.
  typename Executor::template Array<double> values_;
};

}  // namespace ba_gpu
