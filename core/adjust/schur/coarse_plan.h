#pragma once

#include "adjust/schur/coarse_modes.h"
#include "adjust/setup/setup.h"

namespace ba_gpu {

/// What belongs to each cluster of the coarse level (see coarse_modes.h).
struct CoarsePlan {
  CoarsePlan(const Setup& setup, const PoseHierarchy::Level& level);

  [[nodiscard]] std::size_t size() const { return clusters * modes; }

  std::size_t clusters;
  std::size_t modes = kPoseModes;                                            ///< or kModes, if some lens takes part
  std::vector<Index> cluster_of_pose, cluster_of_image, cluster_of_unknown;  ///< kNone for what takes no part
  Buckets poses, images, unknowns;
};

/// The work of summing P^T S P, in matrix-free products: four for the passes, and two for each pair of clusters that
/// an observation has on average, at nine columns.
inline double coarse_assembly_price(const Setup& setup, const PoseHierarchy::Level& level) {
  return 4 + 152 * level.pairs * static_cast<double>(setup.observations) / product_work(setup);
}

}  // namespace ba_gpu
