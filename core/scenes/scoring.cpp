#include "scenes/scoring.h"

#include <fmt/format.h>

#include "ba_gpu/error.h"
#include "geometry/similarity.h"
#include "support/random.h"
#include "support/statistics.h"

namespace ba_gpu {

PoseError pose_error(const Problem& solved, const Problem& truth) {
  if (solved.images.size() != truth.images.size()) {
    throw InputError(
        fmt::format("the truth has {} images, but the problem has {}", truth.images.size(), solved.images.size()));
  }
  std::vector<bool> observed(solved.images.size());
  for (const Observation& seen : solved.observations) observed[seen.image] = true;
  std::vector<Rigid> ours, theirs;
  for (std::size_t k = 0; k < observed.size(); ++k) {
    if (!observed[k]) continue;
    ours.push_back(camera_from_world(solved, solved.images[k]));
    theirs.push_back(camera_from_world(truth, truth.images[k]));
  }
  const Similarity fit = align_poses(ours, theirs);
  std::vector<double> distances, angles;
  for (std::size_t k = 0; k < ours.size(); ++k) {
    const Rigid moved = fit.pose(ours[k]);
    distances.push_back(std::pow(norm(centre_of(moved) - centre_of(theirs[k])), 2));
    angles.push_back(std::pow(norm(to_angle_axis(moved.rotation * inverse(theirs[k].rotation))), 2));
  }
  return {sqrt(mean(distances)), sqrt(mean(angles)) * 180 / kPi};
}

Detection score_outliers(const std::vector<bool>& inliers, const std::vector<bool>& true_outliers) {
  double flagged = 0, real = 0, both = 0;
  for (std::size_t k = 0; k < true_outliers.size(); ++k) {
    flagged += inliers[k] ? 0 : 1;
    real += true_outliers[k] ? 1 : 0;
    both += true_outliers[k] && !inliers[k] ? 1 : 0;
  }
  return {flagged > 0 ? both / flagged : NAN, real > 0 ? both / real : NAN};
}

std::vector<Observation> withhold_observations(Problem& problem, std::uint64_t seed) {
  Random random(seed);
  std::vector<std::int64_t> countdown(problem.points.size());
  for (const Observation& seen : problem.observations) ++countdown[seen.point];
  for (std::int64_t& left : countdown) left = left >= 4 ? static_cast<std::int64_t>(random.below(left)) : -1;
  std::vector<Observation> kept, withheld;
  for (const Observation& seen : problem.observations) (countdown[seen.point]-- == 0 ? withheld : kept).push_back(seen);
  problem.observations = std::move(kept);
  return withheld;
}

double prediction_error(Problem solved, const std::vector<Observation>& withheld) {
  solved.observations = withheld;
  std::vector<double> errors;
  for (const auto& [x, y] : solved.residuals()) errors.push_back(std::hypot(x, y));
  return errors.empty() ? NAN : median(errors);
}

}  // namespace ba_gpu
