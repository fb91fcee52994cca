#pragma once
// Robust kernels, for host and device. With t a residual's squared norm and c the scale, each is written as a
// loss of u = t / c^2, and rho(t) = c^2 loss(u). The weight is rho'(t), and the cost is half the sum of rho.

#include "support/portable.h"

namespace ba_gpu {

enum class Shape {
  l2,
  huber,
  pseudo_huber,
  cauchy,
  geman_mcclure,
  welsch,
  tukey,
  fair,
  laplace,
  power_exponential,
  student_t,
  dcs,
  cdce,
  barron,
  mixture,
};

/// One member of a family of kernels.
struct Member {
  double scale = 1;
  double shape = 0;  ///< the exponent, degrees of freedom or alpha, where the family has one

  bool operator==(const Member&) const = default;
};

struct Kernel {
  Shape family = Shape::l2;
  int dimension = 2;
  /// The loss is the mean over one or two members; two stand for a posterior over the family's parameter.
  int members = 1;
  Member member[2];
  /// For `mixture`: the tail's width in scales, and the log of its density over the core's at zero.
  double tail_width = 1;
  double tail_log_odds = 0;
  double log_peak = 0;  ///< ln(1 + those odds)

  bool operator==(const Kernel&) const = default;
};

template <class T>
struct Loss {
  T rho, weight;
};

namespace kernels {

/// Rounds off the cusp of the Laplace and power-exponential losses, within 0.001 scales of zero.
inline constexpr double kCusp = 1e-6;

template <class T>
BA_INLINE T decay(const T& x) {
  return select(x < T(30), exp(-at_most(x, T(30))), T(0));  // Denormal weights would slow every later sum.
}

template <class T>
BA_INLINE Loss<T> power_exponential(const T& u, double exponent) {
  const T base = u + splat<T>(kCusp), phi = splat<T>(exponent), power = exp(phi * log(base));
  return {(power - exp(phi * splat<T>(log(kCusp)))) / phi, power / base};
}

/// Barron (2019), away from alpha = 2, 0 and minus infinity. `gap` is 2 - alpha.
template <class T>
BA_INLINE Loss<T> barron(const T& u, const T& gap, const T& half_alpha) {
  const T ratio = u / gap;
  const T power = decay(-half_alpha * log1p(ratio));
  return {gap / half_alpha * (power - T(1)), power / (T(1) + ratio)};
}

/// The logs of the mixture's two parts, a Student-t core and a Cauchy tail, relative to the core at zero.
template <class T>
BA_INLINE void mixture_parts(const Kernel& kernel, const T& u, T& core, T& tail) {
  const double nu = kernel.member[0].shape, d = kernel.dimension;
  core = splat<T>(-(nu + d) / 2) * log(T(1) + u * splat<T>(1 / nu));
  tail = splat<T>(kernel.tail_log_odds) -
         splat<T>((1 + d) / 2) * log(T(1) + u * splat<T>(1 / (kernel.tail_width * kernel.tail_width)));
}

/// -2 log of the mixture's density, scaled so that the core's weight at zero is 1.
template <class T>
BA_INLINE Loss<T> mixture(const Kernel& kernel, const T& u) {
  const double nu = kernel.member[0].shape, d = kernel.dimension, unit = nu / (nu + d);
  T core, tail;
  mixture_parts(kernel, u, core, tail);
  const T lesser = decay(abs(core - tail)), inlier = select(core > tail, T(1), lesser) / (T(1) + lesser);
  const T at_zero = splat<T>(kernel.log_peak);
  return {splat<T>(2 * unit) * (at_zero - at_least(core, tail) - log(T(1) + lesser)),
          inlier * splat<T>(nu) / (splat<T>(nu) + u) +
              (T(1) - inlier) * splat<T>(unit * (1 + d)) / (splat<T>(kernel.tail_width * kernel.tail_width) + u)};
}

template <class T>
BA_INLINE Loss<T> unit_loss(const Kernel& kernel, double shape, const T& u) {
  const T one(1), two(2), d = splat<T>(kernel.dimension);
  switch (kernel.family) {
    case Shape::l2: break;
    case Shape::huber: {
      const T root = sqrt(at_least(u, one));
      return {select(u > one, two * root - one, u), one / root};
    }
    case Shape::pseudo_huber: {
      const T root = sqrt(one + u);
      return {two * u / (root + one), one / root};
    }
    case Shape::cauchy: return {log1p(u), one / (one + u)};
    case Shape::geman_mcclure: {
      const T shrink = one / (one + u);
      return {u * shrink, shrink * shrink};
    }
    case Shape::welsch: {
      const T weight = decay(u);
      return {select(u < splat<T>(1e-4), u - u * u / two, one - weight), weight};
    }
    case Shape::tukey: {
      const T inside = at_most(u, one), rest = one - inside;
      return {inside * (rest + inside * inside / T(3)), rest * rest};
    }
    case Shape::fair: {
      const T root = sqrt(u);
      return {two * (root - log1p(root)), one / (one + root)};
    }
    case Shape::laplace: {
      const T root = sqrt(u + splat<T>(kCusp));
      return {two * u / (root + splat<T>(sqrt(kCusp))), one / root};
    }
    case Shape::power_exponential: return power_exponential(u, shape);
    case Shape::student_t: {
      const T nu = splat<T>(shape);
      return {(nu + d) * log1p(u / nu), (nu + d) / (nu + u)};
    }
    case Shape::dcs: {
      const T switched = two / (one + at_least(u, one));
      return {select(u > one, T(3) - two * switched, u), switched * switched};
    }
    case Shape::cdce: {
      const T inflation = at_least(u / d, one);
      return {select(u > d, d * (one + log(inflation)), u), one / inflation};
    }
    case Shape::barron: return barron(u, splat<T>(2 - shape), splat<T>(shape / 2));
    case Shape::mixture: return mixture(kernel, u);
  }
  return {u, one};
}

}  // namespace kernels

template <class T>
BA_INLINE Loss<T> evaluate(const Kernel& kernel, const T& t) {
  if (kernel.family == Shape::l2) return {t, T(1)};
  Loss<T> mean{T(0), T(0)};
  for (int k = 0; k < kernel.members; ++k) {
    const Member member = k == 0 ? kernel.member[0] : kernel.member[1];
    const double square = member.scale * member.scale, share = kernel.members == 1 ? 1 : 0.5;
    const T u = at_most(t * splat<T>(1 / square), splat<T>(1e30));
    const Loss<T> loss = kernels::unit_loss(kernel, member.shape, u);
    mean = {mean.rho + splat<T>(share * square) * loss.rho, mean.weight + splat<T>(share) * loss.weight};
  }
  return mean;
}

/// In place of an observation's own alpha, where it has none.
inline constexpr float kCommonShape = 3;

/// For an observation that may have its own alpha, in which case the kernel is Barron's. All lanes agree on that.
template <class K, class T>
BA_INLINE Loss<T> evaluate(const K& kernel, const T& t, const T& alpha) {
  if (any(alpha > T(2))) return evaluate(kernel, t);
  const double square = kernel.member[0].scale * kernel.member[0].scale;
  const Loss<T> loss = kernels::barron(at_most(t * splat<T>(1 / square), splat<T>(1e30)), T(2) - alpha, alpha / T(2));
  return {splat<T>(square) * loss.rho, loss.weight};
}

}  // namespace ba_gpu
