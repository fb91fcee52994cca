#pragma once

#include <array>

#include "geometry/vec.h"

namespace ba_gpu {

using Pose2 = std::array<double, 3>;

inline double wrap_angle(double angle) { return angle - 2 * kPi * std::nearbyint(angle / (2 * kPi)); }

inline Vec2d rotate(double angle, const Vec2d& a) {
  const double c = std::cos(angle), s = std::sin(angle);
  return {c * a.x - s * a.y, s * a.x + c * a.y};
}

template <class Pose>
Pose2 compose(const Pose& pose, const Pose2& motion) {
  const Vec2d shift = rotate(pose[2], {motion[0], motion[1]});
  return {pose[0] + shift.x, pose[1] + shift.y, pose[2] + motion[2]};
}

inline Pose2 reverse(const Pose2& motion) {
  const Vec2d shift = rotate(-motion[2], {-motion[0], -motion[1]});
  return {shift.x, shift.y, -motion[2]};
}

/// The motion of a differential drive whose wheel speeds are constant.
inline Pose2 drive(double left, double right, double track_width, double seconds) {
  const double turn = (right - left) / track_width * seconds, arc = (left + right) / 2 * seconds;
  const Vec2d chord = rotate(turn / 2, {abs(turn) < 1e-6 ? arc : arc * std::sin(turn / 2) / (turn / 2), 0});
  return {chord.x, chord.y, turn};
}

}  // namespace ba_gpu
