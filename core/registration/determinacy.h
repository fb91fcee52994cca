#pragma once
// Which motions a pair of scans determines. A floor leaves three free and a corridor one, but the noise in their
// normals gives each a little false stiffness, which a solver would follow.

#include <string>

#include "geometry/eigen.h"
#include "registration/surface.h"

namespace ba_gpu {

/// A turn about the scan's centre, in radians times the voxel, and a shift.
using Vector6 = Vector<6>;
using Matrix6 = Matrix<6, 6>;

class Determinacy {
 public:
  /// A matched point, at `arm` voxels from the centre.
  void add(const Vec3d& arm, const Surface::Plane& plane, double weight);
  /// Call after the last add().
  void finish();

  [[nodiscard]] int free_motions() const { return free_motions_; }
  /// Added to normal equations of this trace, it keeps their step out of the free motions.
  [[nodiscard]] Matrix6 brake(double trace) const;
  /// A warning that names the free motions.
  [[nodiscard]] std::string describe() const;

 private:
  // Quadratic forms in a motion: how far it moves the points along their normals, in units of the normals' own
  // noise, and how far it moves them at all. By chance alone the two are equal.
  Matrix6 along_ = Matrix6::Zero(), moved_ = Matrix6::Zero();
  int free_motions_ = 0;
  Matrix6 pushes_ = Matrix6::Zero();  // The sum of (moved v) (moved v)^T over the free motions v.
};

}  // namespace ba_gpu
