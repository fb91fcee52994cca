#pragma once

#include "io/models/metadata.h"

namespace ba_gpu {

/// What an NVM file says of a camera's lens.
struct NvmLens {
  double focal = 1, radial = 0;
  Vec2d origin{0, 0};  ///< where the principal point lies among the measurements

  /// From the principal point.
  [[nodiscard]] Vec2d undistorted(const Vec2d& measured) const {
    const Vec2d pixel = measured - origin;
    return radial == 0 ? pixel : (1 + radial * dot(pixel, pixel) / (focal * focal)) * pixel;
  }
};

/// VisualSFM measures from the principal point, but COLMAP's export from the image's corner, and the file does not
/// say which. If its measurements, which `problem` holds, show the corner, this sets the origins and returns true.
bool find_nvm_origins(const Problem& problem, std::vector<NvmLens>& lenses);

}  // namespace ba_gpu
