#pragma once

#include <algorithm>
#include <array>

#include "cuda/kernels/panel_factor.cuh"
#include "cuda/runtime/device.h"

namespace ba_gpu::gpu {

/// The shape of a symmetric matrix in panels (see kernels/panel_factor.cuh).
struct PanelShape {
  /// With the width that should be quickest. `reach` has, for each column, the end of the rows that its factor fills.
  static PanelShape choose(const std::vector<Index>& reach, const Rates& rates) {
    constexpr double kSolvesOfAFactor = 100;
    const auto seconds = [&](const PanelShape& shape) {
      return shape.factor_seconds(rates) + kSolvesOfAFactor * shape.solve_seconds(rates);
    };
    const std::array shapes{PanelShape(reach, 8), PanelShape(reach, 9), PanelShape(reach, 10), PanelShape(reach, 11)};
    return *std::ranges::min_element(shapes, {}, seconds);
  }

  PanelShape(const std::vector<Index>& reach, Index width_shift)
      : size(static_cast<Index>(reach.size())), shift(width_shift) {
    const auto padded = static_cast<Index>(round_up(size, kSweep));
    stride = at_most(Index{1} << shift, padded);
    for (Index first = 0; first < padded; first += stride) {
      const Index last = at_most(first + stride, padded);
      const Panel& panel =
          panels.emplace_back(Panel{first, last, static_cast<Index>(round_up(reach[at_most(last, size) - 1], kSweep))});
      origins.push_back(values - std::size_t{first} * stride);
      values += std::size_t{panel.height()} * stride;
    }
  }

  /// Its tiles keep a card's float64 units busier than a library's mix of calls does.
  [[nodiscard]] double factor_seconds(const Rates& rates) const {
    double flops = 0;
    for (const Panel& panel : panels) flops += std::pow(panel.height(), 2) * panel.width();
    return flops / (3 * rates.double_flops);
  }
  [[nodiscard]] double solve_seconds(const Rates& rates) const {
    double seconds = -rates.launch;
    for (const Panel& panel : panels)
      seconds += 2 * rates.launch + 8.0 * panel.width() * (2 * panel.height() - panel.width()) / rates.bytes;
    return seconds;
  }

  Index size, shift, stride;
  std::vector<Panel> panels;
  std::vector<std::size_t> origins;  ///< may wrap below zero
  std::size_t values = 0;
};

/// A symmetric positive matrix, and then its factor.
class PanelMatrix {
 public:
  PanelMatrix(PanelShape shape, DeviceExecutor& executor)
      : executor_(executor),
        shape_(std::move(shape)),
        origins_(executor.upload(shape_.origins)),
        values_(executor.make<double>(shape_.values)),
        columns_(executor.make<double>(2 * std::size_t{shape_.panels.back().reach} * kSweep)) {}

  [[nodiscard]] PanelView view() const { return {values_.data(), origins_.data(), shape_.shift, shape_.stride}; }
  [[nodiscard]] const DeviceBuffer<double>& values() const { return values_; }

  /// Calls body(i, j, is_in_pivot) for each entry of the lower triangle, the padding included. The last says whether
  /// its mirror image is stored too.
  template <class Body>
  void for_each_entry(const Body& body) {
    for (const Panel panel : shape_.panels) {
      executor_.for_each(std::size_t{panel.height()} * panel.width(), [=] BA_HD(std::size_t k) {
        const auto i = static_cast<Index>(panel.first + k / panel.width()),
                   j = static_cast<Index>(panel.first + k % panel.width());
        if (j <= i) body(i, j, i < panel.last);
      });
    }
  }

  /// For a matrix that was multiplied by `scale` from both sides; the factor is that of the matrix before. If a pivot
  /// is too small, `failed` is set and solve() gives zeros.
  void factor(const double* scale, const double* least_pivot, int* failed) {
    const PanelView a = view();
    double* columns = columns_.data();
    for (const Panel& panel : shape_.panels)
      sweep(executor_, {a, panel, columns, columns + columns_.size() / 2, least_pivot, failed});
    const Index size = shape_.size;
    for_each_entry([=] BA_HD(Index i, Index j, bool is_in_pivot) {
      if (i >= size) return;
      const double gain = is_in_pivot ? -scale[i] * scale[j] : scale[i] == 0 ? 0 : scale[j] / scale[i];
      a.at(i, j) = *failed != 0 ? 0 : gain * a.at(i, j);
      if (is_in_pivot) a.at(j, i) = a.at(i, j);
    });
  }

  /// It spoils `right`.
  void solve(double* right, double* x) const {
    const auto unpadded = [&](const Panel& panel) {
      return Panel{panel.first, at_most(panel.last, shape_.size), at_most(panel.reach, shape_.size)};
    };
    for (const Panel& panel : shape_.panels)
      executor_.launch(solve_down, {ceil_div(panel.height(), kWarps), kBlock}, view(), unpadded(panel), right, x);
    for (auto panel = shape_.panels.rbegin() + 1; panel != shape_.panels.rend(); ++panel)
      executor_.launch(solve_up, {panel->width() / (kWarps * kColumnsOfAWarp), kBlock}, view(), unpadded(*panel), x);
  }

 private:
  DeviceExecutor& executor_;
  PanelShape shape_;
  DeviceBuffer<std::size_t> origins_;
  DeviceBuffer<double> values_, columns_;
};

}  // namespace ba_gpu::gpu
