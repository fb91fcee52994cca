#pragma once
// Noise that varies: an observation's precision is a product of three factors, one for its image, one for its
// region of the image and one for its depth.

#include <vector>

#include "geometry/projection.h"
#include "robust/histogram.h"

namespace ba_gpu {

struct NoiseGroups {
  static constexpr int kSide = 8, kRegions = kSide * kSide, kDepths = 32;
  static constexpr int kFirstDepth = kRegions, kFirstImage = kRegions + kDepths;

  Vec2<float> cells_per_ray{1, 1};  ///< regions for each unit of (pixel - principal point) / focal length

  template <class S>
  [[nodiscard]] BA_INLINE int region(const Optics<S>& optics, const Vec2d& pixel) const {
    const auto cell = [](float offset, float gain) {
      return static_cast<int>(at_most(at_least(offset * gain + kSide / 2.0F, 0.0F), kSide - 1.0F));
    };
    return kSide * cell(static_cast<float>(pixel.y - optics.slot[kCy]),
                        cells_per_ray.y / static_cast<float>(optics.slot[kFy])) +
           cell(static_cast<float>(pixel.x - optics.slot[kCx]), cells_per_ray.x / static_cast<float>(optics.slot[kFx]));
  }

  /// Four bins an octave, centred on the conditioned frame's typical depth of 1.
  template <Family F = Family::general, class S, class T>
  BA_INLINE static int depth(const Optics<S>& optics, const Vec3<T>& p) {
    const auto length = static_cast<float>(sees_all_round<F>(optics) ? norm(p) : p.z);
    const int bin = (Histogram::bin_of(length) - Histogram::bin_of(1)) / 2 + kDepths / 2;
    return kFirstDepth + at_most(at_least(bin, 0), kDepths - 1);
  }

  /// For a point at `p` in the camera's frame.
  template <Family F = Family::general>
  [[nodiscard]] BA_INLINE float precision(const float* factors, Index image, const Optics<double>& optics,
                                          const Vec3d& p, const Vec2d& pixel) const {
    return factors[kFirstImage + image] * factors[region(optics, pixel)] * factors[depth<F>(optics, p)];
  }

  /// From NoiseField::shapes.
  template <class S>
  [[nodiscard]] BA_INLINE float shape(const float* shapes, Index image, const Optics<S>& optics,
                                      const Vec2d& pixel) const {
    return shapes[kFirstImage + image] + shapes[region(optics, pixel)];
  }
};

/// A factor on the precision of a point at `p` in the frame of a camera whose near limit is `near`.
///
/// A mismatch in a short track fits best beside a camera, where the least shift of that camera makes it fit exactly. So
/// it would pull the camera far from what all other points say. The pull grows as the inverse square of the distance;
/// within the limit, this makes it fall as the square.
template <class T>
BA_INLINE float trust_at(const Vec3<T>& p, float near) {
  const auto square = static_cast<float>(dot(p, p));
  const float ratio = at_least(square / at_least(near * near, 1e-30F), 1e-3F);
  return ratio < 1 ? ratio * ratio : 1;
}

struct NoiseField {
  /// The factors on the precision: of the regions, the depths, then the images. Empty while the noise is even.
  std::vector<float> factors;
  /// For each image, what its losses count for: under 1 where other images repeat its errors (see copies.h).
  std::vector<float> image_weights;
  /// For each image, as trust_at() takes it; or empty. Outliers are flagged without regard to it.
  std::vector<float> near_limits{};
  /// In the order of `factors`, or empty. Under a Barron kernel, an observation's alpha is its region's plus its
  /// image's.
  std::vector<float> shapes{};

  [[nodiscard]] bool empty() const { return factors.empty(); }
};

}  // namespace ba_gpu
