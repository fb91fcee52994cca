#pragma once
// Moves of one point at a time, with the cameras held. A Track gives size() and, by index, a Sighting of its Scalar.
// Several threads may share one: each walks it from `first` by `step`, and sum() adds their parts and gives all of
// them the same bits, so that they take the same branches.

#include "adjust/point_block.h"
#include "robust/kernel.h"

namespace ba_gpu {

template <class S>
struct Sighting {
  const Camera<S>* camera;
  Vec2<S> pixel;
  S precision, vote;  ///< see NoiseField
};

/// The sums of a whole track, from each thread's own.
template <class Track, class S>
BA_INLINE PointSums<S> sum_over(const Track& track, const PointSums<S>& own) {
  return {track.sum(own.xx),
          track.sum(own.xy),
          track.sum(own.xz),
          track.sum(own.yy),
          track.sum(own.yz),
          track.sum(own.zz),
          {track.sum(own.g.x), track.sum(own.g.y), track.sum(own.g.z)}};
}

namespace reseating {

inline constexpr Index kMostPairs = 10;

template <Family F, class S>
BA_INLINE bool is_behind(const Camera<S>& camera, const Vec3<S>& p) {
  return !sees_all_round<F>(camera.optics) && p.z <= 0;
}

template <Family F, class S>
BA_INLINE S squared_error(const Sighting<S>& seen, const Vec3<S>& p) {
  const Vec2<S> r = residual_of<F>(seen.camera->optics, p, seen.pixel);
  return seen.precision * dot(r, r);
}

/// The cost of a track. An observation from behind is charged as if it were `behind` worse.
template <Family F, class Track, class S>
BA_HD S track_cost(const Track& track, const Vec3d& point, const Kernel& kernel, S behind) {
  S sum = 0;
  for (Index k = track.first; k < track.size(); k += track.step) {
    const Sighting<S> seen = track[k];
    const Vec3<S> p = seen.camera->to_local(point);
    sum += seen.vote * evaluate(kernel, squared_error<F>(seen, p) + (is_behind<F>(*seen.camera, p) ? behind : 0)).rho;
  }
  return track.sum(sum) / 2;
}

template <class S>
struct Consensus {
  S cost = 0;  ///< squared errors, cut at the threshold
  Index inliers = 0;
};

/// Gives up once the cost reaches `bound`.
template <Family F, class Track, class S>
BA_HD Consensus<S> consensus(const Track& track, const Vec3d& point, S threshold, S bound = S(INFINITY)) {
  Consensus<S> own;
  for (Index k = track.first; k < track.size() && own.cost < bound; k += track.step) {
    const Sighting<S> seen = track[k];
    const Vec3<S> p = seen.camera->to_local(point);
    const bool visible = !is_behind<F>(*seen.camera, p) && has_derivative<F>(seen.camera->optics, p);
    const S t = visible ? at_most(squared_error<F>(seen, p), threshold) : threshold;
    own.cost += seen.vote * t;
    own.inliers += t < threshold ? 1 : 0;
  }
  return {track.sum(own.cost), track.sum(own.inliers)};
}

/// Where two rays pass closest, weighted so that both see the same angular error. False if that is behind either.
template <Family F, class S>
BA_HD bool intersect(const Sighting<S>& first, const Sighting<S>& second, Vec3d& point) {
  const auto ray = [](const Sighting<S>& seen) {
    return transpose(seen.camera->rotation) * unproject<F>(seen.camera->optics, seen.pixel, 3);
  };
  const Vec3<S> a = ray(first), b = ray(second), base = cast<S>(second.camera->centre - first.camera->centre);
  const Vec3<S> normal = cross(a, b);
  const S area = dot(normal, normal), s = dot(cross(base, b), normal) / area, t = dot(cross(base, a), normal) / area;
  if (!(s > 0 && t > 0 && area > S(1e-12))) return false;
  point = first.camera->centre + cast<double>((s / (s + t)) * (t * (a + b) + base));
  return true;
}

/// A Gauss-Newton step, with weight_of(t) for an observation of squared error t.
template <Family F, class Track, class Weight>
BA_HD Vec3d polish(const Track& track, const Vec3d& point, const Weight& weight_of) {
  using S = typename Track::Scalar;
  PointSums<S> sums{};
  for (Index k = track.first; k < track.size(); k += track.step) {
    const Sighting<S> seen = track[k];
    const Optics<S>& optics = seen.camera->optics;
    const Vec3<S> p = seen.camera->to_local(point);
    if (!has_derivative<F>(optics, p)) continue;
    const Vec2<S> r = residual_of<F>(optics, p, seen.pixel);
    sums += PointSums<S>::of(Jacobian<F, S>(optics, p).point_rows(transpose(seen.camera->rotation)),
                             seen.vote * seen.precision * weight_of(seen.precision * dot(r, r)), r);
  }
  sums = sum_over(track, sums);
  const PointFactor<S> factor = factor_point(sums, S(1e-6), true);
  return point + cast<double>(factor.colour(factor.whiten(sums.g)));
}

}  // namespace reseating

/// Whether so few of a track's observations agree that another position may suit it better.
BA_INLINE bool is_in_doubt(Index inliers, Index length) {
  return inliers < length && (inliers < 3 || 2 * inliers <= length);
}

/// A robust cost has a local minimum for each subset of a track that agrees. For a point in doubt,
/// this tries intersections of two rays in front of their cameras, other pairs in each round, and moves
/// it if the best of them costs less.
template <Family F, class Track, class S>
BA_HD void reseat_point(const Track& track, const Kernel& kernel, S threshold, Index round, Vec3d& point) {
  using namespace reseating;
  const Index length = track.size();

  // A bare intersection misses the other rays by more than a fitted point would, so it is judged leniently.
  const S lenient = 4 * threshold;
  S votes = 0;
  for (Index k = track.first; k < length; k += track.step) votes += track[k].vote;
  const S lone = (track.sum(votes) - S(1.0001)) * lenient;  // Just under the cost of fitting one ray alone.
  const std::uint64_t pairs = std::uint64_t{length} * (length - 1) / 2;
  S least = lone;
  Vec3d best = point;
  for (std::uint64_t k = 0; k < at_most<std::uint64_t>(pairs, kMostPairs); ++k) {
    const std::uint64_t pair = (std::uint64_t{round} * kMostPairs + k) * 2654435761U % pairs;
    const auto first = static_cast<Index>(pair % length),
               second = static_cast<Index>((first + 1 + pair / length) % length);
    Vec3d candidate{};
    if (!intersect<F>(track[first], track[second], candidate)) continue;
    const Consensus<S> found = consensus<F>(track, candidate, lenient, least);
    if (!(found.cost < least)) continue;
    least = found.cost;
    best = candidate;
    if (found.inliers == length) break;
  }
  if (!(least < lone)) return;
  for (int k = 0; k < 2; ++k) {  // Geman-McClure weights, first as wide as the lenient threshold.
    const S width = k == 0 ? lenient : threshold;
    best = polish<F>(track, best, [&](S t) { return width * width / ((width + t) * (width + t)); });
  }
  // The cost of least squares must never rise, so there being behind is no fault in itself.
  const S behind = kernel.family == Shape::l2 ? 0 : S(1e4) * threshold;
  if (track_cost<F>(track, best, kernel, behind) < track_cost<F>(track, point, kernel, behind)) point = best;
}

/// Whether a step has hurt a track enough to be worth a second look; `slack` is a typical observation's cost.
BA_INLINE bool step_hurt(double before, double after, double slack) { return !(after < 1.5 * before + 2 * slack); }

/// Takes back a point's step, or solves the point again for the new cameras, if that costs less, so that one wild
/// point cannot spoil everyone's step. Returns the track's new cost.
template <Family F, class Track>
BA_HD double rescue_point(const Track& track, const Kernel& kernel, const Vec3d& before, Vec3d& point) {
  using S = typename Track::Scalar;
  const Vec3d stepped = point;
  S least = INFINITY;
  point = before;
  for (int attempt = 0; attempt < 3; ++attempt) {
    Vec3d candidate = attempt == 0 ? before : stepped;
    if (attempt == 2) candidate = reseating::polish<F>(track, point, [&](S t) { return evaluate(kernel, t).weight; });
    if (const S cost = reseating::track_cost<F>(track, candidate, kernel, S(0)); cost < least) {
      least = cost;
      point = candidate;
    }
  }
  return least;
}

}  // namespace ba_gpu
