#pragma once
// Moves of one point at a time, with the cameras held. A Track gives size() and, by index, a Sighting of its Scalar.
// Several threads may share one: each walks it from `first` by `step`, and sum() adds their parts and gives all of
// them the same bits, so that they take the same branches. Or the Scalar is a SIMD batch, with a point in each lane.

#include "adjust/schur/point_block.h"
#include "robust/kernel.h"

namespace ba_gpu {

template <class S, class P = double>
struct Sighting {
  const Camera<S, P>* camera;
  Vec2<S> pixel;
  S precision, image_weight;  ///< see NoiseField
  S shape = S(float{kCommonShape});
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

namespace triangulation {

inline constexpr Index kMostPairs = 10;

template <Family F, class S, class P>
BA_INLINE auto is_behind(const Camera<S, P>& camera, const Vec3<S>& p) {
  return (sees_all_round<F>(camera.optics) ? S(1) : p.z) <= S(0);
}

template <Family F, class S, class P>
BA_INLINE auto is_in_view(const Camera<S, P>& camera, const Vec3<S>& p) {
  return !is_behind<F>(camera, p) && is_clear<F>(camera.optics, p);
}

template <Family F, class S, class P>
BA_INLINE S squared_error(const Sighting<S, P>& seen, const Vec3<S>& p) {
  const Vec2<S> r = residual_of<F>(seen.camera->optics, p, seen.pixel);
  return seen.precision * dot(r, r);
}

/// The cost of a track. An observation that is not in view is charged as if it were `behind` worse.
template <Family F, class Track, class P, class K, class S>
BA_HD S track_cost(const Track& track, const Vec3<P>& point, const K& kernel, S behind) {
  S sum(0);
  for (Index k = track.first; k < track.size(); k += track.step) {
    const Sighting<S, P> seen = track[k];
    const Vec3<S> p = seen.camera->to_local(point);
    const S t = squared_error<F>(seen, p) + select(is_in_view<F>(*seen.camera, p), S(0), behind);
    sum += seen.image_weight * evaluate(kernel, t, seen.shape).rho;
  }
  return track.sum(sum) / S(2);
}

template <class S>
struct Consensus {
  S cost;  ///< squared errors, cut at the threshold
  S inliers;
};

/// Gives up once the cost reaches `bound`. With `anywhere`, a view counts even from behind.
template <Family F, class Track, class P, class S>
BA_HD Consensus<S> consensus(const Track& track, const Vec3<P>& point, S threshold, S bound = S(INFINITY),
                             bool anywhere = false) {
  Consensus<S> own{S(0), S(0)};
  for (Index k = track.first; k < track.size() && any(own.cost < bound); k += track.step) {
    const Sighting<S, P> seen = track[k];
    const Vec3<S> p = seen.camera->to_local(point);
    const auto visible = anywhere ? has_derivative<F>(seen.camera->optics, p) : is_in_view<F>(*seen.camera, p);
    const S t = select(visible, at_most(squared_error<F>(seen, p), threshold), threshold);
    own.cost += seen.image_weight * t;
    own.inliers += select(t < threshold, S(1), S(0));
  }
  return {track.sum(own.cost), track.sum(own.inliers)};
}

/// Where two rays pass closest, weighted so that both see the same angular error. False if they are parallel.
template <Family F, class S, class P>
BA_HD auto intersect(const Sighting<S, P>& first, const Sighting<S, P>& second, Vec3<P>& point) {
  const auto ray = [](const Sighting<S, P>& seen) {
    return transpose(seen.camera->rotation) * unproject<F>(seen.camera->optics, seen.pixel, 3);
  };
  const Vec3<S> a = ray(first), b = ray(second), base = cast<S>(second.camera->centre - first.camera->centre);
  const Vec3<S> normal = cross(a, b);
  const S area = dot(normal, normal), s = dot(cross(base, b), normal) / area, t = dot(cross(base, a), normal) / area;
  point = first.camera->centre + cast<P>((S(1) / (abs(s) + abs(t))) * ((abs(t) * s) * a + abs(s) * (t * b + base)));
  return area > splat<S>(1e-12);
}

/// A Gauss-Newton step, with weight_of(t) for an observation of squared error t.
template <Family F, class Track, class P, class Weight>
BA_HD Vec3<P> polish(const Track& track, const Vec3<P>& point, const Weight& weight_of) {
  using S = typename Track::Scalar;
  const S zero(0);
  PointSums<S> sums{zero, zero, zero, zero, zero, zero, {zero, zero, zero}};
  for (Index k = track.first; k < track.size(); k += track.step) {
    const Sighting<S, P> seen = track[k];
    const Optics<S>& optics = seen.camera->optics;
    const Vec3<S> local = seen.camera->to_local(point);
    const auto usable = has_derivative<F>(optics, local);
    const Vec3<S> p = or_harmless(usable, local);
    const Vec2<S> r = residual_of<F>(optics, p, seen.pixel);
    const S weight = seen.image_weight * seen.precision * weight_of(seen.precision * dot(r, r));
    sums += PointSums<S>::of(Jacobian<F, S>(optics, p).point_rows(transpose(seen.camera->rotation)),
                             select(usable, weight, zero), r);
  }
  sums = sum_over(track, sums);
  const PointFactor<S> factor = factor_point(sums, splat<S>(1e-6), S(1) > zero);
  return point + cast<P>(factor.colour(factor.whiten(sums.g)));
}

}  // namespace triangulation

/// Whether so few of a track's observations agree that another position may suit it better.
BA_INLINE bool is_in_doubt(Index inliers, Index length) {
  return inliers < length && (inliers < 3 || 2 * inliers <= length);
}

/// A robust cost has a local minimum for each subset of a track that agrees. For a point in doubt,
/// this tries intersections of two rays in front of their cameras, other pairs in each round, and moves it if the
/// best of them costs less. One that is stuck at a camera's centre may go behind it. Returns whether it moved.
template <Family F, class Track, class K, class S, class P>
BA_HD auto retriangulate_point(const Track& track, const K& kernel, S threshold, Index round, Vec3<P>& point) {
  using namespace triangulation;
  const Index length = track.size();

  // A bare intersection misses the other rays by more than a fitted point would, so it is judged leniently.
  const S lenient = S(4) * threshold, zero(0);
  S image_weights(0), near_camera(0);
  for (Index k = track.first; k < length; k += track.step) {
    const Sighting<S, P> seen = track[k];
    image_weights += seen.image_weight;
    near_camera += select(is_clear<F>(seen.camera->optics, seen.camera->to_local(point)), zero, S(1));
  }
  near_camera = track.sum(near_camera);
  const S lone =
      (track.sum(image_weights) - splat<S>(1.0001)) * lenient;  // Just under the cost of fitting one ray alone.
  const std::uint64_t pairs = std::uint64_t{length} * (length - 1) / 2;
  S bound = lone;  // Zero once all rays agree.
  Vec3<P> best = point;
  const std::uint64_t tries = at_most<std::uint64_t>(pairs, kMostPairs);
  for (std::uint64_t k = 0; k < 2 * tries && any(bound > zero); ++k) {
    if (k == tries) near_camera = select(bound < lone, zero, near_camera);
    if (k >= tries && !any(near_camera > zero)) break;
    const std::uint64_t pair = (std::uint64_t{round} * kMostPairs + (k < tries ? k : k - tries)) * 2654435761U % pairs;
    const auto first = static_cast<Index>(pair % length),
               second = static_cast<Index>((first + 1 + pair / length) % length);
    Vec3<P> candidate = point;
    const auto meets = intersect<F>(track[first], track[second], candidate);
    const S limit = select(meets && (k < tries ? S(1) : near_camera) > zero, bound, zero);
    const Consensus<S> found = consensus<F>(track, candidate, lenient, limit, k >= tries);
    const auto is_better = found.cost < limit;
    bound = select(is_better, select(found.inliers == splat<S>(length), zero, found.cost), bound);
    best = select(is_better, candidate, best);
  }
  auto moves = bound < lone;
  if (!any(moves)) return moves;
  for (int k = 0; k < 2; ++k) {  // Geman-McClure weights, first as wide as the lenient threshold.
    const S width = k == 0 ? lenient : threshold;
    best = polish<F>(track, best, [&](S t) { return width * width / ((width + t) * (width + t)); });
  }
  // The cost of least squares must never rise, so there being behind is no fault in itself.
  const S behind = kernel.family == Shape::l2 ? zero : splat<S>(1e4) * threshold;
  moves = track_cost<F>(track, best, kernel, behind) < track_cost<F>(track, point, kernel, behind) && moves;
  point = select(moves, best, point);
  return moves;
}

/// Whether a step has hurt a track enough to be worth a second look; `slack` is a typical observation's cost.
BA_INLINE bool step_hurt(double before, double after, double slack) { return !(after < 1.5 * before + 2 * slack); }

/// Takes back a point's step, or solves the point again for the new cameras, if that costs less, so that one wild
/// point cannot spoil everyone's step. One that the cameras have left far behind, as it lay next to them, starts again
/// where its rays meet. Returns the track's new cost.
template <Family F, class Track, class K>
BA_HD double rescue_point(const Track& track, const K& kernel, double total_cost, const Vec3d& before, Vec3d& point) {
  using S = typename Track::Scalar;
  const Vec3d stepped = point;
  // Such a share would outweigh the gain of a late step. `auto` bounds the harm, and retriangulates by itself.
  const double lost = kernel.family == Shape::mixture ? HUGE_VAL : 1e-3 * total_cost;
  S least = INFINITY;
  point = before;
  for (int attempt = 0; attempt < 3 || (attempt < 7 && least > lost); ++attempt) {
    Vec3d candidate = attempt == 0 ? before : stepped;
    if (attempt == 4) triangulation::intersect<F>(track[0], track[track.size() - 1], candidate);
    if (attempt >= 2 && attempt != 4)
      candidate = triangulation::polish<F>(track, point, [&](S t) { return evaluate(kernel, t).weight; });
    if (const S cost = triangulation::track_cost<F>(track, candidate, kernel, S(0)); cost < least) {
      least = cost;
      point = candidate;
    }
  }
  return least;
}

}  // namespace ba_gpu
