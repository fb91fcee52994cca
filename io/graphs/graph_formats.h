#pragma once

#include <filesystem>
#include <variant>

#include "ba_gpu/problem.h"
#include "io/bytes/input_file.h"
#include "smoothing/replay.h"

namespace ba_gpu {

using AnyGraph = std::variant<PoseGraph, SpatialGraph, RangingLog>;

AnyGraph read_g2o(const InputFile& file);
RangingLog read_ranging_log(const InputFile& file);

/// Tells them apart by the first record.
AnyGraph read_graph(const std::filesystem::path& path);

/// TUM's format: a line of time, position and quaternion (x, y, z, w) for each pose.
void write_tum(const std::filesystem::path& path, const std::vector<double>& times,
               const std::vector<Pose>& world_from_body);

}  // namespace ba_gpu
