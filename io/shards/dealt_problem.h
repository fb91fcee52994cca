#pragma once

#include "ba_gpu/summary.h"
#include "io/shards/shard.h"

namespace ba_gpu {

/// A problem that the first rank holds whole, dealt out for a solve. Its control points and their marks must come last.
class DealtProblem {
 public:
  /// Only the first rank's `whole` counts.
  DealtProblem(const Problem& whole, Ranks& ranks);

  /// Brings the result into the first rank's `whole`, and makes its summary that of the whole.
  void collect(Problem& whole, Summary& summary) const;

  Problem shard;

 private:
  /// From the ranks' values by tie observation, each followed by those of the marks.
  template <class T>
  std::vector<T> collect_by_observation(const std::vector<T>& values) const;
  template <class T>
  std::vector<T> collect_by_point(const std::vector<T>& values) const;

  Ranks& ranks_;
  std::size_t marks_ = 0;
  std::vector<Index> order_;  // On the first rank: the tie observations, by their owners.
};

}  // namespace ba_gpu
