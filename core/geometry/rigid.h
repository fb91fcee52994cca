#pragma once
// Rotations as unit quaternions, and rigid motions.

#include "ba_gpu/problem.h"
#include "geometry/vec.h"

namespace ba_gpu {

struct Quaternion {
  double w;
  Vec3d v;
};

BA_INLINE Quaternion operator*(const Quaternion& a, const Quaternion& b) {
  return {a.w * b.w - dot(a.v, b.v), a.w * b.v + b.w * a.v + cross(a.v, b.v)};
}

BA_INLINE Vec3d operator*(const Quaternion& q, const Vec3d& a) {
  const Vec3d twice = 2.0 * cross(q.v, a);
  return a + q.w * twice + cross(q.v, twice);
}

BA_INLINE Quaternion inverse(const Quaternion& q) { return {q.w, -q.v}; }

BA_INLINE Quaternion normalised(const Quaternion& q) {
  const double scale = 1 / sqrt(q.w * q.w + dot(q.v, q.v));
  return {scale * q.w, scale * q.v};
}

BA_INLINE Quaternion from_angle_axis(const Vec3d& turn) {
  const double angle = norm(turn);
  return {std::cos(angle / 2), (angle < 1e-8 ? 0.5 : std::sin(angle / 2) / angle) * turn};
}

/// The angle is at most pi.
BA_INLINE Vec3d to_angle_axis(const Quaternion& q) {
  const double sine = norm(q.v);
  const double gain = sine < 1e-8 ? 2 : 2 * atan2(sine, abs(q.w)) / sine;
  return (q.w < 0 ? -gain : gain) * q.v;
}

BA_INLINE Mat3d to_matrix(const Quaternion& q) {
  return transpose(Mat3d{q * Vec3d{1, 0, 0}, q * Vec3d{0, 1, 0}, q * Vec3d{0, 0, 1}});
}

/// Each candidate is the quaternion times one of its components; the longest is the best conditioned.
inline Quaternion from_matrix(const Mat3d& m) {
  const Vec3d skew{m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y};
  const double xy = m.x.y + m.y.x, xz = m.x.z + m.z.x, yz = m.y.z + m.z.y, trace = m.x.x + m.y.y + m.z.z;
  if (trace >= m.x.x && trace >= m.y.y && trace >= m.z.z) return normalised({1 + trace, skew});
  if (m.x.x >= m.y.y && m.x.x >= m.z.z) return normalised({skew.x, {1 + 2 * m.x.x - trace, xy, xz}});
  if (m.y.y >= m.z.z) return normalised({skew.y, {xy, 1 + 2 * m.y.y - trace, yz}});
  return normalised({skew.z, {xz, yz, 1 + 2 * m.z.z - trace}});
}

struct Rigid {
  Quaternion rotation{1, {0, 0, 0}};
  Vec3d translation{0, 0, 0};
};

BA_INLINE Vec3d operator*(const Rigid& a, const Vec3d& point) { return a.rotation * point + a.translation; }
BA_INLINE Rigid operator*(const Rigid& a, const Rigid& b) { return {a.rotation * b.rotation, a * b.translation}; }
BA_INLINE Rigid inverse(const Rigid& a) { return {inverse(a.rotation), -(inverse(a.rotation) * a.translation)}; }

/// Where a camera stands in the world.
BA_INLINE Vec3d centre_of(const Rigid& camera_from_world) { return inverse(camera_from_world).translation; }
BA_INLINE Rigid pose_at(const Quaternion& rotation, const Vec3d& centre) { return {rotation, -(rotation * centre)}; }

/// Takes a step (turn, shift) in the frame that `pose` maps to.
BA_INLINE Rigid stepped(const Rigid& pose, const double* step) {
  const Rigid moved = Rigid{from_angle_axis({step[0], step[1], step[2]}), {step[3], step[4], step[5]}} * pose;
  return {normalised(moved.rotation), moved.translation};
}

inline Rigid to_rigid(const Pose& pose) {
  const auto& q = pose.rotation;
  return {normalised({q[0], {q[1], q[2], q[3]}}), to_vec(pose.translation)};
}

inline Pose to_pose(const Rigid& rigid, bool fixed = false) {
  const Quaternion& q = rigid.rotation;
  return {{q.w, q.v.x, q.v.y, q.v.z}, to_array(rigid.translation), fixed};
}

inline Rigid camera_from_world(const Problem& problem, const Image& image) {
  const Rigid rig_from_world = to_rigid(problem.poses[image.pose]);
  return image.mount == kNoMount ? rig_from_world : to_rigid(problem.mounts[image.mount]) * rig_from_world;
}

}  // namespace ba_gpu
