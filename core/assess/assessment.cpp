#include "assess/assessment.h"

#include <algorithm>

#include "adjust/setup/by_observation.h"
#include "cpu/cpu_backend.h"
#include "cpu/passes.h"
#include "geometry/camera_models.h"
#include "robust/tuner.h"

namespace ba_gpu {
namespace {

/// A multiple of the word that std::vector<bool> packs, so that threads never share one.
constexpr std::size_t kGrain = 1024;

struct Totals {
  double cost = 0, squares = 0, inlier_squares = 0, weighted_squares = 0;
  std::size_t behind = 0, outliers = 0;

  void operator+=(const Totals& o) {
    *this = {cost + o.cost,
             squares + o.squares,
             inlier_squares + o.inlier_squares,
             weighted_squares + o.weighted_squares,
             behind + o.behind,
             outliers + o.outliers};
  }
};

/// A pass over the observations of the problem as it stands.
class Sweep {
 public:
  Sweep(const Setup& setup, const NoiseField& noise, const TabulatedKernel& kernel)
      : setup_(setup), noise_(noise), kernel_(kernel), cameras_(to_cameras(setup.problem)) {
    const double scale = setup.conditioning.scale;  // Bands of depth are in the conditioned frame.
    for (Camera<double>& camera : cameras_)
      camera.rotation = {scale * camera.rotation.x, scale * camera.rotation.y, scale * camera.rotation.z};
  }

  /// Calls visit(observation, t, weight) for each, with t its whitened squared error. It returns whether that is an
  /// inlier.
  template <class Visit>
  Totals run(ThreadPool& pool, const Visit& visit) const {
    std::vector<Totals> parts(ceil_div(setup_.problem.observations.size(), kGrain));
    pool.run_ranges(setup_.problem.observations.size(), kGrain, [&](std::size_t first, std::size_t last) {
      for (std::size_t k = first; k < last; k += kBlock)
        parts[first / kGrain] += add_block(k, std::min(kBlock, last - k), visit);
    });
    Totals total;
    for (const Totals& part : parts) total += part;
    return setup_.ranks.sum(total);
  }

 private:
  static constexpr std::size_t kBlock = cpu::ProjectedBlock::kSize;

  template <class Visit>
  Totals add_block(std::size_t first, std::size_t count, const Visit& visit) const {
    const auto seen = std::span(setup_.problem.observations).subspan(first, count);
    cpu::ProjectedBlock block;
    table_.project_block[static_cast<int>(setup_.family)](seen, cameras_.data(), setup_.problem.points.data(), block);
    alignas(64) std::array<float, kBlock> precisions, image_weights, losses{}, weights;
    precisions.fill(1);
    image_weights.fill(1);
    for (std::size_t k = 0; k < count && !noise_.empty(); ++k) {
      precisions[k] = setup_.noise_groups.precision<Family::radial>(noise_.factors.data(), seen[k].image,
                                                                    cameras_[seen[k].image].optics,
                                                                    {0, 0, block.depths[k]}, {seen[k].x, seen[k].y});
      image_weights[k] = noise_.image_weights[seen[k].image];
    }
    if (kernel_.has_table) {
      for (std::size_t k = 0; k < count; ++k)
        losses[k] = static_cast<float>(at_most(precisions[k] * block.squares[k], 1e30));
      table_.look_up_losses(kernel_, count, losses.data(), weights.data());
    }
    Totals sums;
    for (std::size_t k = 0; k < count; ++k) {
      const double square = block.squares[k], t = precisions[k] * square;
      const Loss<double> loss = kernel_.has_table ? Loss<double>{losses[k], weights[k]} : evaluate(kernel_, t);
      const double weight = image_weights[k] * precisions[k] * loss.weight;
      const bool is_inlier = visit(first + k, t, weight);
      sums += {image_weights[k] * loss.rho / 2, square,
               is_inlier ? square : 0,          is_inlier ? weight * square : 0,
               block.depths[k] <= 0 ? 1U : 0,   is_inlier ? 0U : 1};
    }
    return sums;
  }

  const Setup& setup_;
  const NoiseField& noise_;
  const TabulatedKernel& kernel_;
  const cpu::PassTable& table_ = *supported_instruction_sets().front().table;
  std::vector<Camera<double>> cameras_;
};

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
  pool.run_ranges(all.size(), 2 * kGrain, [&](std::size_t k, std::size_t last) {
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

Fit measure_fit(const Setup& setup, const NoiseField& noise, const TabulatedKernel& kernel, ThreadPool& pool) {
  const Totals totals = Sweep(setup, noise, kernel).run(pool, [](std::size_t, double, double) { return true; });
  return {totals.cost, rms(totals.squares, setup.observations)};
}

double assess(const Setup& setup, const NoiseField& noise, const TabulatedKernel& kernel, ThreadPool& pool,
              Summary& summary) {
  const std::size_t count = setup.observations;
  const double threshold = summary.kernel.fitted().outlier_threshold();
  summary.weights.resize(setup.problem.observations.size());
  summary.inliers.assign(summary.weights.size(), true);
  const Totals totals = Sweep(setup, noise, kernel).run(pool, [&](std::size_t k, double t, double weight) {
    summary.weights[k] = static_cast<float>(weight);
    if (!(t <= threshold)) summary.inliers[k] = false;
    return t <= threshold;
  });
  summary.final_cost = totals.cost;
  summary.final_rms_px = rms(totals.squares, count);
  summary.observations_behind_camera = totals.behind;
  const std::size_t outliers = totals.outliers;
  summary.outlier_share = static_cast<double>(outliers) / at_least(static_cast<double>(count), 1.0);
  summary.inlier_rms_px = rms(totals.inlier_squares, count - outliers);
  summary.undetermined_points = setup.ranks.sum(count_undetermined(setup, pool));
  summary.unobserved_points = setup.ranks.sum(std::ranges::count(setup.track_lengths, 0));
  for (std::size_t k = 0; k < setup.images.size(); ++k) summary.unobserved_images += setup.is_observed(k) ? 0 : 1;
  summary.redundancy = count_redundancy(setup, summary.inliers, outliers, pool);
  return totals.weighted_squares;
}

}  // namespace ba_gpu
