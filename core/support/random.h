#pragma once

#include <random>

#include "support/portable.h"

namespace ba_gpu {

/// Seeded draws that, unlike <random>'s distributions, are the same under every standard library.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * (static_cast<double>(engine_() >> 11) + 0.5) * 0x1p-53;
  }
  double normal(double sigma = 1) {
    const double radius = sqrt(-2 * log(uniform()));
    return sigma * radius * std::cos(uniform(0, 2 * kPi));
  }
  double log_uniform(double low, double high) { return exp(uniform(log(low), log(high))); }
  bool chance(double probability) { return uniform() < probability; }
  std::size_t below(std::size_t count) { return engine_() % count; }

 private:
  std::mt19937_64 engine_;
};

}  // namespace ba_gpu
