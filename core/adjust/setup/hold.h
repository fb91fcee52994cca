#pragma once

#include "geometry/rigid.h"

namespace ba_gpu {

/// A PoseHold in the conditioned frame. An input translation is where the input's origin lies in the pose's frame, so
/// a held axis of it ties the shift to the turn.
struct Hold {
  bool rotation = false, x = false, y = false, z = false;
  Vec3d origin{0, 0, 0};

  [[nodiscard]] BA_INLINE int axes() const { return (x ? 1 : 0) + (y ? 1 : 0) + (z ? 1 : 0); }
  [[nodiscard]] BA_INLINE int count() const { return (rotation ? 3 : 0) + axes(); }

  /// `held` on the axes that are, and `free` on the others.
  [[nodiscard]] BA_INLINE Vec3d pick(const Vec3d& held, const Vec3d& free) const {
    return {x ? held.x : free.x, y ? held.y : free.y, z ? held.z : free.z};
  }

  /// Makes a step of `pose` one that it may take, to first order.
  BA_INLINE void restrict_step(const Rigid& pose, Vec3d& turn, Vec3d& shift) const {
    if (rotation) turn = {0, 0, 0};
    shift = pick(cross(pose * origin, turn), shift);
  }

  /// As stepped(), for a step whose held unknowns are zero.
  [[nodiscard]] BA_INLINE Rigid take_step(const Rigid& pose, const double* step) const {
    Rigid moved = stepped(pose, step);
    moved.translation = pick(pose * origin - moved.rotation * origin, moved.translation);
    return moved;
  }
};

}  // namespace ba_gpu
