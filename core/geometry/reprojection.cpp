#include "geometry/reprojection.h"

#include "geometry/jacobian.h"

namespace ba_gpu {

Reprojection::Reprojection(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel) {
  with_family(family, [&](auto kind) {
    const Vec3d p = camera.to_local(point);
    const Vec2d r = residual_of<kind.value>(camera.optics, p, pixel);
    residual = {r.x, r.y, 0};
    if (!has_derivative<kind.value>(camera.optics, p)) return;
    const Jacobian<kind.value, double> jacobian(camera.optics, p);
    const auto rows = jacobian.point_rows(transpose(camera.rotation));
    by_point = to_eigen(Mat3d{rows.x, rows.y, {0, 0, 0}});
    Vec2d columns[image_columns(kind.value)];
    jacobian.image_columns_to(columns);
    for (int k = 0; k < image_columns(kind.value); ++k) by_image.col(k) << columns[k].x, columns[k].y, 0;
  });
}

ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local) {
  const Matrix3 to_world = to_eigen(transpose(camera.rotation));
  ByImage result = ByImage::Zero();
  result.leftCols<6>() << to_world * skew(local), -to_world;
  return result;
}

}  // namespace ba_gpu
