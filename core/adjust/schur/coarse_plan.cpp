#include "adjust/schur/coarse_plan.h"

namespace ba_gpu {

CoarsePlan::CoarsePlan(const Setup& setup, const PoseHierarchy::Level& level)
    : clusters(level.clusters),
      cluster_of_pose(level.cluster_of_pose),
      cluster_of_image(setup.images.size(), kNone),
      cluster_of_unknown(setup.unknowns, kNone),
      poses(clusters, cluster_of_pose) {
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    if (setup.image_observations[k] == 0) continue;
    const Image& image = setup.images[k];
    const Index cluster = cluster_of_image[k] = cluster_of_pose[image.pose];
    if (const Index first = setup.rigid_unknown[image.pose]; first != kNone && !setup.is_held(image.pose))
      std::fill_n(&cluster_of_unknown[first], kPoseColumns, cluster);
    for (const Slot slot : {kFx, kFy, kK1, kK2}) {
      if (setup.lens_users[image.lens] > 1 || setup.unknown_of(image.lens, slot) == kNone) continue;
      cluster_of_unknown[setup.unknown_of(image.lens, slot)] = cluster;
      modes = kModes;
    }
  }
  images = {clusters, cluster_of_image};
  unknowns = {clusters, cluster_of_unknown};
}

}  // namespace ba_gpu
