#pragma once

#include <optional>

#include "adjust/schur/reduced_system.h"
#include "adjust/setup/graph.h"
#include "cuda/kernels/image_kernels.cuh"
#include "cuda/runtime/device_executor.cuh"
#include "cuda/runtime/libraries.h"

namespace ba_gpu::gpu {

/// y = matrix x, with a warp for each row. It does nothing once `done`, which may be null, is set.
static __global__ void __launch_bounds__(kBlock)
    multiply_blocks(BlockMatrix matrix, std::size_t rows, const double* x, const int* done, double* y) {
  const std::size_t row = thread_index() / kWarp;
  if (row >= rows || (done != nullptr && *done != 0)) return;
  const Index columns = matrix.columns, image = static_cast<Index>(row) / columns;
  const double* values = matrix.values + matrix.row_begin(image, static_cast<int>(row % columns));
  const Index* neighbours = matrix.neighbours + matrix.begin[image];
  const auto count = static_cast<Index>(matrix.begin[image + 1] - matrix.begin[image]) * columns;
  double sum = 0;
  for (Index k = lane_index(); k < count; k += kWarp)
    sum += values[k] * x[neighbours[k / columns] * columns + k % columns];
  sum = warp_sum(sum);
  if (lane_index() == 0) y[row] = sum;
}

/// The reduced matrix, assembled in double: sparse by image for products, and dense by unknown for cuSOLVER.
class ExplicitSystem {
 public:
  /// The device memory that `method` takes, beyond the linearisation.
  static double bytes(const Setup& setup, double blocks, Method method) {
    const double n = setup.unknowns;
    return blocks * (8.0 * setup.columns * setup.columns + 12) + (method == Method::direct ? 8.5 * n * n : 0);
  }

  ExplicitSystem(const Setup& setup, const Graph& graph, Method method, DeviceExecutor& executor,
                 ReducedSystem<DeviceExecutor>& system)
      : executor_(executor),
        system_(system),
        family_(setup.family),
        begin_(executor.upload(graph.begin)),
        neighbours_(executor.upload(graph.neighbours)),
        values_(executor.make<double>(graph.neighbours.size() * setup.columns * setup.columns)),
        decrease_(executor.make<double>(1)) {
    std::vector<Vec2<Index>> pairs;
    for (Index image = 0; image < setup.images.size(); ++image) {
      for (const Index other : graph.of(image)) {
        // The image with fewer observations is walked, and the other searched.
        if (std::pair(setup.image_observations[image], image) <= std::pair(setup.image_observations[other], other))
          pairs.push_back({image, other});
      }
    }
    pairs_ = executor.upload(pairs);
    if (method != Method::direct) return;
    cholesky_.emplace(executor, system.size());
    for (Index unknown = 0; unknown < setup.unknowns; ++unknown) {
      if (setup.column_begin[unknown + 1] - setup.column_begin[unknown] > kShortRange)
        shared_unknowns_.push_back(unknown);
    }
  }

  void assemble(const World& world, const Linearisation<double>& linearisation) {
    with_family(family_, [&](auto family) {
      using Shared = Stage<decltype(family)::value, double>;
      executor_.launch(sum_pairs<decltype(family)::value>, {pairs_.size(), Shared::kThreads, sizeof(Shared)}, world,
                       linearisation, system_.image_sums(), matrix());
    });
  }

  ImageProduct multiply(const int* done) const {
    const std::size_t rows = system_.expansion().rows;
    executor_.launch(multiply_blocks, {ceil_div(rows, kWarps), kBlock}, matrix(), rows, system_.image_step<double>(),
                     done, system_.image_product());
    return {system_.image_product(), nullptr, true};
  }

  Step solve_directly() {
    DenseCholesky& cholesky = cholesky_.value();
    fill_own_entries(cholesky.matrix().data());
    for (const Index unknown : shared_unknowns_) fill_shared_column(unknown, cholesky.matrix().data());
    const double* rhs = system_.rhs();
    double *x = system_.step(), *decrease = decrease_.data();
    executor_.for_each(system_.size(), [=] BA_HD(std::size_t k) { x[k] = rhs[k]; });
    cholesky.solve(x);
    const int* status = cholesky.status();
    executor_.sum(
        system_.size(), [=] BA_HD(std::size_t k) { return rhs[k] * x[k]; },
        [=] BA_HD(double total) { *decrease = status[0] == 0 && status[1] == 0 ? total / 2 : -1; });
    const double result = executor_.download(decrease_)[0];
    return {result >= 0, 0, result};
  }

  /// A thread for each entry of G^T S G between unknowns of a few images.
  void fill_own_entries(double* dense) {
    const BlockMatrix blocks = matrix();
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
          sum += a.value * b.value * (blocks.value_at(a.row, b.row) + priors.paired(a.row, b.row));
        }
      }
      dense[k] = sum;
    });
  }

  /// The column of an unknown that many images share is a product with a unit vector.
  void fill_shared_column(Index unknown, double* dense) {
    const std::size_t n = system_.size();
    double *x = system_.step(), *column = dense + n * unknown;
    executor_.for_each(n, [=] BA_HD(std::size_t k) { x[k] = k == unknown ? 1 : 0; });
    system_.expand(x);
    system_.collapse(multiply(nullptr), x, column, NoTotal());
    executor_.for_each(unknown, [=] BA_HD(std::size_t k) { dense[unknown + n * k] = column[k]; });
  }

 private:
  [[nodiscard]] BlockMatrix matrix() const {
    return {begin_.data(), neighbours_.data(), pairs_.data(), values_.data(), image_columns(family_)};
  }

  DeviceExecutor& executor_;
  ReducedSystem<DeviceExecutor>& system_;
  Family family_;
  DeviceBuffer<std::size_t> begin_;
  DeviceBuffer<Index> neighbours_;
  DeviceBuffer<Vec2<Index>> pairs_;
  DeviceBuffer<double> values_, decrease_;
  std::vector<Index> shared_unknowns_;
  std::optional<DenseCholesky> cholesky_;
};

}  // namespace ba_gpu::gpu
