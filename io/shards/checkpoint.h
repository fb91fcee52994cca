#pragma once

#include "io/shards/shard.h"

namespace ba_gpu {

/// Saves and restores the state of a solve, whatever the number of ranks. docs/cluster.md has the file's layout. All of
/// it is collective, and throws InputError. Control points must come last, and are left out.
class Checkpoints {
 public:
  /// `file_print` is the first rank's measurements_print(), or 0.
  Checkpoints(const Problem& shard, Ranks& ranks, std::uint64_t file_print = 0);

  /// Tells a model's observations from others where their values cannot: those of an NVM file are undistorted with its
  /// lenses, and so change when it is solved in place. For other formats it is 0.
  static std::uint64_t measurements_print(const Model& model);

  /// Replaces the file only by a whole new one. `state` needs no images or observations. A failed write throws on
  /// the first rank alone, and all can go on.
  void save(const std::filesystem::path& path, const Problem& state) const;
  /// Refuses a file that is damaged, or of another problem. What is fixed keeps its value; it returns whether the file
  /// had another.
  bool load(const std::filesystem::path& path, Problem& shard) const;

 private:
  Ranks& ranks_;
  std::size_t points_, first_point_, all_points_;
  std::uint64_t problem_, written_problem_;  // The second is of the file's measurements, where there are such.
};

}  // namespace ba_gpu
