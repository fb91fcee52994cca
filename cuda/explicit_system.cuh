#pragma once

#include <optional>

#include "adjust/backend.h"
#include "adjust/image_graph.h"
#include "adjust/reduced_system.h"
#include "cuda/device_executor.cuh"
#include "cuda/image_kernels.cuh"
#include "cuda/libraries.h"

namespace ba_gpu::gpu {

/// The reduced matrix, assembled in double: sparse by image for cuSPARSE, and dense by unknown for cuSOLVER.
class ExplicitSystem {
 public:
  /// The device memory that `method` takes, beyond the linearisation.
  static double bytes(const Setup& setup, const ImageGraph& graph, Method method) {
    const double entries = static_cast<double>(graph.neighbours.size()) * setup.columns * setup.columns,
                 n = setup.unknowns;
    return entries >= 0x1p31 ? HUGE_VAL : 13 * entries + (method == Method::direct ? 8.5 * n * n : 0);
  }

  ExplicitSystem(const Setup& setup, const ImageGraph& graph, Method method, DeviceExecutor& executor,
                 ReducedSystem<DeviceExecutor>& system)
      : executor_(executor),
        system_(system),
        family_(setup.family),
        begin_(executor.upload(graph.begin)),
        neighbours_(executor.upload(graph.neighbours)),
        values_(graph.neighbours.size() * setup.columns * setup.columns) {
    std::vector<Vec2<Index>> pairs;
    for (Index image = 0; image < setup.images.size(); ++image) {
      for (const Index other : graph.of(image)) {
        // The image with fewer observations is walked, and the other searched.
        if (std::pair(setup.image_observations[image], image) <= std::pair(setup.image_observations[other], other))
          pairs.push_back({image, other});
      }
    }
    pairs_ = executor.upload(pairs);
    if (method == Method::direct) {
      cholesky_.emplace(executor, system.size());
    } else {
      index_rows(setup.images.size() * setup.columns);
      product_.emplace(executor, row_begin_, columns_, values_, system.image_step<double>(), system.image_product());
    }
  }

  void assemble(const World& world, const Linearisation<double>& linearisation) {
    with_family(family_, [&](auto family) {
      using Shared = Stage<decltype(family)::value, double>;
      executor_.launch(sum_pairs<decltype(family)::value>, {pairs_.size(), Shared::kThreads, sizeof(Shared)}, world,
                       linearisation, system_.image_sums(), matrix());
    });
  }

  void multiply() const { product_.value().run(); }

  Step solve_directly() {
    DenseCholesky& cholesky = cholesky_.value();
    const BlockMatrix blocks = matrix();
    const LinkView g = system_.links();
    const std::size_t n = system_.size();
    const double *damping = system_.damping(), *rhs = system_.rhs();
    double *dense = cholesky.matrix().data(), *x = system_.step(), *decrease = decrease_.data();
    executor_.zero(cholesky.matrix());
    // A thread owns a row of G^T S G, so nothing is added atomically.
    executor_.for_each(n, [=] BA_HD(std::size_t unknown) {
      for (Index k = g.column_begin[unknown]; k < g.column_begin[unknown + 1]; ++k) {
        const Link a = g.links[g.column_links[k]];
        const std::size_t image = a.row / g.columns;
        const double* block = blocks.values + blocks.row_begin(image, static_cast<int>(a.row % g.columns));
        for (std::size_t at = blocks.begin[image]; at < blocks.begin[image + 1]; ++at, block += g.columns) {
          const std::size_t other = blocks.neighbours[at];
          for (Index j = g.first_of_image(other); j < g.first_of_image(other + 1); ++j) {
            const Link b = g.links[j];
            if (b.unknown <= unknown)
              dense[unknown + n * b.unknown] += a.value * b.value * block[b.row - other * g.columns];
          }
        }
      }
      dense[unknown + n * unknown] += damping[unknown];
      x[unknown] = rhs[unknown];
    });
    cholesky.solve(x);
    const int* status = cholesky.status();
    executor_.sum(
        n, [=] BA_HD(std::size_t k) { return rhs[k] * x[k]; },
        [=] BA_HD(double total) { *decrease = status[0] == 0 && status[1] == 0 ? total / 2 : -1; });
    const double result = executor_.download(decrease_)[0];
    return {result >= 0, 0, result};
  }

  void index_rows(std::size_t rows) {
    row_begin_ = DeviceBuffer<int>(rows + 1);
    columns_ = DeviceBuffer<int>(values_.size());
    const BlockMatrix blocks = matrix();
    int *row_begin = row_begin_.data(), *columns = columns_.data();
    executor_.for_each(rows, [=] BA_HD(std::size_t row) {
      const std::size_t image = row / blocks.columns;
      auto next = static_cast<int>(blocks.row_begin(image, static_cast<int>(row % blocks.columns)));
      row_begin[row] = next;
      for (std::size_t at = blocks.begin[image]; at < blocks.begin[image + 1]; ++at) {
        for (int k = 0; k < blocks.columns; ++k)
          columns[next++] = static_cast<int>(blocks.neighbours[at]) * blocks.columns + k;
      }
      if (row + 1 == rows) row_begin[rows] = next;
    });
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
  DeviceBuffer<double> values_, decrease_{1};
  DeviceBuffer<int> row_begin_, columns_;
  std::optional<SparseProduct> product_;
  std::optional<DenseCholesky> cholesky_;
};

}  // namespace ba_gpu::gpu
