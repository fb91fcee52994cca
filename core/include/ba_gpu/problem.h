#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "ba_gpu/priors.h"

namespace ba_gpu {

/// A rigid motion x' = R x + t. Cameras look down +z, with x to the right and y down.
struct Pose {
  std::array<double, 4> rotation{1, 0, 0, 0};  ///< Hamilton quaternion: w, x, y, z
  std::array<double, 3> translation{0, 0, 0};
  bool fixed = false;

  bool operator==(const Pose&) const = default;
};

/// COLMAP's camera models, with its ids and its order of parameters.
enum class CameraModel {
  simple_pinhole,
  pinhole,
  simple_radial,
  radial,
  opencv,
  opencv_fisheye,
  full_opencv,
  fov,
  simple_radial_fisheye,
  radial_fisheye,
  thin_prism_fisheye,
  rad_tan_thin_prism_fisheye,
  simple_division,
  division,
  simple_fisheye,
  fisheye,
  eucm,
  equirectangular,
};

/// Intrinsics, which any number of images may share.
struct Lens {
  CameraModel model = CameraModel::simple_pinhole;
  std::vector<double> params;
  bool fix_focal = false;
  bool fix_principal_point = true;
  bool fix_distortion = false;

  bool operator==(const Lens&) const = default;
};

inline constexpr std::uint32_t kNoMount = 0xffffffff;

/// camera_from_world is mounts[mount] * poses[pose], or poses[pose] alone without a mount.
struct Image {
  std::uint32_t pose = 0;
  std::uint32_t lens = 0;
  std::uint32_t mount = kNoMount;

  bool operator==(const Image&) const = default;
};

/// A point seen in an image at pixel (x, y). A point may be seen in one image more than once.
struct Observation {
  std::uint32_t image = 0;
  std::uint32_t point = 0;
  double x = 0;
  double y = 0;

  bool operator==(const Observation&) const = default;
};

/// Parts of a pose that stay as they are, while the rest of it is refined.
struct PoseHold {
  bool rotation = false;
  std::array<bool, 3> translation{};

  bool operator==(const PoseHold&) const = default;
};

using Point = std::array<double, 3>;

struct Problem {
  std::vector<Pose> poses;   ///< rig_from_world, one for each frame; a lone camera is its own rig
  std::vector<Pose> mounts;  ///< sensor_from_rig
  std::vector<Lens> lenses;
  std::vector<Image> images;
  std::vector<Point> points;
  std::vector<bool> fixed_points;  ///< empty, or one flag for each point
  std::vector<Observation> observations;
  Priors priors{};
  std::vector<PoseHold> pose_holds{};  ///< empty, or one for each pose

  /// Throws InputError for an index out of range, a value that is not finite or a malformed lens or prior.
  void validate() const;

  /// Projected minus observed pixel, for each observation.
  [[nodiscard]] std::vector<std::array<double, 2>> residuals() const;

  bool operator==(const Problem&) const = default;
};

}  // namespace ba_gpu
