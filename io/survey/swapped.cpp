#include "io/survey/swapped.h"

#include <algorithm>

#include "priors/datum.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

struct PathFit {
  double miss;  ///< the median, in the model's unit
  double miss_m;
  double upward;  ///< the mean of the optical axes' height
};

PathFit fit_path(const Problem& problem, const std::vector<Point>& positions) {
  const LocalFrame frame(positions[positions.size() / 2][0], positions[positions.size() / 2][1]);
  std::vector<survey::Anchor> anchors;
  Vec3d axis{0, 0, 0};
  for (std::size_t k = 0; k < positions.size(); ++k) {
    const Rigid pose = camera_from_world(problem, problem.images[problem.priors.centres[k].image]);
    const Point at =
        frame.from_geodetic({positions[k][0], positions[k][1], std::isnan(positions[k][2]) ? 0 : positions[k][2]});
    anchors.push_back({centre_of(pose), {0, 0, 0}, to_vec(at), Matrix3::Identity()});
    axis = axis + inverse(pose.rotation) * Vec3d{0, 0, 1};
  }
  const Similarity datum = rough_datum(anchors, {}, {});
  std::vector<double> misses;
  misses.reserve(anchors.size());
  for (const survey::Anchor& anchor : anchors) misses.push_back(anchor.error(datum).norm());
  const double miss = median(std::move(misses));
  return {miss / datum.scale, miss, (datum.rotation * axis).z / static_cast<double>(anchors.size())};
}

}  // namespace

bool look_swapped(const Problem& problem, const std::vector<Point>& positions) {
  constexpr std::size_t kFewest = 8;
  constexpr double kFarBetter = 4, kStraightDown = 0.9;
  if (positions.size() < kFewest || std::ranges::any_of(positions, [](const Point& p) { return abs(p[0]) > 90; }))
    return false;
  std::vector<Point> swapped = positions;
  for (Point& position : swapped) std::swap(position[0], position[1]);
  const PathFit given = fit_path(problem, positions), other = fit_path(problem, swapped);
  // A flat block fits its mirror image too, but upside down. Of a straight path, the roll says nothing.
  const bool is_upside_down =
      given.upward > kStraightDown && other.upward < -kStraightDown && 1.5 * other.miss < given.miss;
  return given.miss_m > 1 && (kFarBetter * other.miss < given.miss || is_upside_down);
}

}  // namespace ba_gpu
