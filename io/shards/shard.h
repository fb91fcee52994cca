#pragma once
// Models that no rank holds whole. Each has all the cameras, and a run of the points with their tracks. All of these
// functions are collective.

#include "io/bytes/output_file.h"
#include "io/models/formats.h"
#include "support/function_ref.h"
#include "support/ranks.h"

namespace ba_gpu {

/// Where the points are cut, so that each rank gets about as many observations.
class PointCuts {
 public:
  explicit PointCuts(std::size_t points);

  void count(std::size_t point, std::size_t observations) { counts_[point >> shift_] += observations; }
  /// For counts that each rank has taken of a part of the observations.
  void add_other_ranks(Ranks& ranks) { ranks.add_up<std::size_t>(counts_); }
  /// The first point of each rank, and then the number of points.
  [[nodiscard]] std::vector<std::size_t> cut(int ranks) const;

 private:
  std::size_t points_;
  int shift_;
  std::vector<std::size_t> counts_;  // For runs of points.
};

inline int owner_of(const std::vector<std::size_t>& cuts, std::size_t point) {
  return static_cast<int>(std::ranges::upper_bound(cuts, point) - cuts.begin() - 1);
}

struct Shard {
  Model model;
  /// Writes the model, as it is then, in its own format. The notes are the first rank's.
  std::function<Notes(const Model&, const std::filesystem::path&)> write;
};

/// The format of `path` if it can be read in shards: a binary COLMAP model, or a BAL file of plain ASCII.
std::optional<Format> shardable_format(const std::filesystem::path& path, Ranks& ranks);

Shard read_shard(const std::filesystem::path& path, Format format, Ranks& ranks, int threads);
Shard read_bal_shard(const std::filesystem::path& path, Ranks& ranks, int threads);
Shard read_colmap_shard(const std::filesystem::path& folder, Ranks& ranks, int threads);

/// Each rank formats its `count` records, and the first writes them all, in the ranks' order. Only it has a `file`.
/// A failed write is thrown once every rank has had its turn, so the others can go on.
void write_in_turn(OutputFile* file, Ranks& ranks, std::size_t count, int threads,
                   FunctionRef<void(Text&, std::size_t)> record);

}  // namespace ba_gpu
