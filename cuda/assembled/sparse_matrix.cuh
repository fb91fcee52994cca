#pragma once

#include <climits>

#include "cuda/assembled/pair_blocks.cuh"
#include "cuda/runtime/libraries.h"

namespace ba_gpu::gpu {

/// Both triangles of the images' reduced matrix, by scalar rows, for cuSPARSE to multiply in PCG.
class SparseMatrix {
 public:
  static double bytes(const Setup& setup, double blocks) {
    const double entries = blocks * setup.columns * setup.columns;
    return entries > INT_MAX ? HUGE_VAL : 12 * entries + 8 * blocks;
  }

  SparseMatrix(const Setup& setup, const Graph& graph, DeviceExecutor& executor, DeviceSystem& system)
      : executor_(executor),
        system_(system),
        begin_(executor.upload(graph.begin)),
        neighbours_(executor.upload(graph.neighbours)),
        owners_(executor.upload(owners_of(graph))),
        row_begin_(executor.upload(row_begin_of(graph, setup.columns))),
        columns_(executor.make<int>(graph.neighbours.size() * setup.columns * setup.columns)),
        values_(executor.make<double>(columns_.size())),
        product_(executor, row_begin_, columns_, values_, system.expansion().wide, system.image_product()) {}

  void take(const PairBlocks& blocks) {
    const BlockMatrix matrix = blocks.matrix();
    const std::size_t* begin = begin_.data();
    const Index *neighbours = neighbours_.data(), *owners = owners_.data();
    const int* row_begin = row_begin_.data();
    int* columns = columns_.data();
    double *values = values_.data(), *product = system_.image_product();
    const int width = matrix.columns;
    const std::size_t rows = row_begin_.size() - 1;
    executor_.for_each(values_.size(), [=] BA_HD(std::size_t k) {
      const int edge = static_cast<int>(k) / (width * width), i = static_cast<int>(k) / width % width,
                j = static_cast<int>(k) % width;
      const Index a = owners[edge], b = neighbours[edge];
      const std::size_t at = row_begin[a * width + i] + (edge - begin[a]) * width + j;
      columns[at] = static_cast<int>(b) * width + j;
      values[at] = matrix.value(matrix.find(a, b), a, i, b, j);
      if (k < rows) product[k] = 0;  // Zero times what was there need not be zero.
    });
  }

  ImageProduct multiply() {
    product_.run();
    return {system_.image_product(), nullptr, true};
  }

 private:
  static std::vector<Index> owners_of(const Graph& graph) {
    std::vector<Index> owners;
    for (Index image = 0; image < graph.size(); ++image) owners.resize(graph.begin[image + 1], image);
    return owners;
  }

  static std::vector<int> row_begin_of(const Graph& graph, int columns) {
    std::vector<int> begin{0};
    for (std::size_t row = 0; row < graph.size() * columns; ++row)
      begin.push_back(begin.back() + static_cast<int>(graph.of(row / columns).size()) * columns);
    return begin;
  }

  DeviceExecutor& executor_;
  DeviceSystem& system_;
  DeviceBuffer<std::size_t> begin_;
  DeviceBuffer<Index> neighbours_, owners_;
  DeviceBuffer<int> row_begin_, columns_;
  DeviceBuffer<double> values_;
  SparseProduct product_;
};

}  // namespace ba_gpu::gpu
