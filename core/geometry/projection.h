#pragma once
// Projection with analytic derivatives. It is always inlined, so a caller pays only for the outputs it reads.

#include "geometry/radial_laws.h"

namespace ba_gpu {

/// A 2x2 derivative, by rows.
template <class T>
struct Mat2 {
  Vec2<T> x, y;
};

template <class T>
BA_INLINE Vec2<T> operator*(const Mat2<T>& m, const Vec2<T>& a) {
  return {dot(m.x, a), dot(m.y, a)};
}

/// A point of a plane, with its derivatives by the point in the camera's frame.
template <class T>
struct Planar {
  Vec2<T> at;
  Vec3<T> dx, dy;

  BA_INLINE void move(const Vec2<T>& to, const Mat2<T>& slope) {
    *this = {to, slope.x.x * dx + slope.x.y * dy, slope.y.x * dx + slope.y.y * dy};
  }
};

template <Family F, class T>
struct Projection {
  static constexpr int kLensColumns = lens_columns(F);

  Planar<T> pixel;
  Vec2<T> by_lens[kLensColumns];
};

template <class T>
BA_INLINE Mat2<T> radial_slope(const Vec2<T>& a, const RadialGain<T>& law) {
  const Vec2<T> bend = (law.by_r2 + law.by_r2) * a;
  return {{law.gain + bend.x * a.x, bend.x * a.y}, {bend.x * a.y, law.gain + bend.y * a.y}};
}

/// Longitude and latitude.
template <class T>
BA_INLINE Planar<T> to_sphere(const Vec3<T>& p) {
  const T flat2 = at_least(p.x * p.x + p.z * p.z, splat<T>(1e-30)), flat = sqrt(flat2), all2 = flat2 + p.y * p.y;
  const T tilt = -p.y / (flat * all2);
  return {
      {atan2(p.x, p.z), atan2(p.y, flat)}, {p.z / flat2, T(0), -p.x / flat2}, {tilt * p.x, flat / all2, tilt * p.z}};
}

/// The angle from the axis as the radius. It holds behind the camera too, since fisheyes see past 180 degrees.
template <class T>
BA_INLINE Planar<T> to_equidistant(const Vec3<T>& p) {
  const T across2 = at_least(p.x * p.x + p.y * p.y, splat<T>(1e-30)), across = sqrt(across2);
  const T by_depth = T(-1) / (across2 + p.z * p.z), far_gain = atan2(across, p.z) / across;
  const auto central = across < splat<T>(kArcSeriesReach) * p.z;
  const T inverse_depth = T(1) / select(central, p.z, T(1)), inverse2 = inverse_depth * inverse_depth;
  const RadialGain<T> near = arc_series(across2 * inverse2);
  const T gain = select(central, near.gain * inverse_depth, far_gain);
  const T bend = select(central, T(2) * near.by_r2 * inverse2 * inverse_depth, (-p.z * by_depth - far_gain) / across2);
  const T mixed = bend * p.x * p.y;
  return {{gain * p.x, gain * p.y},
          {gain + bend * p.x * p.x, mixed, by_depth * p.x},
          {mixed, gain + bend * p.y * p.y, by_depth * p.y}};
}

/// Tangential and prism terms at `a`, and their derivative.
template <Family F, class T, class S>
BA_INLINE Vec2<T> decentring(const S* slot, const Vec2<T>& a, Mat2<T>& slope, Vec2<T>* by_lens) {
  const T r2 = dot(a, a), p1(slot[kP1]), p2(slot[kP2]), two(2), six(6), mixed = two * (p1 * a.x + p2 * a.y);
  const Vec2<T> by_p1{two * a.x * a.y, r2 + two * a.y * a.y}, by_p2{r2 + two * a.x * a.x, by_p1.x};
  by_lens[column_of(F, kP1)] = by_p1;
  by_lens[column_of(F, kP2)] = by_p2;
  slope = {{two * p1 * a.y + six * p2 * a.x, mixed}, {mixed, two * p2 * a.x + six * p1 * a.y}};
  Vec2<T> shift = p1 * by_p1 + p2 * by_p2;
  if constexpr (F == Family::general) {
    const Vec2<T> first{T(slot[kS0]), T(slot[kS2])}, second{T(slot[kS1]), T(slot[kS3])};
    const Vec2<T> growth = two * (first + (two * r2) * second);
    by_lens[kS0] = {r2, T(0)};
    by_lens[kS1] = {r2 * r2, T(0)};
    by_lens[kS2] = {T(0), r2};
    by_lens[kS3] = {T(0), r2 * r2};
    slope = {slope.x + growth.x * a, slope.y + growth.y * a};
    shift = shift + r2 * (first + r2 * second);
  }
  return shift;
}

/// Distorts `plane` in place and fills the distortion's columns.
template <Family F, class T, class S>
BA_INLINE void distort(const Optics<S>& optics, const T& depth, Planar<T>& plane, Vec2<T>* by_lens) {
  constexpr int kTerms = F == Family::general ? 6 : 2;
  const Vec2<T> a = plane.at;
  const RadialGain<T> law = radial_gain<F>(optics, dot(a, a), depth);
  const Mat2<T> slope = radial_slope(a, law);
  const Vec2<T> scaled = law.gain * a;
  const bool radial_first = F == Family::general && optics.law == RadialLaw::polynomial_first;
  Mat2<T> extra;
  const Vec2<T> shift = decentring<F>(optics.slot, radial_first ? scaled : a, extra, by_lens);
  Vec2<T> along = a;
  if (radial_first) {
    extra.x.x += T(1);
    extra.y.y += T(1);
    plane.move(scaled, slope);
    plane.move(scaled + shift, extra);
    along = extra * a;
  } else {
    plane.move(scaled + shift, {slope.x + extra.x, slope.y + extra.y});
  }
  BA_UNROLL
  for (int n = 0; n < kTerms; ++n) by_lens[kK1 + n] = law.by_k[n] * along;
}

/// Projects a point of the camera's frame, whose depth must not be zero (see off_the_plane).
template <Family F, class T, class S>
BA_INLINE Projection<F, T> project(const Optics<S>& optics, const Vec3<T>& p) {
  const T fx(optics.slot[kFx]), fy(optics.slot[kFy]), cx(optics.slot[kCx]), cy(optics.slot[kCy]);
  const T inverse_depth = T(1) / p.z;
  const Vec2<T> a{p.x * inverse_depth, p.y * inverse_depth};
  Projection<F, T> out;
  if constexpr (F == Family::radial) {  // The same pipeline with its zeros multiplied out.
    const RadialGain<T> law = radial_gain<F>(optics, dot(a, a), p.z);
    const Mat2<T> slope = radial_slope(a, law);
    const Vec2<T> du = (fx * inverse_depth) * slope.x, dv = (fy * inverse_depth) * slope.y, focal{fx * a.x, fy * a.y};
    out.pixel = {law.gain * focal + Vec2<T>{cx, cy}, {du.x, du.y, -dot(du, a)}, {dv.x, dv.y, -dot(dv, a)}};
    out.by_lens[0] = law.gain * a;
    out.by_lens[1] = law.by_k[0] * focal;
    out.by_lens[2] = law.by_k[1] * focal;
  } else {
    Planar<T> plane{a, {inverse_depth, T(0), -a.x * inverse_depth}, {T(0), inverse_depth, -a.y * inverse_depth}};
    if constexpr (F == Family::general) {
      if (optics.mapping == Mapping::equirectangular) plane = to_sphere(p);
      if (optics.mapping == Mapping::equidistant) plane = to_equidistant(p);
    }
    distort<F>(optics, p.z, plane, out.by_lens);
    BA_UNROLL
    for (int k = kK1; k < out.kLensColumns; ++k) out.by_lens[k] = {fx * out.by_lens[k].x, fy * out.by_lens[k].y};
    out.by_lens[kFx] = {plane.at.x, T(0)};
    out.by_lens[kFy] = {T(0), plane.at.y};
    out.by_lens[kCx] = {T(1), T(0)};
    out.by_lens[kCy] = {T(0), T(1)};
    out.pixel = {{fx * plane.at.x + cx, fy * plane.at.y + cy}, fx * plane.dx, fy * plane.dy};
  }
  return out;
}

template <Family F, class S>
BA_INLINE bool has_mapping(const Optics<S>& optics, Mapping mapping) {
  return F == Family::general && optics.mapping == mapping;
}

/// Whether a point of negative depth may be in view.
template <Family F, class S>
BA_INLINE bool sees_all_round(const Optics<S>& optics) {
  return F == Family::general && (optics.mapping != Mapping::perspective || optics.law == RadialLaw::unified);
}

/// Moves a point at depth zero just in front of the camera, where its residual is huge but finite.
template <class T>
BA_INLINE Vec3<T> off_the_plane(const Vec3<T>& p) {
  const T least = splat<T>(1e-9) * (abs(p.x) + abs(p.y)) + splat<T>(1e-30);
  return {p.x, p.y, select(abs(p.z) < least, least, p.z)};
}

/// Whether derivatives at this point mean anything and fit a float: it is neither at the camera's centre nor
/// within half a degree of where the projection has its pole.
template <Family F, class T, class S>
BA_INLINE auto has_derivative(const Optics<S>& optics, const Vec3<T>& p) {
  T clear = abs(p.z), across = abs(p.x) + abs(p.y);
  if (has_mapping<F>(optics, Mapping::equirectangular)) clear = abs(p.x) + abs(p.z), across = abs(p.y);
  if (has_mapping<F>(optics, Mapping::equidistant)) clear = across + at_least(p.z, T(0)), across = abs(p.z);
  return clear > splat<T>(0.008) * across + splat<T>(1e-9);
}

/// Whether it also lies well away from the centre, in a frame whose typical depth is 1. A point at a centre fits that
/// view whatever the pixel, and stiffens until neither it nor the camera can move. It is never a minimum, though, as
/// the cost goes on falling along the ray.
template <Family F, class T, class S>
BA_INLINE auto is_clear(const Optics<S>& optics, const Vec3<T>& p) {
  return has_derivative<F>(optics, p) && abs(p.x) + abs(p.y) + abs(p.z) > splat<T>(0.01);
}

/// Projected minus observed, taken the short way round a panorama's seam.
template <Family F, class T, class S>
BA_INLINE Vec2<T> residual_of(const Optics<S>& optics, const Vec3<T>& p, const Vec2<T>& observed) {
  const bool round = has_mapping<F>(optics, Mapping::equirectangular);
  Vec2<T> r = project<F>(optics, round ? p : off_the_plane(p)).pixel.at - observed;
  if (round) {
    const T half(optics.slot[kCx]);
    r.x = select(r.x > half, r.x - half - half, select(r.x < -half, r.x + half + half, r.x));
  }
  return r;
}

/// The ray through a pixel of a lens that sees all round: from the equidistant guess `a`, by the shortest steps that
/// meet the pixel.
template <Family F, class S>
BA_HD Vec3<S> unproject_round(const Optics<S>& optics, const Vec2<S>& pixel, Vec2<S> a, S close, int iterations) {
  if (has_mapping<F>(optics, Mapping::equirectangular))
    return {std::sin(a.x) * std::cos(a.y), std::sin(a.y), std::cos(a.x) * std::cos(a.y)};
  const S angle = at_least(sqrt(dot(a, a)), S(1e-9)), spread = std::sin(at_most(angle, S(3))) / angle;
  Vec3<S> ray{spread * a.x, spread * a.y, std::cos(at_most(angle, S(3)))};
  for (int k = 0; k < iterations; ++k) {
    const Planar<S> seen = project<F>(optics, off_the_plane(ray)).pixel;
    const Vec2<S> miss = pixel - seen.at;
    const Vec3<S> normal = cross(seen.dx, seen.dy);
    if (dot(miss, miss) < close || !(dot(normal, normal) > 0)) break;
    ray = ray + (1 / dot(normal, normal)) * cross(miss.x * seen.dy - miss.y * seen.dx, normal);
  }
  return ray;
}

/// The ray through a pixel, by Newton's method from the undistorted guess. Not of unit length.
template <Family F, class S>
BA_HD Vec3<S> unproject(const Optics<S>& optics, const Vec2<S>& pixel, int iterations) {
  Vec2<S> a{(pixel.x - optics.slot[kCx]) / optics.slot[kFx], (pixel.y - optics.slot[kCy]) / optics.slot[kFy]};
  const S close = splat<S>(1e-12) * optics.slot[kFx] * optics.slot[kFx];
  if constexpr (F == Family::general) {
    if (sees_all_round<F>(optics)) return unproject_round<F>(optics, pixel, a, close, iterations);
  }
  for (int k = 0; k < iterations; ++k) {
    const Planar<S> seen = project<F>(optics, Vec3<S>{a.x, a.y, S(1)}).pixel;
    const Vec2<S> miss = pixel - seen.at;
    const S determinant = seen.dx.x * seen.dy.y - seen.dx.y * seen.dy.x;
    const auto goes_on = !(dot(miss, miss) < close) && determinant > S(0);
    if (!any(goes_on)) break;
    a = a + select(goes_on, S(1) / determinant, S(0)) *
                Vec2<S>{seen.dy.y * miss.x - seen.dx.y * miss.y, seen.dx.x * miss.y - seen.dy.x * miss.x};
  }
  return {a.x, a.y, S(1)};
}

}  // namespace ba_gpu
