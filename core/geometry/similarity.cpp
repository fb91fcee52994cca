#include "geometry/similarity.h"

namespace ba_gpu {

Similarity align_poses(const std::vector<Rigid>& poses, const std::vector<Rigid>& targets) {
  Similarity fit;
  if (poses.empty()) return fit;
  const double share = 1 / static_cast<double>(poses.size());
  Quaternion sum{0, {0, 0, 0}};
  for (std::size_t k = 0; k < poses.size(); ++k) {
    const Quaternion offset = inverse(targets[k].rotation) * poses[k].rotation;
    const double sign = sum.w * offset.w + dot(sum.v, offset.v) < 0 ? -1 : 1;
    sum = {sum.w + sign * offset.w, sum.v + sign * offset.v};
    fit.from = fit.from + share * centre_of(poses[k]);
    fit.to = fit.to + share * centre_of(targets[k]);
  }
  fit.rotation = normalised(sum.w < 0 ? Quaternion{-sum.w, -sum.v} : sum);

  double spread = 0, target_spread = 0;
  for (std::size_t k = 0; k < poses.size(); ++k) {
    const Vec3d a = centre_of(poses[k]) - fit.from, b = centre_of(targets[k]) - fit.to;
    spread += dot(a, a);
    target_spread += dot(b, b);
  }
  // Centres that coincide up to rounding, as in a panorama, say nothing about scale.
  const double rounding = 1e-24 * (1 + dot(fit.to, fit.to)) / share;
  if (spread > rounding && target_spread > rounding) fit.scale = sqrt(target_spread / spread);
  return fit;
}

}  // namespace ba_gpu
