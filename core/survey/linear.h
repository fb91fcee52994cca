#pragma once
// Small dense algebra for the host's side of a survey.

#include <Eigen/Core>

#include "ba_gpu/priors.h"
#include "geometry/camera.h"
#include "geometry/rigid.h"

namespace ba_gpu::survey {

using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
using Eigen::MatrixXd;
using Eigen::VectorXd;

inline Vector3 to_eigen(const Vec3d& v) { return {v.x, v.y, v.z}; }
inline Vec3d from_eigen(const Vector3& v) { return {v.x(), v.y(), v.z()}; }
inline Matrix3 to_eigen(const Mat3d& m) {
  return Matrix3{{m.x.x, m.x.y, m.x.z}, {m.y.x, m.y.y, m.y.z}, {m.z.x, m.z.y, m.z.z}};
}
/// skew(a) b = a x b
inline Matrix3 skew(const Vec3d& a) { return Matrix3{{0, -a.z, a.y}, {a.z, 0, -a.x}, {-a.y, a.x, 0}}; }

/// A symmetric matrix by its eigenvalues, which rise.
struct Spectrum {
  explicit Spectrum(const MatrixXd& matrix);

  /// The matrix with each eigenvalue mapped.
  template <class Map>
  [[nodiscard]] MatrixXd with(const Map& map) const {
    return vectors.lazyProduct(values.unaryExpr(map).asDiagonal() * vectors.transpose());
  }

  VectorXd values;
  MatrixXd vectors;
};

/// Of a positive semi-definite matrix, with `ridge` times its trace added; zero for zero.
Matrix3 damped_inverse(const Matrix3& matrix, double ridge = 1e-12);
/// The inverse of a prior's covariance, with zeros for the axes that were not measured.
Matrix3 information_of(const Covariance& covariance);

/// A quantity of up to three values that depends on an image's columns.
using ByImage = Eigen::Matrix<double, 3, Eigen::Dynamic, 0, 3, image_columns(Family::general)>;

/// An observation's residual and its Jacobians, each with a third row of zeros. The Jacobians are zero where it has no
/// derivative.
struct Sight {
  Sight(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel);

  Vector3 residual;
  Matrix3 by_point;
  ByImage by_image;
};

/// How a place that is fixed in a camera's frame moves in the world.
ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local, int columns);

}  // namespace ba_gpu::survey
