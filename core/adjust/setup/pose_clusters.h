#pragma once

#include "adjust/setup/graph.h"
#include "adjust/setup/problem_statistics.h"

namespace ba_gpu {

/// One level of a PoseHierarchy while it is built.
class PoseClusters {
 public:
  /// Starts with each pose alone. `sampled_poses` has the pose of each member of ProblemStatistics::sampled_tracks.
  PoseClusters(const ProblemStatistics& statistics, const std::vector<Index>& sampled_poses, ThreadPool& pool);

  /// Joins clusters, about `most` into one, along the links that are among the strongest of both their ends.
  void merge(Index most);

  [[nodiscard]] std::size_t size() const { return graph_.size(); }
  /// The cluster of each pose, numbered so that neighbours are close.
  [[nodiscard]] std::vector<Index> labels() const;

 private:
  struct Tie;

  template <class EachLink>
  void connect(std::size_t clusters, const EachLink& each_link);
  [[nodiscard]] std::vector<Tie> strongest_ties(double least_openness) const;
  [[nodiscard]] std::vector<Index> find_leaders(Index most, double least_openness) const;

  ThreadPool& pool_;
  std::vector<Index> cluster_of_;  // kNone for a pose without observations
  Graph graph_;                    // of the clusters; each one's first link is to itself
  std::vector<Index> shared_;      // Sampled pairs of observations along each link.
};

}  // namespace ba_gpu
