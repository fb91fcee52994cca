#pragma once
// A pose in space as a variable: its position, then its rotation vector.

#include <array>

#include "geometry/rigid.h"

namespace ba_gpu {

using Pose3 = std::array<double, 6>;

inline Rigid from_pose3(const double* x) { return {from_angle_axis({x[3], x[4], x[5]}), {x[0], x[1], x[2]}}; }

inline Pose3 to_pose3(const Rigid& pose) {
  const Vec3d t = pose.translation, turn = to_angle_axis(pose.rotation);
  return {t.x, t.y, t.z, turn.x, turn.y, turn.z};
}

}  // namespace ba_gpu
