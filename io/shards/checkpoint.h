#pragma once

#include "io/shards/shard.h"

namespace ba_gpu {

/// Saves and restores the state of a solve, whatever the number of ranks. docs/cluster.md has the file's layout. All of
/// it is collective, and throws InputError. Control points must come last, and are left out.
class Checkpoints {
 public:
  Checkpoints(const Problem& shard, Ranks& ranks);

  /// Replaces the file only by a whole new one. `state` needs no images or observations.
  void save(const std::filesystem::path& path, const Problem& state) const;
  /// Refuses a file that is damaged, or of another problem.
  void load(const std::filesystem::path& path, Problem& shard) const;

 private:
  Ranks& ranks_;
  std::size_t points_, first_point_, all_points_;
  std::uint64_t problem_;
};

}  // namespace ba_gpu
