#pragma once
// BAL, Bundler and NVM give each image a pose and a radial lens of its own, with pixels measured from the
// principal point.

#include "geometry/camera.h"
#include "io/models/formats.h"

namespace ba_gpu {

/// BAL and Bundler cameras look down -z with y up. This half turn about x converts either way.
inline Rigid flip_axes(const Rigid& pose) {
  const Quaternion& q = pose.rotation;
  return {{-q.v.x, {q.w, -q.v.z, q.v.y}}, {pose.translation.x, -pose.translation.y, -pose.translation.z}};
}

inline bool is_rotation(const Mat3d& m) {
  return norm(cross(m.x, m.y) - m.z) + norm(cross(m.y, m.z) - m.x) + abs(norm(m.x) - 1) < 1e-2;
}

/// Adds an image with its own pose and lens, remembering how the file spelled it.
void add_flat_camera(Problem& problem, Metadata& metadata, const Pose& pose, Lens lens,
                     const std::array<double, 12>& numbers);

/// A problem as those formats hold it. Where a lens does not fit, its observations move so that every residual
/// stays the same.
class FlatCameras {
 public:
  struct Flat {
    Rigid pose;
    double focal, k1, k2;
  };

  FlatCameras(const Model& model, Format format, Notes& notes);

  [[nodiscard]] const Flat& operator[](std::size_t image) const { return cameras_[image]; }
  [[nodiscard]] Vec2d pixel(const Observation& seen) const;

 private:
  const Problem& problem_;
  std::vector<Camera<double>> originals_;
  std::vector<Flat> cameras_;
  std::vector<bool> exact_;
};

}  // namespace ba_gpu
