#pragma once

#include <array>
#include <cstring>
#include <vector>

#include "support/portable.h"

namespace ba_gpu {

/// Counts of squared norms, in eight bins an octave from 2^-60 to 2^44. A bin is the top bits of the float, so
/// binning needs no logarithm, and integer counts add up the same in any order.
struct Histogram {
  static constexpr int kBinsPerOctave = 8;
  static constexpr int kBins = 104 * kBinsPerOctave;
  static constexpr int kFirstCode = (127 - 60) * kBinsPerOctave;

  /// Bins merged into one value.
  struct Cell {
    double t, count;
  };

  int dimension = 1;  ///< of the residuals that were counted
  std::array<std::uint64_t, kBins> counts{};

  BA_INLINE static int bin_of(float t) {
    std::uint32_t bits = 0;
    memcpy(&bits, &t, sizeof bits);
    return at_most(at_least(static_cast<int>((bits & 0x7fffffffU) >> 20) - kFirstCode, 0), kBins - 1);
  }
  static double lower_edge(int bin);

  void add(double t) { ++counts[bin_of(static_cast<float>(at_most(t, 1e30)))]; }
  [[nodiscard]] double total() const;
  [[nodiscard]] double quantile(double share) const;
  /// That of a Gaussian with the same median.
  [[nodiscard]] double typical_sigma() const;

  /// The cells that are not empty, `merge` bins to each, at the mean of their contents. Everything under
  /// `floor` shares the first.
  [[nodiscard]] std::vector<Cell> cells(int merge = 1, double floor = 0) const;
};

}  // namespace ba_gpu
