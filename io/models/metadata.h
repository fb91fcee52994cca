#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ba_gpu/io.h"
#include "geometry/rigid.h"

namespace ba_gpu {

inline constexpr int kCameraSensor = 0;

struct Sensor {
  std::int32_t type = kCameraSensor;
  std::uint32_t id = 0;

  auto operator<=>(const Sensor&) const = default;
};

struct Rig {
  struct Member {
    Sensor sensor;
    Index mount = kNoMount;  ///< none for the reference, which comes first, and for a sensor without a pose
  };
  std::uint32_t id = 0;
  std::vector<Member> members;
};

/// One for each of the problem's poses.
struct Frame {
  std::uint32_t id = 0, rig = 0;
  std::vector<std::pair<Sensor, std::uint64_t>> data;
};

struct LensRecord {
  std::uint32_t id = 0;
  std::uint64_t width = 0, height = 0;
};

struct ImageRecord {
  std::uint32_t id = 0;
  std::string name;
  std::vector<Vec2d> keypoints;  ///< COLMAP only: all of them, matched or not
};

/// A camera as its file spelled it, so that one that has not moved is written back bit for bit.
struct Spelling {
  Pose pose;
  std::array<double, 12> numbers{};
};

/// Each list is empty or matches the problem's list of the same things.
struct Metadata {
  std::vector<LensRecord> lenses;
  std::vector<ImageRecord> images;
  std::vector<Rig> rigs;
  std::vector<Frame> frames;
  std::vector<std::uint64_t> point_ids;
  std::vector<std::array<std::uint8_t, 3>> colours;
  std::vector<Index> keypoints;  ///< of each observation, within its image
  std::vector<Spelling> spellings;

  // NVM only: its first line, what follows the first model, and the measurements before undistortion.
  std::string nvm_header, nvm_tail;
  std::vector<Vec2d> nvm_pixels;

  std::vector<std::string> notes{};  ///< what the reader had to work out for itself
};

/// The model's metadata, or none at all; throws InputError if it no longer fits the problem.
const Metadata& metadata_of(const Model& model);

/// The image's name, or one made from its index.
std::string image_name(const Metadata& metadata, std::size_t image);

/// For Options::image_name; empty if the model has no names.
std::function<std::string(std::size_t)> image_namer(const Model& model);

/// The numbers that `model`'s file had for an image, if it is being written in that format and has not moved.
std::optional<std::array<double, 12>> spelling_of(const Model& model, Format format, std::size_t image);

/// The observations of each point, in the problem's order.
struct PointTracks {
  explicit PointTracks(const Problem& problem);

  std::vector<Index> begin, observations;
};

}  // namespace ba_gpu
