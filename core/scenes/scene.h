#pragma once

#include <string>
#include <vector>

#include "ba_gpu/problem.h"

namespace ba_gpu {

/// Lengths are in metres.
struct SceneOptions {
  /// "car": looking forward along a road; "uav": looking down on a grid of strips; "shadow": the car, with three
  /// times the noise and more outliers in the left half of each image; "blur": looking sideways, with noise
  /// that grows as things pass closer.
  std::string kind = "car";
  std::uint64_t seed = 0;
  std::size_t frames = 40;
  std::size_t points = 3000;
  double track_length = 4.3;  ///< the mean aimed at; the field of view may cut tracks short
  double noise_px = 0.5;
  double outlier_share = 0.2;
  double start_error = 0.1;  ///< of each centre's coordinates; rotations are off by 0.02 radians a metre
  bool shared_lens = false;
  int rig_cameras = 1;
  CameraModel model = CameraModel::radial;
  Point origin{0, 0, 0};
  /// The start's focal lengths are too long by this share. Unless it is 0, the start has no distortion either.
  double focal_error = 0;
};

struct Scene {
  Problem start;  ///< perturbed poses, and points intersected from them with the outliers included
  std::vector<Pose> true_poses;
  std::vector<Point> true_points;
  std::vector<bool> outliers;
  std::vector<Lens> true_lenses{};

  [[nodiscard]] Problem truth() const;
};

const std::vector<std::string>& scene_kinds();

/// Takes time and memory in proportion to the scene's size. Throws InputError.
Scene make_scene(const SceneOptions& options);

/// A lens of any model for 1600 x 1000 images, with mild distortion unless it is RADIAL.
Lens typical_lens(CameraModel model);

}  // namespace ba_gpu
