#pragma once
// The second level of PCG's preconditioner. Schur-Jacobi is blind to motions in which neighbouring cameras go
// together, and those are what PCG spends its steps on. So each cluster of poses gets ten modes: a similarity, and
// a common change of the focal length, k1 and k2 of lenses that are not shared. With P mapping modes to unknowns,
// P (P^T S P)^-1 P^T is added to the preconditioner, and serves for several iterations.
//
// The clusters, P and the schedule are the same for all back ends. Each sums and inverts P^T S P in its own way.

#include "geometry/jacobian.h"

namespace ba_gpu {

/// Turn, shift and scale, then focal length, k1 and k2.
inline constexpr std::size_t kPoseModes = 7, kModes = 10, kModePairs = kModes * (kModes + 1) / 2;

/// Of the diagonal before the points are eliminated; covers what float32 sums cancel. It grows if that is not enough.
inline constexpr double kCoarseRidge = 2e-6;

/// How an image takes part in its cluster's modes.
struct ImageModes {
  Vec3<float> camera_offset, pose_offset;           ///< from the cluster's centre; they differ in a rig
  float pose_gain, lens_gain[kModes - kPoseModes];  ///< zero for what does not move
};

/// The Jacobian by the modes of an image's cluster.
template <Family F, class T>
BA_INLINE void mode_columns(const Jacobian<F, T>& jacobian, const Mat3<T>& to_world, const ImageModes& modes,
                            Vec2<T>* columns) {
  const Vec2<Vec3<T>> rows = jacobian.point_rows(to_world);
  const Vec3<T> x = T(modes.pose_gain) * rows.x, y = T(modes.pose_gain) * rows.y;
  const Vec3<T> arm = to_world * jacobian.p + cast<T>(modes.camera_offset), stretch = cast<T>(modes.pose_offset);
  const Vec3<T> turn_x = cross(arm, x), turn_y = cross(arm, y);
  const Vec2<T>* lens = jacobian.seen.by_lens;
  columns[0] = {turn_x.x, turn_y.x};
  columns[1] = {turn_x.y, turn_y.y};
  columns[2] = {turn_x.z, turn_y.z};
  columns[3] = {x.x, y.x};
  columns[4] = {x.y, y.y};
  columns[5] = {x.z, y.z};
  columns[6] = {dot(x, stretch), dot(y, stretch)};
  columns[7] = T(modes.lens_gain[0]) * (F == Family::radial ? lens[0] : lens[kFx] + lens[kFy]);
  columns[8] = T(modes.lens_gain[1]) * lens[column_of(F, kK1)];
  columns[9] = T(modes.lens_gain[2]) * lens[column_of(F, kK2)];
}

/// Adds the lower triangle of weight * C^T C, for columns C, to `sums`.
template <class T, class Sum>
BA_INLINE void add_mode_pairs(const Vec2<T>* columns, const T& weight, Sum* sums) {
  BA_UNROLL
  for (std::size_t a = 0; a < kModes; ++a) {
    const Vec2<T> weighted = weight * columns[a];
    Sum* row = sums + a * (a + 1) / 2;
    BA_UNROLL
    for (std::size_t b = 0; b <= a; ++b) row[b] = row[b] + weighted.x * columns[b].x + weighted.y * columns[b].y;
  }
}

}  // namespace ba_gpu
