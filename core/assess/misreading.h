#pragma once
// What the checks of the input share. Each has a few other ways to read it, and names the one that fits far better.

#include <fmt/format.h>

#include <optional>
#include <string>

#include "geometry/vec.h"

namespace ba_gpu {

/// A mistake is named if putting it right would cut the typical miss by this factor.
inline constexpr double kExplains = 4;

/// The reading with the least miss, if that is under `miss` over `factor`; or else null.
template <class Readings, class MissUnder>
const typename Readings::value_type* far_better_reading(const Readings& readings, double miss,
                                                        const MissUnder& miss_under, double factor = kExplains) {
  const typename Readings::value_type* best = nullptr;
  double least = miss / factor;
  for (const auto& reading : readings) {
    if (const double left = miss_under(reading); left < least) least = left, best = &reading;
  }
  return best;
}

/// For pixels that are, on each axis, `scale` times what their camera expects.
inline std::string describe_pixel_scale(const Vec2d& scale) {
  if (scale.x > 0 && scale.y > 0) return fmt::format("they look measured at {:.2f} times its resolution", scale.x);
  return fmt::format("their {} the other way", scale.x > 0 ? "y axis runs" : scale.y > 0 ? "x axis runs" : "axes run");
}

}  // namespace ba_gpu
