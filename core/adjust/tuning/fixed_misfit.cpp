#include "adjust/tuning/fixed_misfit.h"

#include <algorithm>

#include "geometry/camera_models.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// With more of the observations than this, they shape the kernel themselves.
constexpr double kMostShare = 0.5;

struct Miss {
  std::size_t owner;
  double length;
};

/// The median miss of each owner, so that one wrong mark does not count; of those, the largest in ten.
double high_misfit(std::vector<Miss> misses, Ranks& ranks) {
  misses = ranks.gather(std::move(misses));
  std::sort(misses.begin(), misses.end(),
            [](const Miss& a, const Miss& b) { return std::tie(a.owner, a.length) < std::tie(b.owner, b.length); });
  std::vector<double> medians;
  for (std::size_t first = 0, last = 0; first < misses.size(); first = last) {
    while (last < misses.size() && misses[last].owner == misses[first].owner) ++last;
    medians.push_back(misses[(first + last - 1) / 2].length);
  }
  return quantile(std::move(medians), 0.9);
}

}  // namespace

double misfit_of_fixed_parts(const Setup& setup) {
  const Problem& problem = setup.problem;
  const auto is_fixed_image = [&](Index image) { return problem.poses[problem.images[image].pose].fixed; };
  double of_points = 0, of_images = 0;
  for (std::size_t k = 0; k < problem.fixed_points.size(); ++k)
    of_points += problem.fixed_points[k] ? setup.track_lengths[k] : 0;
  for (Index k = 0; k < problem.images.size(); ++k) of_images += is_fixed_image(k) ? setup.image_observations[k] : 0;
  const auto are_few = [&](double count) {
    return count > 0 && count < kMostShare * static_cast<double>(setup.observations);
  };
  const bool points = are_few(setup.ranks.sum(of_points)), images = are_few(of_images);
  if (!points && !images) return 0;

  const std::vector<Camera<double>> cameras = to_cameras(problem);
  std::vector<Miss> by_point, by_image;
  for (const Observation& seen : problem.observations) {
    const bool of_point = points && problem.fixed_points[seen.point], of_image = images && is_fixed_image(seen.image);
    if (!of_point && !of_image) continue;
    const double length = at_most(miss_px(cameras[seen.image], problem.points[seen.point], seen), setup.reach_px);
    if (of_point) by_point.push_back({setup.first_point + seen.point, length});
    if (of_image) by_image.push_back({seen.image, length});
  }
  const double of_fixed_points = high_misfit(std::move(by_point), setup.ranks);
  return std::max(of_fixed_points, high_misfit(std::move(by_image), setup.ranks));
}

}  // namespace ba_gpu
