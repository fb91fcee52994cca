#include "adjust/coarse_plan.h"

#include <numeric>

namespace ba_gpu {

ClusterMembers::ClusterMembers(const std::vector<Index>& cluster_of, std::size_t clusters) : begin(clusters + 1) {
  for (const Index cluster : cluster_of) {
    if (cluster != kNone) ++begin[cluster + 1];
  }
  std::partial_sum(begin.begin(), begin.end(), begin.begin());
  members.resize(begin.back());
  std::vector<Index> next = begin;
  for (Index k = 0; k < cluster_of.size(); ++k) {
    if (cluster_of[k] != kNone) members[next[cluster_of[k]]++] = k;
  }
}

CoarsePlan::CoarsePlan(const Setup& setup, const PoseClusters& grouping)
    : clusters(grouping.size()),
      cluster_of_pose(grouping.labels()),
      cluster_of_image(setup.images.size(), kNone),
      cluster_of_unknown(setup.unknowns, kNone),
      poses(cluster_of_pose, clusters) {
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    if (setup.image_observations[k] == 0) continue;
    const Image& image = setup.images[k];
    const Index cluster = cluster_of_image[k] = cluster_of_pose[image.pose];
    if (const Index first = setup.rigid_unknown[image.pose]; first != kNone)
      std::fill_n(&cluster_of_unknown[first], kPoseColumns, cluster);
    for (const Slot slot : {kFx, kFy, kK1, kK2}) {
      if (setup.lens_users[image.lens] > 1 || setup.unknown_of(image.lens, slot) == kNone) continue;
      cluster_of_unknown[setup.unknown_of(image.lens, slot)] = cluster;
      modes = kModes;
    }
  }
  unknowns = {cluster_of_unknown, clusters};
}

}  // namespace ba_gpu
