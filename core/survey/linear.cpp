#include "survey/linear.h"

#include "geometry/jacobian.h"
#include "support/small_dense.h"

namespace ba_gpu::survey {

Spectrum::Spectrum(const MatrixXd& matrix) : values(matrix.rows()), vectors(matrix) {
  eigenvectors(vectors.data(), static_cast<int>(vectors.rows()), values.data());
}

Matrix3 damped_inverse(const Matrix3& matrix, double ridge) {
  if (!(matrix.trace() > 0)) return Matrix3::Zero();
  Matrix3 inverse = Matrix3::Identity(), factor = matrix + ridge * matrix.trace() * inverse;
  if (!cholesky(factor.data(), 3)) return Matrix3::Zero();
  solve_factored(factor.data(), 3, inverse.data(), 3);
  return inverse;
}

Matrix3 information_of(const Covariance& covariance) {
  Matrix3 matrix(covariance.data());
  const Eigen::Array3d measured = matrix.diagonal().array().isFinite().cast<double>();
  for (int axis = 0; axis < 3; ++axis) {
    if (measured[axis] == 0) matrix.row(axis) = (matrix.col(axis) = Vector3::Unit(axis)).transpose().eval();
  }
  return measured.matrix().asDiagonal() * damped_inverse(matrix, 0) * measured.matrix().asDiagonal();
}

Sight::Sight(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel)
    : by_point(Matrix3::Zero()), by_image(ByImage::Zero(3, image_columns(family))) {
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
    for (int k = 0; k < by_image.cols(); ++k) by_image(0, k) = columns[k].x, by_image(1, k) = columns[k].y;
  });
}

ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local, int columns) {
  const Matrix3 to_world = to_eigen(transpose(camera.rotation));
  ByImage result = ByImage::Zero(3, columns);
  result.leftCols<3>() = to_world * skew(local);
  result.middleCols<3>(3) = -to_world;
  return result;
}

}  // namespace ba_gpu::survey
