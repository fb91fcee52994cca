#pragma once

#include <vector>

#include "adjust/setup/problem_statistics.h"

namespace ba_gpu {

/// Ever larger clusters of poses that see much the same points, judged from a sample of the tracks. They give the
/// preconditioner its second level, and the images an order in which neighbours are close, however they came.
struct PoseHierarchy {
  struct Level {
    std::size_t clusters;
    /// Numbered so that neighbours are close; kNone for a pose without observations.
    std::vector<Index> cluster_of_pose;
    /// The pairs of clusters that see a point, a cluster with itself too, summed over the points and divided by the
    /// observations.
    double pairs;
  };

  PoseHierarchy(const ProblemStatistics& statistics, ThreadPool& pool);

  std::vector<Level> levels;      ///< from about five poses in a cluster, by threes
  std::vector<Index> image_rank;  ///< the images of each cluster of each level follow each other
};

}  // namespace ba_gpu
