#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ba_gpu/error.h"
#include "ba_gpu/problem.h"

namespace ba_gpu {

enum class Format { bal, colmap_binary, colmap_text, bundler, nvm, ply };

/// Everything in a file that is not refined: ids, names, colours, unmatched keypoints, rigs.
struct Metadata;

/// A problem and where it came from. Values in `problem` may be changed freely; to change its counts or indices,
/// reset `metadata` too.
struct Model {
  Problem problem;
  Format format = Format::bal;
  std::shared_ptr<const Metadata> metadata;
};

/// Reads a COLMAP folder, or a BAL, Bundler or NVM file, which may be compressed with gzip or bzip2. The format
/// is told from the contents. Throws InputError with the file, the line and the cause.
Model read_model(const std::filesystem::path& path, int threads = 0);

/// Writes in `format`, by default the model's own, compressed if the name ends in .gz or .bz2. A file is replaced
/// only by a complete new one. Returns a sentence for each thing that the format cannot hold. Throws InputError.
std::vector<std::string> write_model(const Model& model, const std::filesystem::path& path,
                                     std::optional<Format> format = std::nullopt, int threads = 0);

/// Reads a point cloud: PLY, PCD, KITTI or nuScenes .bin, or text whose first three columns, or those headed x, y
/// and z, are the coordinates. A missing return that the file marks with NaN becomes (0, 0, 0). Throws InputError.
std::vector<Point> read_scan(const std::filesystem::path& path);

/// The model with only the observations marked in `keep`, and only the points that keep two of them.
Model keep_observations(const Model& model, const std::vector<bool>& keep);

}  // namespace ba_gpu
