#pragma once
// The parts of COLMAP's reader and writer, for a model that no process holds whole.

#include <unordered_map>

#include "geometry/camera.h"
#include "io/models/colmap_stream.h"
#include "io/models/formats.h"

namespace ba_gpu {

/// From ids, which may have gaps and any order, to indices.
class ColmapIds {
 public:
  explicit ColmapIds(const char* kind) : kind_(kind) {}

  void add(const ColmapReader& in, std::uint64_t id) {
    if (index_of(id) != kNone) in.fail(fmt::format("{} {} appears twice", kind_, id));
    if (id >= low_.size() && id < kMostGaps * (std::uint64_t{count_} + 4096)) low_.resize(id + id / 2 + 1, kNone);
    (id < low_.size() ? low_[id] : high_[id]) = count_++;
  }
  [[nodiscard]] Index find(const ColmapReader& in, std::uint64_t id) const {
    const Index index = index_of(id);
    if (index == kNone) in.fail(fmt::format("there is no {} {}", kind_, id));
    return index;
  }

 private:
  /// Ids go into a plain table as long as that has at most so many places for each, which are then no larger than a
  /// hash table's.
  static constexpr std::uint64_t kMostGaps = 8;

  [[nodiscard]] Index index_of(std::uint64_t id) const {
    if (id < low_.size() && low_[id] != kNone) return low_[id];
    const auto found = high_.find(id);
    return found == high_.end() ? kNone : found->second;
  }

  const char* kind_;
  Index count_ = 0;
  std::vector<Index> low_;
  std::unordered_map<std::uint64_t, Index> high_;
};

/// The points from `first` to before `last` of a binary model, with their tracks, and all of its cameras. It keeps no
/// keypoints. `matches` gets the number of those that have a point, in the whole model.
Model read_colmap_part(const std::filesystem::path& folder, std::size_t first, std::size_t last, ThreadPool& pool,
                       std::size_t& matches);

/// Leaves `in`, at an image of a binary file, before its keypoints, and returns their number.
std::size_t skip_to_keypoints(ColmapReader& in);
/// Passes over a point of a binary file, and returns the length of its track. `ids` gets its id.
std::size_t skip_point(ColmapReader& in, ColmapIds* ids = nullptr);

/// The records of a model's points, with their errors as they are now.
class ColmapPoints {
 public:
  ColmapPoints(const Problem& problem, const Metadata& metadata);

  void put(ColmapRecords& out, std::size_t point) const;

 private:
  const Problem& problem_;
  const Metadata& metadata_;
  PointTracks tracks_;
  std::vector<Camera<double>> cameras_;
};

/// The large parts of a model's files.
struct ColmapBulk {
  std::size_t points;
  /// It is called in the images' order if the pool has one thread.
  std::function<void(ColmapRecords&, std::size_t image)> put_keypoints;
  std::function<void(ColmapWriter&)> put_points;
};

/// As write_colmap. With `bulk`, the model gives only the cameras.
void write_colmap_with(const Model& model, const std::filesystem::path& folder, bool binary, ThreadPool& pool,
                       Notes& notes, const ColmapBulk* bulk);

}  // namespace ba_gpu
