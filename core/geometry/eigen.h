#pragma once
// Eigen does the host's dense algebra. These join it to the plain types that SIMD and device code use.

#include "geometry/similarity.h"
#include "support/factorisations.h"

namespace ba_gpu {

template <int Rows, int Columns>
using Matrix = Eigen::Matrix<double, Rows, Columns>;
template <int Rows>
using Vector = Matrix<Rows, 1>;
using Vector3 = Vector<3>;
using Matrix3 = Matrix<3, 3>;

inline Vector3 to_eigen(const Vec3d& v) { return {v.x, v.y, v.z}; }
inline Vec3d to_vec3(const Vector3& v) { return {v.x(), v.y(), v.z()}; }
inline Matrix3 to_eigen(const Mat3d& m) {
  return Matrix3{{m.x.x, m.x.y, m.x.z}, {m.y.x, m.y.y, m.y.z}, {m.z.x, m.z.y, m.z.z}};
}

inline Covariance to_covariance(const Matrix3& matrix) {
  Covariance result;
  Matrix3::Map(result.data()) = (matrix + matrix.transpose()) / 2;
  return result;
}

/// skew(a) b = a x b
inline Matrix3 skew(const Vec3d& a) { return Matrix3{{0, -a.z, a.y}, {a.z, 0, -a.x}, {-a.y, a.x, 0}}; }

/// The derivative of a similarity.
inline Matrix3 slope_of(const Similarity& map) { return map.scale * to_eigen(to_matrix(map.rotation)); }

/// Of a positive semi-definite matrix, with `ridge` times its trace added to the diagonal; zero for zero.
inline Matrix3 damped_inverse(const Matrix3& matrix, double ridge = 1e-12) {
  const auto inverse = solve_positive(matrix + ridge * matrix.trace() * Matrix3::Identity(), Matrix3::Identity());
  return inverse ? Matrix3(*inverse) : Matrix3::Zero();
}

}  // namespace ba_gpu
