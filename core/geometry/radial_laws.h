#pragma once
// Radial laws: the gain by which a point of the plane is scaled, as a function of its squared radius.

#include "geometry/camera.h"

namespace ba_gpu {

template <class T>
struct RadialGain {
  T gain;
  T by_r2;    ///< d gain / d r^2
  T by_k[6];  ///< d gain / d k1 ... k6
};

/// 1 + k1 r^2 + k2 r^4 + ...
template <int Terms, class T, class S>
BA_INLINE RadialGain<T> polynomial_gain(const S* k, const T& r2) {
  RadialGain<T> law{T(1) + T(k[0]) * r2, T(k[0]), {r2, T(0), T(0), T(0), T(0), T(0)}};
  BA_UNROLL
  for (int n = 1; n < Terms; ++n) {
    law.by_r2 += T(S(n + 1) * k[n]) * law.by_k[n - 1];
    law.by_k[n] = law.by_k[n - 1] * r2;
    law.gain += T(k[n]) * law.by_k[n];
  }
  return law;
}

template <class T, class S>
BA_INLINE RadialGain<T> rational_gain(const S* k, const T& r2) {
  const RadialGain<T> above = polynomial_gain<3>(k, r2), below = polynomial_gain<3>(k + 3, r2);
  const T scale = T(1) / below.gain, gain = above.gain * scale;
  RadialGain<T> law{gain, (above.by_r2 - gain * below.by_r2) * scale, {}};
  BA_UNROLL
  for (int n = 0; n < 3; ++n) {
    law.by_k[n] = scale * above.by_k[n];
    law.by_k[n + 3] = -gain * law.by_k[n];
  }
  return law;
}

template <class T>
BA_INLINE RadialGain<T> gain_of_two(const T& gain, const T& by_r2, const T& by_k1, const T& by_k2) {
  return {gain, by_r2, {by_k1, by_k2, T(0), T(0), T(0), T(0)}};
}

/// Up to this r, four terms of the series of atan(r) / r are exact in double.
inline constexpr double kArcSeriesReach = 0.03;

template <class T>
BA_INLINE RadialGain<T> arc_series(const T& r2) {
  const Scalar<T> series[4] = {Scalar<T>(-1.0 / 3), Scalar<T>(1.0 / 5), Scalar<T>(-1.0 / 7), Scalar<T>(1.0 / 9)};
  return polynomial_gain<4>(series, r2);
}

/// atan(r) / r
template <class T>
BA_INLINE RadialGain<T> arc_gain(const T& r2) {
  const RadialGain<T> near = arc_series(r2);
  const T limit = splat<T>(kArcSeriesReach * kArcSeriesReach), safe = at_least(r2, limit), r = sqrt(safe),
          gain = atan(r) / r;
  const T slope = (T(1) / (T(1) + safe) - gain) / (T(2) * safe);
  return gain_of_two(select(r2 < limit, near.gain, gain), select(r2 < limit, near.by_r2, slope), T(0), T(0));
}

/// atan(2 r tan(omega / 2)) / (r omega). The short series for small omega and small r are those that define
/// COLMAP's model, so that its residuals are reproduced.
template <class T, class S>
BA_INLINE RadialGain<T> field_of_view_gain(S omega, const T& r2) {
  const T small = splat<T>(1e-4), third = splat<T>(1.0 / 3);
  if (omega * omega < S(1e-4)) {
    const T bend = third * r2 - splat<T>(1.0 / 12);
    return gain_of_two(T(1) + T(omega * omega) * bend, T(omega * omega) * third, T(2 * omega) * bend, T(0));
  }
  const S spread = 2 * std::tan(omega / 2), spread_by_omega = 1 + spread * spread / 4;
  const T q = T(spread * spread) * r2;
  const RadialGain<T> arc = arc_gain(q);
  const T gain = T(spread / omega) * select(r2 < small, T(1) - third * q, arc.gain);
  const T by_q = T(spread / omega) * select(r2 < small, -third, arc.by_r2);
  const T by_omega = T(spread_by_omega / spread) * (gain + T(2) * q * by_q) - gain / T(omega);
  return gain_of_two(gain, T(spread * spread) * by_q, by_omega, T(0));
}

/// The inverse of undistortion by 1 / (1 + k r^2). Beyond the model's rim the gain stays at its last value.
template <class T, class S>
BA_INLINE RadialGain<T> division_gain(S k, const T& r2) {
  const T rim = splat<T>(1e-8), square = T(1) - T(4 * k) * r2, root = sqrt(at_least(square, rim));
  const T gain = T(2) / (T(1) + root), by_product = select(square > rim, gain * gain / root, T(0));
  return gain_of_two(gain, T(k) * by_product, r2 * by_product, T(0));
}

/// The enhanced unified model: 1 / (alpha sqrt(beta r^2 + 1) + 1 - alpha). The root is a distance over the depth,
/// and so has the depth's sign.
template <class T, class S>
BA_INLINE RadialGain<T> unified_gain(S alpha, S beta, const T& r2, const T& depth) {
  const T tiny = splat<T>(1e-8), side = select(depth < T(0), T(-1), T(1));
  const T root = side * sqrt(at_least(T(beta) * r2 + T(1), tiny)), below = side * (T(alpha) * root + T(1 - alpha));
  // Where the model has no image, the gain stays large but within a float's reach.
  const T gain = side / at_least(below, splat<T>(1e-3)), by_product = T(-alpha / 2) * gain * gain / root;
  return gain_of_two(gain, T(beta) * by_product, gain * gain * (T(1) - root), r2 * by_product);
}

template <Family F, class T, class S>
BA_INLINE RadialGain<T> radial_gain(const Optics<S>& optics, const T& r2, const T& depth) {
  const S* k = optics.slot + kK1;
  if constexpr (F != Family::general) {
    return polynomial_gain<2>(k, r2);
  } else {
    switch (optics.law) {
      case RadialLaw::rational: return rational_gain(k, r2);
      case RadialLaw::field_of_view: return field_of_view_gain(k[0], r2);
      case RadialLaw::division: return division_gain(k[0], r2);
      case RadialLaw::unified: return unified_gain(k[0], k[1], r2, depth);
      default: break;
    }
    RadialGain<T> law = polynomial_gain<6>(k, r2);
    // Only fisheyes have these terms. On the unbounded perspective plane their squares would overflow a float.
    if (optics.mapping == Mapping::perspective) law.by_k[2] = law.by_k[3] = law.by_k[4] = law.by_k[5] = T(0);
    return law;
  }
}

}  // namespace ba_gpu
