#pragma once

#include "cuda/assembled/pair_blocks.cuh"
#include "cuda/runtime/libraries.h"

namespace ba_gpu::gpu {

/// Has cuSOLVER factor the whole matrix, by unknowns.
class DenseSolver final : public ExactSolver {
 public:
  static double bytes(const Setup& setup) { return 8.5 * setup.unknowns * setup.unknowns; }

  DenseSolver(const Setup& setup, DeviceExecutor& executor, DeviceSystem& system)
      : executor_(executor), system_(system), cholesky_(executor, system.size()), decrease_(executor.make<double>(1)) {
    for (Index unknown = 0; unknown < setup.unknowns; ++unknown) {
      if (setup.column_begin[unknown + 1] - setup.column_begin[unknown] > kShortRange)
        shared_unknowns_.push_back(unknown);
    }
  }

  void take(const PairBlocks& blocks, Multiply multiply) override {
    fill_own_entries(blocks.matrix(), cholesky_.matrix().data());
    for (const Index unknown : shared_unknowns_) fill_shared_column(unknown, multiply, cholesky_.matrix().data());
    cholesky_.factor();
  }

  Step solve() override {
    const double* rhs = system_.rhs();
    double *x = system_.step(), *decrease = decrease_.data();
    system_.copy(rhs, x);
    cholesky_.solve(x);
    const int* status = cholesky_.status();
    executor_.sum(
        system_.size(), [=] BA_HD(std::size_t k) { return rhs[k] * x[k]; },
        [=] BA_HD(double total) { *decrease = status[0] == 0 && status[1] == 0 ? total / 2 : -1; });
    const double result = executor_.download(decrease_)[0];
    return {result >= 0, 0, result};
  }

  /// A thread for each entry of G^T S G between unknowns of a few images.
  void fill_own_entries(const BlockMatrix& blocks, double* dense) {
    const LinkView g = system_.links();
    const PriorView priors = system_.priors();
    const std::size_t n = system_.size();
    const double* damping = system_.damping();
    executor_.for_each(n * n, [=] BA_HD(std::size_t k) {
      const Ranges links_of{g.column_begin};
      const Range down = links_of(k % n), across = links_of(k / n);
      const bool is_own = k % n >= k / n && at_least(down.last - down.first, across.last - across.first) <= kShortRange;
      double sum = k % n == k / n ? damping[k % n] : 0;
      for (Index i = down.first; is_own && i < down.last; ++i) {
        for (Index j = across.first; j < across.last; ++j) {
          const Link a = g.links[g.column_links[i]], b = g.links[g.column_links[j]];
          const Index image = a.row / g.columns, other = b.row / g.columns;
          const double value = blocks.value(blocks.find(image, other), image, static_cast<int>(a.row % g.columns),
                                            other, static_cast<int>(b.row % g.columns));
          sum += a.value * b.value * (value + priors.paired(a.row, b.row));
        }
      }
      dense[k] = sum;
    });
  }

  /// The column of an unknown that many images share is a product with a unit vector.
  void fill_shared_column(Index unknown, Multiply multiply, double* dense) {
    const std::size_t n = system_.size();
    double *x = system_.step(), *column = dense + n * unknown;
    executor_.for_each(n, [=] BA_HD(std::size_t k) { x[k] = k == unknown ? 1 : 0; });
    system_.expand(x);
    system_.collapse(multiply(), x, column, NoTotal());
    executor_.for_each(unknown, [=] BA_HD(std::size_t k) { dense[unknown + n * k] = column[k]; });
  }

 private:
  DeviceExecutor& executor_;
  DeviceSystem& system_;
  DenseCholesky cholesky_;
  DeviceBuffer<double> decrease_;
  std::vector<Index> shared_unknowns_;
};

}  // namespace ba_gpu::gpu
