#pragma once

#include <optional>

#include "ba_gpu/io.h"

namespace ba_gpu {

/// A text with a line `name qw qx qy qz tx ty tz` for each image, as hloc writes it: camera_from_world, as in COLMAP.
/// The model has only poses and names. Nothing if the file is of another kind.
std::optional<Model> read_pose_list(const std::filesystem::path& path);

}  // namespace ba_gpu
