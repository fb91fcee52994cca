#pragma once
// Which motions a pair of scans determines. A floor leaves three free and a corridor one, but the noise in their
// normals gives each a little false stiffness, which a solver would follow.

#include <Eigen/Core>
#include <string>

#include "registration/surface.h"

namespace ba_gpu {

/// A turn about the scan's centre, in radians times the voxel, and a shift.
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

class Determinacy {
 public:
  /// A matched point, at `arm` voxels from the centre.
  void add(const Vec3d& arm, const Surface::Plane& plane, double weight);
  /// Call after the last add().
  void finish();

  [[nodiscard]] Eigen::Index free_motions() const { return free_.cols(); }
  /// Added to normal equations of this trace, it keeps their step out of the free motions.
  [[nodiscard]] Matrix6 brake(double trace) const;
  /// A warning that names the free motions.
  [[nodiscard]] std::string describe() const;

 private:
  // Quadratic forms in a motion: how far it moves the points along their normals, in units of the normals' own
  // noise, and how far it moves them at all. By chance alone the two are equal.
  Matrix6 along_ = Matrix6::Zero(), moved_ = Matrix6::Zero();
  Eigen::Matrix<double, 6, Eigen::Dynamic, 0, 6, 6> free_;
};

}  // namespace ba_gpu
