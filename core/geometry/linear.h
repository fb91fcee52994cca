#pragma once
// Small dense algebra for the host's side of a survey.

#include "ba_gpu/priors.h"
#include "geometry/camera.h"
#include "geometry/similarity.h"
#include "support/small_matrix.h"

namespace ba_gpu {

using Vector3 = Small<3>;
using Matrix3 = Small<3, 3>;
/// Over the motions of a datum: three turns, three shifts and the scale.
using Motion = Small<7>;
using Matrix7 = Small<7, 7>;

inline Vector3 to_small(const Vec3d& v) { return {v.x, v.y, v.z}; }
inline Vec3d to_vec3(const Vector3& v) { return {v[0], v[1], v[2]}; }
inline Matrix3 to_small(const Mat3d& m) { return {m.x.x, m.y.x, m.z.x, m.x.y, m.y.y, m.z.y, m.x.z, m.y.z, m.z.z}; }
/// skew(a) b = a x b
inline Matrix3 skew(const Vec3d& a) { return {0, a.z, -a.y, -a.z, 0, a.x, a.y, -a.x, 0}; }

/// The matrix, with zeros in the rows and columns of the axes that `information` does not measure.
Matrix3 on_measured_axes(const Matrix3& information, Matrix3 matrix);
/// The vector, with `otherwise` on those axes.
Vector3 on_measured_axes(const Matrix3& information, Vector3 vector, double otherwise);

/// Of a positive semi-definite matrix, with `ridge` times its trace added; zero for zero.
Matrix3 damped_inverse(const Matrix3& matrix, double ridge = 1e-12);
/// The inverse of a prior's covariance, with zeros for the axes that were not measured.
Matrix3 information_of(const Covariance& covariance);

Covariance to_covariance(const Matrix3& matrix);

/// The derivative of a similarity.
inline Matrix3 slope_of(const Similarity& datum) { return datum.scale * to_small(to_matrix(datum.rotation)); }

/// A quantity of up to three values that depends on an image's columns. Those that its family lacks are zero.
using ByImage = Small<3, image_columns(Family::general)>;

/// An observation's residual and its Jacobians, each with a third row of zeros. The Jacobians are zero where it has no
/// derivative.
struct Sight {
  Sight(Family family, const Camera<double>& camera, const Vec3d& point, const Vec2d& pixel);

  Vector3 residual;
  Matrix3 by_point;
  ByImage by_image;
};

/// How a place that is fixed in a camera's frame moves in the world.
ByImage antenna_by_image(const Camera<double>& camera, const Vec3d& local);

}  // namespace ba_gpu
