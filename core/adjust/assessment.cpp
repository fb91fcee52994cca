#include "adjust/assessment.h"

#include <algorithm>

#include "adjust/by_observation.h"
#include "adjust/reseat.h"
#include "geometry/camera_models.h"
#include "robust/tuner.h"

namespace ba_gpu {
namespace {

/// A multiple of the word that std::vector<bool> packs, so that threads never share one.
constexpr std::size_t kGrain = 4096;

struct Totals {
  double cost = 0, squares = 0, inlier_squares = 0;
  std::size_t behind = 0, outliers = 0;
};

/// Calls visit(observation, t, weight) for every observation, with t its whitened squared error. It returns
/// whether that is an inlier.
template <class Visit>
Totals sweep(const Setup& setup, const NoiseField& noise, const Kernel& kernel, ThreadPool& pool, const Visit& visit) {
  const Problem& problem = setup.problem;
  std::vector<Camera<double>> cameras = to_cameras(problem);
  for (Camera<double>& camera : cameras) camera.centre = setup.conditioning.point(camera.centre);
  std::vector<Totals> parts(ceil_div(problem.observations.size(), kGrain));
  with_family(setup.family, [&](auto family) {
    pool.run_ranges(problem.observations.size(), kGrain, [&](std::size_t first, std::size_t last) {
      Totals part;
      for (std::size_t k = first; k < last; ++k) {
        const Observation& seen = problem.observations[k];
        const Camera<double>& camera = cameras[seen.image];
        const Vec3d point = setup.conditioning.point(to_vec(problem.points[seen.point])), p = camera.to_local(point);
        const Vec2d pixel{seen.x, seen.y}, r = residual_of<family.value>(camera.optics, p, pixel);
        const double precision =
            noise.empty() ? 1 : setup.noise_groups.precision(noise.factors.data(), seen.image, camera, point, pixel);
        const Loss<double> loss = evaluate(kernel, precision * dot(r, r));
        const double vote = noise.empty() ? 1 : noise.votes[seen.image];
        part.cost += vote * loss.rho / 2;
        part.squares += dot(r, r);
        part.behind += reseating::is_behind<family.value>(camera, p) ? 1 : 0;
        const bool is_inlier = visit(k, precision * dot(r, r), vote * precision * loss.weight);
        part.inlier_squares += is_inlier ? dot(r, r) : 0;
        part.outliers += is_inlier ? 0 : 1;
      }
      parts[first / kGrain] = part;
    });
  });
  Totals total;
  for (const Totals& part : parts)
    total = {total.cost + part.cost, total.squares + part.squares, total.inlier_squares + part.inlier_squares,
             total.behind + part.behind, total.outliers + part.outliers};
  return total;
}

double rms(double squares, std::size_t count) { return sqrt(squares / at_least(static_cast<double>(count), 1.0)); }

/// Free points whose rays all lie within 1e-5 radians of that from their lowest image.
std::size_t count_undetermined(const Setup& setup, ThreadPool& pool) {
  const Problem& problem = setup.problem;
  std::vector<Vec3d> centres;
  centres.reserve(problem.images.size());
  for (const Image& image : problem.images) centres.push_back(centre_of(camera_from_world(problem, image)));
  // kNone again once the point has shown parallax.
  std::vector<Index> lowest =
      least_by_point(problem, pool, [](std::size_t, const Observation& seen) { return seen.image; });
  for_each_observation(problem, pool, [&](std::size_t, const Observation& seen, int) {
    const std::atomic_ref held(lowest[seen.point]);
    const Index first = held.load(std::memory_order_relaxed);
    if (first == kNone) return;
    const Vec3d point = to_vec(problem.points[seen.point]);
    const Vec3d a = point - centres[first], b = point - centres[seen.image], normal = cross(a, b);
    if (dot(normal, normal) > 1e-10 * dot(a, a) * dot(b, b)) held.store(kNone, std::memory_order_relaxed);
  });
  std::size_t count = 0;
  for (std::size_t point = 0; point < lowest.size(); ++point)
    count += lowest[point] != kNone && setup.point_is_free(point) ? 1 : 0;
  return count;
}

}  // namespace

Fit measure_fit(const Setup& setup, const NoiseField& noise, const RobustKernel& kernel, ThreadPool& pool) {
  const Totals totals =
      sweep(setup, noise, kernel.fitted().kernel, pool, [](std::size_t, double, double) { return true; });
  return {totals.cost, rms(totals.squares, setup.problem.observations.size())};
}

void assess(const Setup& setup, const NoiseField& noise, ThreadPool& pool, Summary& summary) {
  const std::size_t count = setup.problem.observations.size();
  const FittedKernel& fitted = summary.kernel.fitted();
  const double threshold = fitted.outlier_threshold();
  summary.weights.resize(count);
  summary.inliers.resize(count);
  const Totals totals = sweep(setup, noise, fitted.kernel, pool, [&](std::size_t k, double t, double weight) {
    summary.weights[k] = static_cast<float>(weight);
    summary.inliers[k] = t <= threshold;
    return t <= threshold;
  });
  summary.final_cost = totals.cost;
  summary.final_rms_px = rms(totals.squares, count);
  summary.observations_behind_camera = totals.behind;
  const std::size_t outliers = totals.outliers;
  summary.outlier_share = static_cast<double>(outliers) / at_least(static_cast<double>(count), 1.0);
  summary.inlier_rms_px = rms(totals.inlier_squares, count - outliers);
  summary.undetermined_points = count_undetermined(setup, pool);
  summary.unobserved_points = std::count(setup.track_lengths.begin(), setup.track_lengths.end(), 0);
  summary.unobserved_images = std::count(setup.image_observations.begin(), setup.image_observations.end(), 0);
}

}  // namespace ba_gpu
