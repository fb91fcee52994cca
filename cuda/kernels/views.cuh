#pragma once
// What kernels are given. No Jacobian is stored: a linearisation is one weight for each observation, in both
// orders, and a factor for each point.

#include "adjust/tuning/retriangulation.h"
#include "cuda/kernels/team.cuh"
#include "geometry/jacobian_map.h"

namespace ba_gpu::gpu {

/// The observations and the state.
struct World : LayoutView {
  const Vec3d* positions;
  const Camera<double>* cameras;
  const float *precision, *image_weights;  ///< by slot and by image; null while the noise is even

  [[nodiscard]] BA_INLINE float precision_at(std::size_t slot) const {
    return precision == nullptr ? 1 : precision[slot];
  }
  [[nodiscard]] BA_INLINE float image_weight_at(std::size_t slot) const {
    return image_weights == nullptr ? 1 : image_weights[slot_image[slot]];
  }
};

template <class S>
struct alignas(16) PaddedVec3 : Vec3<S> {};

template <class S>
struct Linearisation {
  const Camera<S>* cameras;
  S *slot_weight, *entry_weight;
  PointFactor<S>* factor;
  Vec3<S>* pull;          ///< M g
  PaddedVec3<S>* motion;  ///< each point's answer to the vector being multiplied
  double* cost;           ///< of each track
};

/// The Track of adjust/tuning/retriangulation.h.
template <class S>
struct Track : Team {
  using Scalar = S;

  const World& world;
  const Camera<S>* cameras;

  __device__ Track(const World& of, const Camera<S>* with) : Team(of), world(of), cameras(with) {}

  BA_INLINE Sighting<S> operator[](Index k) const {
    const Index at = slot(k);
    const Pixel pixel = world.slot_pixel[at];
    return {cameras + world.slot_image[at],
            {static_cast<S>(pixel.x), static_cast<S>(pixel.y)},
            world.precision_at(at),
            world.image_weight_at(at)};
  }
};

/// One observation, projected in double and weighed in the working precision.
template <Family F, class S>
struct Weighed {
  Vec2<S> residual;
  double loss;
  S weight;
  bool usable, clear;

  BA_INLINE Weighed(const World& world, const Kernel& kernel, const Vec3d& position, std::size_t slot) {
    const Camera<double>& camera = world.cameras[world.slot_image[slot]];
    const Vec3d p = camera.to_local(position);
    const Vec2d r = residual_of<F>(camera.optics, p, Vec2d(world.slot_pixel[slot]));
    const float precision = world.precision_at(slot), image_weight = world.image_weight_at(slot);
    const double t = precision * dot(r, r);
    const Loss<S> narrow = evaluate(kernel, static_cast<S>(at_most(t, 1e30)));
    residual = {static_cast<S>(r.x), static_cast<S>(r.y)};
    loss = image_weight * (kernel.family == Shape::l2 ? t : narrow.rho);
    usable = has_derivative<F>(camera.optics, p);
    clear = is_clear<F>(camera.optics, p);
    weight = usable ? image_weight * precision * narrow.weight : 0;
  }
};

template <Family F, class S>
BA_INLINE JacobianMap<F, S> map_at(const Camera<S>& camera, const Vec3d& position, S weight) {
  return JacobianMap<F, S>(camera.optics, camera.to_local(position), weight);
}

template <Family F, class S>
BA_INLINE Jacobian<F, S> jacobian_at(const Camera<S>& camera, const Vec3d& position) {
  return Jacobian<F, S>(camera.optics, camera.to_local(position));
}

}  // namespace ba_gpu::gpu
