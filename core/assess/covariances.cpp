#include "assess/covariances.h"

#include "adjust/setup/conditioning.h"
#include "adjust/setup/gauge.h"
#include "adjust/setup/tracks.h"
#include "geometry/camera_models.h"

namespace ba_gpu {
namespace {

const Matrix3 kUnknown = Matrix3::Constant(NAN);

std::string describe_gauge(const Setup& setup) {
  const Gauge gauge(setup);
  if (setup.priors.has_positions) return "the priors";
  if (gauge.shifts)
    return gauge.scales ? "the poses' mean rotation, mean centre and spread"
                        : "the poses' mean rotation and mean centre, and the rigs' scale";
  return gauge.scales ? "the fixed pose, and the others' spread about it" : "what is fixed";
}

std::vector<double> lens_covariance(const Setup& setup, Index index, const ReducedInverse& inverse, double variance) {
  const Lens& lens = setup.problem.lenses[index];
  const auto size = static_cast<int>(lens.params.size());
  std::vector<Index> unknowns(size, kNone);
  for (int slot = 0; slot < kSlots; ++slot) {
    if (const int parameter = model_info(lens.model).parameter_of(slot); parameter >= 0)
      unknowns[parameter] = setup.unknown_of(index, slot);
  }
  std::vector<double> result;
  for (int a = 0; a < size; ++a) {
    for (int b = 0; b < size; ++b) {
      const bool is_known = unknowns[a] != kNone && unknowns[b] != kNone;
      result.push_back(!is_free(lens, a) || !is_free(lens, b) ? 0
                       : is_known                             ? variance * inverse.covariance(unknowns[a], unknowns[b])
                                                              : NAN);
    }
  }
  return result;
}

/// V^-1 + V^-1 W^T Q W V^-1: the point's own uncertainty, and that of the cameras which it follows.
class PointCovariance {
 public:
  PointCovariance(const Setup& setup, const State& state, const Cameras& cameras, const ImageLinks& links,
                  const ReducedInverse& inverse, const Summary& summary)
      : setup_(setup), state_(state), cameras_(cameras), links_(links), inverse_(inverse), summary_(summary) {}

  Matrix3 operator()(std::span<const Index> track, const Matrix3& to_world) {
    views_.clear();
    Matrix3 own = Matrix3::Zero();
    int inliers = 0;
    for (const Index k : track) {
      const Observation& seen = setup_.problem.observations[k];
      const Reprojection& view =
          views_.emplace_back(setup_.family, cameras_[seen.image], state_.points[seen.point], Vec2d{seen.x, seen.y});
      own += summary_.weights[k] * view.by_point.transpose() * view.by_point;
      inliers += summary_.inliers[k] ? 1 : 0;
    }
    const Matrix3 alone = damped_inverse(own, 1e-15), gain = to_world * alone;
    if (inliers < 2 || !(alone.trace() * own.trace() * kWeakestDirection<double> < 0.1) || own.trace() == 0)
      return kUnknown;
    functional_.terms.clear();
    for (std::size_t k = 0; k < track.size(); ++k) {
      const Matrix3 follows = -summary_.weights[track[k]] * gain * views_[k].by_point.transpose();
      links_.add(functional_, setup_.problem.observations[track[k]].image, follows * views_[k].by_image);
    }
    return inverse_.covariance(functional_) + gain * to_world.transpose();
  }

 private:
  const Setup& setup_;
  const State& state_;
  const Cameras& cameras_;
  const ImageLinks& links_;
  const ReducedInverse& inverse_;
  const Summary& summary_;
  std::vector<Reprojection> views_;
  Functional functional_;
};

}  // namespace

Covariances find_covariances(const Setup& setup, const State& state, const ReducedInverse& inverse,
                             const Summary& summary, const Similarity& datum, double variance, ThreadPool& pool,
                             StopRequest& stop) {
  const Problem& problem = setup.problem;
  const Cameras cameras = to_cameras(setup, state);
  const ImageLinks links(setup, state);
  const Matrix3 to_world = slope_of(datum);
  Covariances result{describe_gauge(setup), {}, {}, {}, {}};
  for (Index k = 0; k < cameras.size(); ++k) {
    const auto of = [&](const ByImage& slope) {
      if (!setup.is_observed(k) && !problem.poses[problem.images[k].pose].fixed) return to_covariance(kUnknown);
      Functional functional;
      links.add(functional, k, slope);
      return to_covariance(variance * inverse.covariance(std::move(functional)));
    };
    result.centres.push_back(of(to_world * antenna_by_image(cameras[k], {0, 0, 0})));
    result.rotations.push_back(of(ByImage::Identity()));
  }
  for (Index k = 0; k < problem.lenses.size(); ++k)
    result.lenses.push_back(lens_covariance(setup, k, inverse, variance));

  for (std::size_t k = 0; k < problem.points.size(); ++k)
    result.points.push_back(!problem.fixed_points.empty() && problem.fixed_points[k] ? Covariance{}
                                                                                     : to_covariance(kUnknown));
  // Neighbours follow each other, as they read the same part of the inverse.
  const Tracks tracks(setup, pool);
  const Buckets order(
      cameras.size(), tracks.size(),
      [&](std::size_t k) { return setup.point_is_free(k) ? setup.hierarchy.image_rank[tracks.anchor(k)] : kNone; },
      &pool);
  constexpr std::size_t kGrain = 256;
  std::atomic<bool> is_stopped{false};
  pool.run(ceil_div(order.members.size(), kGrain), [&](std::size_t part, int worker) {
    if (worker == 0 && stop()) is_stopped = true;
    if (is_stopped) return;
    PointCovariance of_point(setup, state, cameras, links, inverse, summary);
    const auto rest = std::span(order.members).subspan(part * kGrain);
    for (const Index k : rest.first(std::min(kGrain, rest.size())))
      result.points[k] = to_covariance(variance * of_point(tracks.observations(k), to_world));
  });
  if (setup.ranks.any(is_stopped)) return {};
  return result;
}

}  // namespace ba_gpu
