#pragma once

#include "adjust/image_graph.h"

namespace ba_gpu {

/// Groups of poses that see much the same points, judged from a sample of the tracks.
class PoseClusters {
 public:
  /// Starts with each pose alone.
  explicit PoseClusters(const Setup& setup);

  /// Joins clusters, at most `most` into one, along the links that are among the strongest of both their ends.
  void merge(Index most);

  [[nodiscard]] std::size_t size() const { return graph_.begin.size() - 1; }
  /// The cluster of each pose, numbered so that neighbours are close.
  [[nodiscard]] std::vector<Index> labels() const;

 private:
  template <class EachLink>
  void connect(std::size_t clusters, const EachLink& each_link);
  [[nodiscard]] std::vector<Index> find_leaders(Index most) const;

  std::vector<Index> cluster_of_;  // kNone for a pose without observations
  ImageGraph graph_;               // of the clusters
  std::vector<float> shared_;      // Sampled points along each link of the graph.
};

}  // namespace ba_gpu
