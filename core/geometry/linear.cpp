#include "geometry/linear.h"

#include "geometry/jacobian.h"

namespace ba_gpu {

Matrix3 on_measured_axes(const Matrix3& information, Matrix3 matrix) {
  for (int axis = 0; axis < 3; ++axis) {
    for (int k = 0; k < 3 && !(information(axis, axis) > 0); ++k) matrix(axis, k) = matrix(k, axis) = 0;
  }
  return matrix;
}

Vector3 on_measured_axes(const Matrix3& information, Vector3 vector, double otherwise) {
  for (int axis = 0; axis < 3; ++axis) vector[axis] = information(axis, axis) > 0 ? vector[axis] : otherwise;
  return vector;
}

Matrix3 damped_inverse(const Matrix3& matrix, double ridge) {
  if (!(matrix.trace() > 0)) return {};
  Matrix3 inverse = Matrix3::identity(), factor = matrix + Matrix3::identity(ridge * matrix.trace());
  if (!cholesky(factor.values, 3)) return {};
  solve_factored(factor.values, 3, inverse.values, 3);
  return inverse;
}

Matrix3 information_of(const Covariance& covariance) {
  const Matrix3 given = Matrix3::from(covariance.data());
  Matrix3 measured;
  for (int axis = 0; axis < 3; ++axis) measured(axis, axis) = std::isfinite(given(axis, axis)) ? 1 : 0;
  const Matrix3 filled_in = on_measured_axes(measured, given) + (Matrix3::identity() - measured);
  return on_measured_axes(measured, damped_inverse(filled_in, 0));
}

Covariance to_covariance(const Matrix3& matrix) {
  Covariance result;
  std::ranges::copy((0.5 * (matrix + matrix.transposed())).values, result.begin());
  return result;
}

Sight::Sight(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel) {
  with_family(family, [&](auto kind) {
    const Vec3d p = camera.to_local(point);
    const Vec2d r = residual_of<kind.value>(camera.optics, p, pixel);
    residual = {r.x, r.y, 0};
    if (!has_derivative<kind.value>(camera.optics, p)) return;
    const Jacobian<kind.value, double> jacobian(camera.optics, p);
    const auto rows = jacobian.point_rows(transpose(camera.rotation));
    by_point = to_small(Mat3d{rows.x, rows.y, {0, 0, 0}});
    Vec2d columns[image_columns(kind.value)];
    jacobian.image_columns_to(columns);
    for (int k = 0; k < image_columns(kind.value); ++k) by_image(0, k) = columns[k].x, by_image(1, k) = columns[k].y;
  });
}

ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local) {
  const Matrix3 to_world = to_small(transpose(camera.rotation));
  ByImage result;
  result.set_block(0, 0, to_world * skew(local));
  result.set_block(0, 3, -to_world);
  return result;
}

}  // namespace ba_gpu
