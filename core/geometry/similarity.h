#pragma once

#include <vector>

#include "geometry/rigid.h"

namespace ba_gpu {

/// x' = scale * rotation * (x - from) + to
struct Similarity {
  Quaternion rotation{1, {0, 0, 0}};
  double scale = 1;
  Vec3d from{0, 0, 0};
  Vec3d to{0, 0, 0};

  [[nodiscard]] Vec3d point(const Vec3d& x) const { return scale * (rotation * (x - from)) + to; }
  [[nodiscard]] Rigid pose(const Rigid& camera_from_world) const {
    return pose_at(camera_from_world.rotation * inverse(rotation), point(centre_of(camera_from_world)));
  }
};

/// The map of the world that best takes `poses` to `targets` (both camera_from_world). The rotation comes from
/// the orientations, which a straight path leaves well defined, and the scale from the spread of the centres.
Similarity align_poses(const std::vector<Rigid>& poses, const std::vector<Rigid>& targets);

}  // namespace ba_gpu
