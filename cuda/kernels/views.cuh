#pragma once
// What kernels are given. No Jacobian is stored: a linearisation is one weight for each observation, in both
// orders, and a factor for each point.

#include "adjust/tuning/retriangulation.h"
#include "cuda/kernels/team.cuh"
#include "geometry/jacobian_map.h"

namespace ba_gpu::gpu {

/// Left to itself, ptxas would rather spill the general family in float than let only four whole blocks be resident.
template <Family F, class S>
inline constexpr int kResidentBlocks = F == Family::general && sizeof(S) == sizeof(float) ? 4 : 0;

/// The observations and the state.
struct World : LayoutView {
  const Vec3d* positions;
  const Camera<double>* cameras;
  const float *precision, *image_weights;  ///< by slot and by image; null while the noise is even
  const float* shapes;                     ///< by slot; null while all have the kernel's own

  [[nodiscard]] BA_INLINE float precision_at(std::size_t slot) const {
    return precision == nullptr ? 1 : precision[slot];
  }
  [[nodiscard]] BA_INLINE float shape_at(std::size_t slot) const {
    return shapes == nullptr ? kCommonShape : shapes[slot];
  }
  [[nodiscard]] BA_INLINE float image_weight_at(std::size_t slot) const {
    return image_weights == nullptr ? 1 : image_weights[slot_image[slot]];
  }
};

/// All that the second half of the Schur product gathers of a point: where it is, and its answer to the vector that is
/// being multiplied.
template <class S>
struct alignas(8 * sizeof(S)) MovedPoint {
  Vec3<S> motion;
  Vec3d at;

  BA_INLINE MovedPoint(const Vec3d& position, const Vec3<S>& answer) : motion(answer), at(position) {}
  [[nodiscard]] BA_INLINE Vec3d position() const { return at; }
};

/// In float it fills one 32-byte sector of memory, for which the position loses the last 11 of its 53 bits.
template <>
struct alignas(32) MovedPoint<float> {
  static constexpr int kLost = 11, kLow = 32 - kLost;

  Vec3<float> motion;
  Vec3<unsigned> high;
  unsigned long long low = 0;

  __device__ MovedPoint(const Vec3d& position, const Vec3<float>& answer) : motion(answer), high{} {
    high = {keep(position.x, 0), keep(position.y, 1), keep(position.z, 2)};
  }
  [[nodiscard]] __device__ Vec3d position() const { return {join(high.x, 0), join(high.y, 1), join(high.z, 2)}; }

 private:
  /// Returns the high word.
  __device__ unsigned keep(double value, int axis) {
    low |= static_cast<unsigned long long>(static_cast<unsigned>(__double2loint(value)) >> kLost) << kLow * axis;
    return static_cast<unsigned>(__double2hiint(value));
  }
  [[nodiscard]] __device__ double join(unsigned word, int axis) const {
    return __hiloint2double(static_cast<int>(word),
                            static_cast<int>(static_cast<unsigned>(low >> kLow * axis) << kLost));
  }
};
static_assert(sizeof(MovedPoint<float>) == 32);

template <class S>
struct Linearisation {
  const Camera<S>* cameras;
  S *slot_weight, *entry_weight;
  PointFactor<S>* factor;
  Vec3<S>* pull;  ///< M g
  MovedPoint<S>* moved;
  double* cost;  ///< of each track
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
            world.image_weight_at(at),
            world.shape_at(at)};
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
    const Loss<S> narrow = evaluate(kernel, static_cast<S>(at_most(t, 1e30)), S{world.shape_at(slot)});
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
