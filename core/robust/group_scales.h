#pragma once
// Noise that differs between groups of residuals, such as images or regions.

#include <span>

#include "support/portable.h"

namespace ba_gpu {

/// Softly trimmed sums over a group's residual components, in fixed point so that their order does not matter.
struct GroupSums {
  static constexpr float kUnit = 4096;

  unsigned long long squares = 0;  // The type of CUDA's 64-bit atomics.
  unsigned long long count = 0;
  unsigned long long present = 0;  ///< components, whether trimmed or not; in ones

  template <class S>
  BA_INLINE static GroupSums of(S squares, S count, S first, S second) {
    return {static_cast<unsigned long long>(static_cast<int>(squares)),
            static_cast<unsigned long long>(static_cast<int>(count)), (first >= 0 ? 1ULL : 0) + (second >= 0 ? 1 : 0)};
  }

  [[nodiscard]] double kept_share() const { return static_cast<double>(count) / kUnit / static_cast<double>(present); }

  BA_INLINE void operator+=(const GroupSums& other) {
    squares += other.squares;
    count += other.count;
    present += other.present;
  }
};

template <class T>
struct Trimmed {
  T squares, count;
};

/// What two components of u squared sigmas add to their group, in the fixed-point unit. They fade out from about
/// 3 sigmas, and a negative one is absent.
template <class T>
BA_INLINE Trimmed<T> trim(const T& first, const T& second) {
  const auto part = [](const T& u) {
    const T cut = select(u >= T(0), at_most(u, T(1000)), T(1000)), ratio = cut * cut * splat<T>(1.0 / 144);
    const T weight = splat<T>(GroupSums::kUnit) / (T(1) + ratio * ratio);
    return Trimmed<T>{weight * cut, weight};
  };
  const Trimmed<T> a = part(first), b = part(second);
  return {a.squares + b.squares, a.count + b.count};
}

struct Grouping {
  /// By how much, in log variance, a group may be surer than the median one.
  double most_gain = HUGE_VAL;
  /// If the groups are the cells of a square grid, its side. A cell is then shrunk towards its neighbours.
  int grid_side = 0;
  /// How many times over a group's residuals repeat what they say, beyond what is usual.
  double repeats = 1;
};

/// Moves each group's log variance towards what its sums show, shrunk by empirical Bayes; all go to zero unless
/// the groups differ by more than chance explains. Returns the root mean square change.
double update_group_scales(std::span<const GroupSums> sums, const Grouping& grouping, std::span<float> log_variances);

}  // namespace ba_gpu
