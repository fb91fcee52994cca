#pragma once

#include "geometry/camera.h"
#include "geometry/eigen.h"

namespace ba_gpu {

/// The derivative of up to three values by an image's columns. Columns that its family of lens lacks are zero.
using ByImage = Matrix<3, image_columns(Family::general)>;

/// An observation's residual and its Jacobians, each with a third row of zeros. The Jacobians are zero where it has no
/// derivative.
struct Reprojection {
  Reprojection(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel);

  Vector3 residual;
  Matrix3 by_point = Matrix3::Zero();
  ByImage by_image = ByImage::Zero();
};

/// How a place that is fixed in a camera's frame moves in the world.
ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local);

}  // namespace ba_gpu
