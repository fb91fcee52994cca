#pragma once

#include "geometry/projection.h"

namespace ba_gpu {

/// One observation's Jacobians, rebuilt in registers from its point p in the camera's frame. An image's columns
/// are a turn and a shift in that frame (dp = turn x p + shift), then the lens.
template <Family F, class T>
struct Jacobian {
  static constexpr int kColumns = image_columns(F);

  Vec3<T> p;
  Projection<F, T> seen;

  template <class S>
  BA_INLINE Jacobian(const Optics<S>& optics, const Vec3<T>& local) : p(local), seen(project<F>(optics, local)) {}

  BA_INLINE void image_columns_to(Vec2<T>* columns) const {
    const Vec3<T>&dx = seen.pixel.dx, &dy = seen.pixel.dy;
    const Vec3<T> turn_x = cross(p, dx), turn_y = cross(p, dy);
    columns[0] = {turn_x.x, turn_y.x};
    columns[1] = {turn_x.y, turn_y.y};
    columns[2] = {turn_x.z, turn_y.z};
    columns[3] = {dx.x, dy.x};
    columns[4] = {dx.y, dy.y};
    columns[5] = {dx.z, dy.z};
    BA_UNROLL
    for (int k = 0; k < kColumns - kPoseColumns; ++k) columns[kPoseColumns + k] = seen.by_lens[k];
  }

  /// The two rows of J_point, by the point in the world.
  [[nodiscard]] BA_INLINE Vec2<Vec3<T>> point_rows(const Mat3<T>& world_from_camera) const {
    return {world_from_camera * seen.pixel.dx, world_from_camera * seen.pixel.dy};
  }
};

/// `p`, or a harmless point for an observation that has no derivative and therefore no weight.
template <class T, class Mask>
BA_INLINE Vec3<T> or_harmless(const Mask& usable, const Vec3<T>& p) {
  return {select(usable, p.x, T(0)), select(usable, p.y, T(0)), select(usable, p.z, T(1))};
}

}  // namespace ba_gpu
