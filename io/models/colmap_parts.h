#pragma once
// The parts of COLMAP's reader and writer, for a model that no process holds whole.

#include <unordered_map>

#include "io/models/colmap_stream.h"
#include "io/models/formats.h"

namespace ba_gpu {

/// From ids, which may have gaps and any order, to indices.
class ColmapIds {
 public:
  explicit ColmapIds(const char* kind) : kind_(kind) {}

  void add(const ColmapReader& in, std::uint64_t id) {
    if (!indices_.emplace(id, static_cast<Index>(indices_.size())).second)
      in.fail(fmt::format("{} {} appears twice", kind_, id));
  }
  [[nodiscard]] Index find(const ColmapReader& in, std::uint64_t id) const {
    const auto found = indices_.find(id);
    if (found == indices_.end()) in.fail(fmt::format("there is no {} {}", kind_, id));
    return found->second;
  }

 private:
  const char* kind_;
  std::unordered_map<std::uint64_t, Index> indices_;
};

/// The points from `first` to before `last` of a binary model, with their tracks, and all of its cameras. It keeps no
/// keypoints. `matches` gets the number of those that have a point, in the whole model.
Model read_colmap_part(const std::filesystem::path& folder, std::size_t first, std::size_t last, std::size_t& matches);

/// Leaves `in`, at an image of a binary file, before its keypoints, and returns their number.
std::size_t skip_to_keypoints(ColmapReader& in);
/// Passes over a point of a binary file, and returns the length of its track.
std::size_t skip_point(ColmapReader& in);

/// The records of a model's points, with their errors as they are now.
class ColmapPoints {
 public:
  ColmapPoints(const Problem& problem, const Metadata& metadata)
      : problem_(problem), metadata_(metadata), tracks_(problem), residuals_(problem.residuals()) {}

  void put(ColmapRecords& out, std::size_t point) const;

 private:
  const Problem& problem_;
  const Metadata& metadata_;
  PointTracks tracks_;
  std::vector<std::array<double, 2>> residuals_;
};

/// The large parts of a model's files.
struct ColmapBulk {
  std::size_t points;
  std::function<void(ColmapRecords&, std::size_t image)> put_keypoints;  ///< called in the images' order
  std::function<void(ColmapWriter&)> put_points;
};

/// As write_colmap. With `bulk`, the model gives only the cameras.
void write_colmap_with(const Model& model, const std::filesystem::path& folder, bool binary, Notes& notes,
                       const ColmapBulk* bulk);

}  // namespace ba_gpu
