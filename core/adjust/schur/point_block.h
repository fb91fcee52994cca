#pragma once
// The maths of eliminating a point, shared by every back end and number type.

#include "geometry/jacobian.h"

namespace ba_gpu {

/// Sums over a track: V = sum w Jp^T Jp, and the descent direction g = -sum w Jp^T r.
template <class T>
struct PointSums {
  T xx, xy, xz, yy, yz, zz;
  Vec3<T> g;

  BA_INLINE static PointSums of(const Vec2<Vec3<T>>& rows, const T& weight, const Vec2<T>& residual) {
    const Vec3<T>&a = rows.x, &b = rows.y, wa = weight * a, wb = weight * b;
    return {wa.x * a.x + wb.x * b.x,
            wa.x * a.y + wb.x * b.y,
            wa.x * a.z + wb.x * b.z,
            wa.y * a.y + wb.y * b.y,
            wa.y * a.z + wb.y * b.z,
            wa.z * a.z + wb.z * b.z,
            -(residual.x * wa + residual.y * wb)};
  }

  BA_INLINE void operator+=(const PointSums& o) {
    *this = {xx + o.xx, xy + o.xy, xz + o.xz, yy + o.yy, yz + o.yz, zz + o.zz, g + o.g};
  }
};

/// The lower triangular M with M^T M = V^-1. It is zero for a point that must not move.
template <class T>
struct PointFactor {
  T xx, yx, yy, zx, zy, zz;

  [[nodiscard]] BA_INLINE Vec3<T> whiten(const Vec3<T>& a) const {
    return {xx * a.x, yx * a.x + yy * a.y, zx * a.x + zy * a.y + zz * a.z};
  }
  /// M^T a
  [[nodiscard]] BA_INLINE Vec3<T> colour(const Vec3<T>& a) const {
    return {xx * a.x + yx * a.y + zx * a.z, yy * a.y + zy * a.z, zz * a.z};
  }
  [[nodiscard]] BA_INLINE Vec2<Vec3<T>> whiten(const Vec2<Vec3<T>>& rows) const {
    return {whiten(rows.x), whiten(rows.y)};
  }
};

/// The least eigenvalue that a point's block is given, as a share of its trace.
template <class S>
inline constexpr double kWeakestDirection = sizeof(S) == 4 ? 1e-6 : 1e-9;

/// Damping is the same in every direction, so a point with no parallax keeps its depth. The direction of a tiny
/// eigenvalue is stiffened on its own, because damping every point that much would also slow the soft bending
/// modes of a long chain, in which points move with their cameras.
template <class T, class Mask>
BA_INLINE PointFactor<T> factor_point(const PointSums<T>& sums, const T& damping, const Mask& is_free) {
  const T trace = sums.xx + sums.yy + sums.zz, least = splat<T>(kWeakestDirection<Scalar<T>>), tiny = splat<T>(1e-20);
  const T unit = T(1) / at_least(trace, tiny);
  T xx = unit * sums.xx + damping, yy = unit * sums.yy + damping, zz = unit * sums.zz + damping;
  T xy = unit * sums.xy, xz = unit * sums.xz, yz = unit * sums.yz;

  // Near rank two, the adjugate is the weak direction's projector times its own trace.
  const T axx = yy * zz - yz * yz, ayy = xx * zz - xz * xz, azz = xx * yy - xy * xy;
  const T axy = xz * yz - xy * zz, axz = xy * yz - xz * yy, ayz = xy * xz - xx * yz;
  const T per_adjugate = T(1) / at_least(axx + ayy + azz, least);
  const T lift = at_least(least - (xx * axx + xy * axy + xz * axz) * per_adjugate, T(0)) * per_adjugate;
  xx += lift * axx, yy += lift * ayy, zz += lift * azz, xy += lift * axy, xz += lift * axz, yz += lift * ayz;

  const T floor = least / T(2), ix = T(1) / sqrt(at_least(xx, floor)), lyx = xy * ix, lzx = xz * ix;
  const T iy = T(1) / sqrt(at_least(yy - lyx * lyx, floor)), lzy = (yz - lzx * lyx) * iy;
  const T iz = T(1) / sqrt(at_least(zz - lzx * lzx - lzy * lzy, floor));
  const T gain = select(is_free, select(trace > tiny, sqrt(unit), T(0)), T(0));
  const T mxx = gain * ix, myx = -lyx * mxx * iy, myy = gain * iy;
  return {mxx, myx, myy, -(lzx * mxx + lzy * myx) * iz, -lzy * myy * iz, gain * iz};
}

/// w I - w^2 Jp V^-1 Jp^T: the weight that an observation keeps once its point has adjusted. `q` is Jp M^T.
template <class T>
BA_INLINE Mat2<T> reduced_weight(const Vec2<Vec3<T>>& q, const T& weight) {
  const T square = weight * weight, mixed = -square * dot(q.x, q.y);
  return {{weight - square * dot(q.x, q.x), mixed}, {mixed, weight - square * dot(q.y, q.y)}};
}

/// r + Jp V^-1 g: the residual after a step of its point alone. `y` is M g.
template <class T>
BA_INLINE Vec2<T> refitted_residual(const Vec2<Vec3<T>>& q, const Vec2<T>& residual, const Vec3<T>& y) {
  return residual + Vec2<T>{dot(q.x, y), dot(q.y, y)};
}

/// What Jc^T turns into the reduced right-hand side.
template <class T>
BA_INLINE Vec2<T> reduced_pull(const Vec2<Vec3<T>>& q, const T& weight, const Vec2<T>& residual, const Vec3<T>& y) {
  return -weight * refitted_residual(q, residual, y);
}

/// A residual's squared components along the eigenvectors of I - H, with H = w Jp V^-1 Jp^T, each divided by
/// its eigenvalue: estimates of the noise before the point was fitted to it. A component that the point has all
/// but absorbed comes back negative.
template <class T>
BA_INLINE Vec2<T> corrected_squares(const Vec2<Vec3<T>>& q, const T& weight, const Vec2<T>& r) {
  const T half = splat<T>(0.5), hxx = weight * dot(q.x, q.x), hyy = weight * dot(q.y, q.y),
          mixed = -weight * dot(q.x, q.y);
  const T middle = T(1) - half * (hxx + hyy), split = half * (hyy - hxx) + splat<T>(1e-5);  // Never a tie.
  const T radius = sqrt(split * split + mixed * mixed) + splat<T>(1e-12), square = dot(r, r);
  const T lean = (half * split * (r.x * r.x - r.y * r.y) + mixed * r.x * r.y) / radius;
  const auto corrected = [](const T& part, const T& eigenvalue) {
    return select(eigenvalue > splat<T>(0.25), at_least(part, T(0)) / eigenvalue, T(-1));
  };
  return {corrected(half * square + lean, middle + radius), corrected(half * square - lean, middle - radius)};
}

/// Takes a point's step in the frame of one camera that sees it, as a change of direction and inverse depth.
/// To first order that is point + step, but projections are far closer to linear in it, the point follows a
/// turning camera exactly, and it cannot cross that camera's centre.
BA_INLINE Vec3d stepped_point(const Vec3d& point, const Vec3d& step, const Camera<double>& before,
                              const Camera<double>& after, const double* camera_step) {
  const Vec3d p = before.to_local(point), turn{camera_step[0], camera_step[1], camera_step[2]};
  const Vec3d dp = cross(turn, p) + Vec3d{camera_step[3], camera_step[4], camera_step[5]} + before.rotation * step;
  const double outward = dot(dp, p) / at_least(dot(p, p), 1e-30);
  const double growth = 1 / at_most(at_least(1 - outward, 0.25), 4.0);
  return after.centre + transpose(after.rotation) * (growth * (p + dp - outward * p));
}

/// Where an image's sums stand, for D columns: the right-hand side, the diagonal of U = sum w Jc^T Jc, and the
/// lower triangle of the image's own block of the reduced matrix.
struct ImageSums {
  int columns;

  [[nodiscard]] BA_INLINE constexpr int diagonal(int k) const { return columns + k; }
  [[nodiscard]] BA_INLINE constexpr int block(int a, int b) const {
    return 2 * columns + (a >= b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a);
  }
  [[nodiscard]] BA_INLINE constexpr int size() const { return block(columns, 0); }
};

}  // namespace ba_gpu
