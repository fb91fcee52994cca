#pragma once
// One observation's Jacobians as linear maps, which is all that a matrix-free product needs.

#include "geometry/jacobian.h"

namespace ba_gpu {

/// turn x p + shift, in the order that lets every product fuse with a sum.
template <class T, class S>
BA_INLINE Vec3<T> moved_by(const S* step, const Vec3<T>& p) {
  const T x(step[0]), y(step[1]), z(step[2]);
  return {T(step[3]) + y * p.z - z * p.y, T(step[4]) + z * p.x - x * p.z, T(step[5]) + x * p.y - y * p.x};
}

/// The transpose of moved_by: adds the torque and the force to a pose's sums.
template <class T>
BA_INLINE void add_wrench(const Vec3<T>& p, const Vec3<T>& force, T* sums) {
  sums[0] = sums[0] + p.y * force.z - p.z * force.y;
  sums[1] = sums[1] + p.z * force.x - p.x * force.z;
  sums[2] = sums[2] + p.x * force.y - p.y * force.x;
  sums[3] += force.x;
  sums[4] += force.y;
  sums[5] += force.z;
}

/// Motions are those of the projection, in a unit that only this class needs to know. `pull` and `pull_image` turn
/// one into J^T w J times whatever caused it.
template <Family F, class T>
class JacobianMap {
 public:
  static constexpr int kColumns = image_columns(F);

  template <class S>
  BA_INLINE JacobianMap(const Optics<S>& optics, const Vec3<T>& local, const T& weight)
      : jacobian_(optics, local), weight_(weight) {}

  /// The motion that an image's step causes.
  template <class S>
  BA_INLINE Vec2<T> push_image(const S* step) const {
    Vec2<T> motion = push(moved_by(step, jacobian_.p), T(step[kPoseColumns]) * by_lens(0));
    BA_UNROLL
    for (int k = kPoseColumns + 1; k < kColumns; ++k) motion = motion + T(step[k]) * by_lens(k - kPoseColumns);
    return motion;
  }

  /// `motion` plus that of the point moving by dp in the camera's frame.
  [[nodiscard]] BA_INLINE Vec2<T> push(const Vec3<T>& dp, const Vec2<T>& motion) const {
    const Vec3<T>&dx = jacobian_.seen.pixel.dx, &dy = jacobian_.seen.pixel.dy;
    return motion + dp.x * Vec2<T>{dx.x, dy.x} + dp.y * Vec2<T>{dx.y, dy.y} + dp.z * Vec2<T>{dx.z, dy.z};
  }

  /// The force on the point, in the camera's frame.
  [[nodiscard]] BA_INLINE Vec3<T> pull(const Vec2<T>& motion) const {
    return (weight_ * motion.x) * jacobian_.seen.pixel.dx + (weight_ * motion.y) * jacobian_.seen.pixel.dy;
  }

  /// Adds the force on each of the image's columns to `sums`.
  BA_INLINE void pull_image(const Vec2<T>& motion, T* sums) const {
    add_wrench(jacobian_.p, pull(motion), sums);
    const Vec2<T> r = weight_ * motion;
    BA_UNROLL
    for (int k = kPoseColumns; k < kColumns; ++k) {
      sums[k] = sums[k] + by_lens(k - kPoseColumns).x * r.x + by_lens(k - kPoseColumns).y * r.y;
    }
  }

 private:
  [[nodiscard]] BA_INLINE const Vec2<T>& by_lens(int k) const { return jacobian_.seen.by_lens[k]; }

  Jacobian<F, T> jacobian_;
  T weight_;
};

/// A radial lens stretches the plane evenly, and further along the radius `a`, which is also the way that each of
/// its parameters moves a pixel. Kept apart, these two take a third fewer operations and half the registers of the
/// matrix. Motions are in focal lengths.
template <class T>
class JacobianMap<Family::radial, T> {
 public:
  static constexpr int kColumns = image_columns(Family::radial);

  template <class S>
  BA_INLINE JacobianMap(const Optics<S>& optics, const Vec3<T>& local, const T& weight)
      : p_(local),
        stiffness_{weight * T(optics.slot[kFx] * optics.slot[kFx]), weight * T(optics.slot[kFy] * optics.slot[kFy])},
        per_focal_(1 / optics.slot[kFx]) {
    const T inverse_depth = T(1) / p_.z, k1(optics.slot[kK1]), k2(optics.slot[kK2]);
    a_ = {p_.x * inverse_depth, p_.y * inverse_depth};
    r2_ = dot(a_, a_);
    gain_ = T(1) + r2_ * (k1 + k2 * r2_);
    even_ = inverse_depth * gain_;
    radial_ = inverse_depth * (T(2 * optics.slot[kK1]) + T(4 * optics.slot[kK2]) * r2_);
  }

  template <class S>
  BA_INLINE Vec2<T> push_image(const S* step) const {
    const S* lens = step + kPoseColumns;
    const Vec2<T> slide = slide_of(moved_by(step, p_));
    const T outward = T(lens[0] * per_focal_) * gain_ + r2_ * (T(lens[1]) + T(lens[2]) * r2_);
    return even_ * slide + (outward + radial_ * dot(a_, slide)) * a_;
  }

  [[nodiscard]] BA_INLINE Vec2<T> push(const Vec3<T>& dp, const Vec2<T>& motion) const {
    const Vec2<T> slide = slide_of(dp);
    return motion + even_ * slide + (radial_ * dot(a_, slide)) * a_;
  }

  [[nodiscard]] BA_INLINE Vec3<T> pull(const Vec2<T>& motion) const {
    const Vec2<T> r = weighted(motion), across = even_ * r + (radial_ * dot(a_, r)) * a_;
    return {across.x, across.y, -(a_.x * across.x) - a_.y * across.y};
  }

  BA_INLINE void pull_image(const Vec2<T>& motion, T* sums) const {
    add_wrench(p_, pull(motion), sums);
    const T outward = dot(a_, weighted(motion)), by_k1 = outward * r2_;
    sums[kPoseColumns] += outward * (T(per_focal_) * gain_);
    sums[kPoseColumns + 1] += by_k1;
    sums[kPoseColumns + 2] += by_k1 * r2_;
  }

 private:
  [[nodiscard]] BA_INLINE Vec2<T> slide_of(const Vec3<T>& dp) const { return {dp.x - a_.x * dp.z, dp.y - a_.y * dp.z}; }
  [[nodiscard]] BA_INLINE Vec2<T> weighted(const Vec2<T>& m) const { return {stiffness_.x * m.x, stiffness_.y * m.y}; }

  Vec3<T> p_;
  Vec2<T> stiffness_, a_;
  Scalar<T> per_focal_;  // The focal length has a column only where fx and fy are one parameter.
  T r2_, gain_, even_, radial_;
};

}  // namespace ba_gpu
