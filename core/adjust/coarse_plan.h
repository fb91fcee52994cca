#pragma once

#include <algorithm>
#include <memory>

#include "adjust/coarse_modes.h"
#include "adjust/pose_clusters.h"

namespace ba_gpu {

/// Indices sorted by cluster.
struct ClusterMembers {
  ClusterMembers() = default;
  /// Leaves out those whose cluster is kNone.
  ClusterMembers(const std::vector<Index>& cluster_of, std::size_t clusters);

  std::vector<Index> begin, members;
};

/// What belongs to each cluster of the coarse level (see coarse_modes.h).
struct CoarsePlan {
  CoarsePlan(const Setup& setup, const PoseClusters& grouping);

  [[nodiscard]] std::size_t size() const { return clusters * modes; }

  std::size_t clusters;
  std::size_t modes = kPoseModes;                                            ///< or kModes, if some lens takes part
  std::vector<Index> cluster_of_pose, cluster_of_image, cluster_of_unknown;  ///< kNone for what takes no part
  ClusterMembers poses, unknowns;
};

/// The work of summing P^T S P, in matrix-free products: four for the passes, and one for each pair of observations
/// of a point that an observation has on average, at nine columns.
inline double coarse_assembly_price(const Setup& setup) {
  return 4 + 76 * setup.observation_pairs / product_work(setup);
}

/// Offers make(plan) ever larger clusters until it returns a level. Null if it never does, or if no pose is free.
template <class Make>
std::invoke_result_t<Make, CoarsePlan> plan_coarse_level(const Setup& setup, const Make& make) {
  constexpr Index kPosesInACluster = 5, kClustersInALarger = 3, kMostMerges = 5;
  const auto poses = std::span(setup.rigid_unknown).first(setup.problem.poses.size());
  if (std::ranges::all_of(poses, [](Index unknown) { return unknown == kNone; })) return nullptr;
  PoseClusters clusters(setup);
  for (Index merges = 0; merges < kMostMerges; ++merges) {
    clusters.merge(merges == 0 ? kPosesInACluster : kClustersInALarger);
    if (auto level = make(CoarsePlan(setup, clusters))) return level;
  }
  return nullptr;
}

}  // namespace ba_gpu
