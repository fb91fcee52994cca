#include "assess/assessment.h"

#include <algorithm>

#include "adjust/setup/by_observation.h"
#include "geometry/camera_models.h"
#include "robust/tuner.h"
#include "support/large_vector.h"

namespace ba_gpu {
namespace {

double rms(double squares, std::size_t count) { return sqrt(squares / at_least(static_cast<double>(count), 1.0)); }

/// Free points whose rays all lie within kNoParallax of that from their lowest image.
std::size_t count_undetermined(const Setup& setup, ThreadPool& pool) {
  constexpr double kNoParallax = 1e-5;  // Radians.
  const Problem& problem = setup.problem;
  std::vector<Vec3d> centres;
  centres.reserve(problem.images.size());
  for (const Image& image : problem.images) centres.push_back(centre_of(camera_from_world(problem, image)));
  const auto differ = [&](const Observation& seen, Index image, double radians) {
    const Vec3d point = to_vec(problem.points[seen.point]);
    const Vec3d a = point - centres[image], b = point - centres[seen.image], normal = cross(a, b);
    return dot(normal, normal) > radians * radians * dot(a, a) * dot(b, b);
  };
  // In most models the two ends of every track settle it.
  std::atomic<bool> is_in_doubt{!setup.sorted_by_point};
  const std::vector<Observation>& all = problem.observations;
  pool.run_ranges(all.size(), 2048, [&](std::size_t k, std::size_t last) {
    while (k > 0 && k < last && all[k].point == all[k - 1].point) ++k;
    for (; k < last && !is_in_doubt.load(std::memory_order_relaxed); k += setup.track_lengths[all[k].point]) {
      const Observation& end = all[k + setup.track_lengths[all[k].point] - 1];
      if (setup.point_is_free(end.point) && !differ(end, all[k].image, 2 * kNoParallax)) is_in_doubt = true;
    }
  });
  if (!is_in_doubt) return 0;

  // kNone again once the point has shown parallax.
  std::vector<Index> lowest =
      least_by_point(problem, pool, [](std::size_t, const Observation& seen) { return seen.image; });
  for_each_observation(problem, pool, [&](std::size_t, const Observation& seen, int) {
    const std::atomic_ref held(lowest[seen.point]);
    const Index first = held.load(std::memory_order_relaxed);
    if (first != kNone && differ(seen, first, kNoParallax)) held.store(kNone, std::memory_order_relaxed);
  });
  std::size_t count = 0;
  for (std::size_t point = 0; point < lowest.size(); ++point)
    count += lowest[point] != kNone && setup.point_is_free(point) ? 1 : 0;
  return count;
}

/// The inliers' coordinates, less those that the free points and the cameras absorb.
long long count_redundancy(const Setup& setup, const std::vector<bool>& inliers, std::size_t outliers,
                           ThreadPool& pool) {
  std::vector<Index> lost(outliers == 0 ? 0 : setup.track_lengths.size());
  if (outliers > 0) {
    for_each_observation(setup.problem, pool, [&](std::size_t k, const Observation& seen, int) {
      if (!inliers[k]) std::atomic_ref(lost[seen.point]).fetch_add(1, std::memory_order_relaxed);
    });
  }
  long long absorbed = 0;
  for (std::size_t point = 0; point < setup.track_lengths.size(); ++point) {
    const long long views = setup.track_lengths[point] - (lost.empty() ? 0 : lost[point]);
    absorbed += setup.point_is_free(point) ? std::min(2 * views, 3LL) : 0;
  }
  return 2 * static_cast<long long>(setup.observations - outliers) - setup.unknowns - setup.ranks.sum(absorbed);
}

}  // namespace

void assess_start(const Setup& setup, const FitRequest& request, MeasureFit measure, Summary& summary) {
  const FitSums totals = measure(request);
  summary.initial_cost = totals.cost;
  summary.initial_rms_px = rms(totals.squares, setup.observations);
}

double assess(const Setup& setup, FitRequest request, MeasureFit measure, ThreadPool& pool, Summary& summary) {
  const std::size_t count = setup.observations;
  resize_large(summary.weights, setup.problem.observations.size(), pool);
  summary.inliers.assign(summary.weights.size(), true);
  request.outlier_threshold = summary.kernel.fitted().outlier_threshold();
  request.weights = &summary.weights;
  request.inliers = &summary.inliers;
  const FitSums totals = measure(request);
  summary.final_cost = totals.cost;
  summary.final_rms_px = rms(totals.squares, count);
  summary.observations_behind_camera = static_cast<std::size_t>(totals.behind);
  const auto outliers = static_cast<std::size_t>(totals.outliers);
  summary.outlier_share = static_cast<double>(outliers) / at_least(static_cast<double>(count), 1.0);
  summary.inlier_rms_px = rms(totals.inlier_squares, count - outliers);
  summary.undetermined_points = setup.ranks.sum(count_undetermined(setup, pool));
  summary.unobserved_points = setup.ranks.sum(std::ranges::count(setup.track_lengths, 0));
  for (std::size_t k = 0; k < setup.images.size(); ++k) summary.unobserved_images += setup.is_observed(k) ? 0 : 1;
  summary.redundancy = count_redundancy(setup, summary.inliers, outliers, pool);
  return totals.weighted_squares;
}

}  // namespace ba_gpu
