#pragma once
// Every camera model is one pipeline: a mapping of the ray to a plane, a radial law, tangential and prism terms,
// then focal lengths and a principal point. A model only says which stages it uses and which slots it fills.

#include "geometry/vec.h"

namespace ba_gpu {

enum Slot { kFx, kFy, kCx, kCy, kK1, kK2, kK3, kK4, kK5, kK6, kP1, kP2, kS0, kS1, kS2, kS3, kSlots };

enum class Mapping : std::uint8_t { perspective, equidistant, equirectangular };

enum class RadialLaw : std::uint8_t {
  polynomial,
  polynomial_first,  ///< the tangential and prism terms see the radially distorted point
  rational,
  field_of_view,
  division,
  unified,
};

/// The part of the pipeline that a problem needs. Hot loops are compiled once for each of these, not for each
/// model, and a family has one Jacobian column for each slot that it can refine.
enum class Family {
  radial,   ///< columns f, k1, k2
  brown,    ///< columns fx, fy, cx, cy, k1, k2, p1, p2
  general,  ///< a column for every slot
};

inline constexpr int kPoseColumns = 6;

BA_INLINE constexpr int lens_columns(Family family) {
  return family == Family::radial ? 3 : family == Family::brown ? 8 : kSlots;
}

BA_INLINE constexpr int image_columns(Family family) { return kPoseColumns + lens_columns(family); }

/// The lens column of a slot, or -1.
BA_INLINE constexpr int column_of(Family family, int slot) {
  if (family == Family::radial) return slot == kFx ? 0 : slot == kK1 ? 1 : slot == kK2 ? 2 : -1;
  if (family == Family::brown) return slot <= kK2 ? slot : slot == kP1 ? 6 : slot == kP2 ? 7 : -1;
  return slot;
}

/// Calls body(std::integral_constant<Family, family>).
template <class Body>
decltype(auto) with_family(Family family, Body&& body) {
  if (family == Family::radial) return body(std::integral_constant<Family, Family::radial>{});
  if (family == Family::brown) return body(std::integral_constant<Family, Family::brown>{});
  return body(std::integral_constant<Family, Family::general>{});
}

template <class S>
struct Optics {
  S slot[kSlots];
  Mapping mapping;
  RadialLaw law;
};

/// All that is needed to project into one image. The centre stays in double, so that the offset of a point from
/// it is exact enough wherever the scene lies, unless positions P are taken from somewhere near.
template <class S, class P = double>
struct Camera {
  Vec3<P> centre;
  Mat3<S> rotation;
  Optics<S> optics;

  [[nodiscard]] BA_INLINE Vec3<S> to_local(const Vec3<P>& world) const { return rotation * cast<S>(world - centre); }
};

BA_INLINE Camera<float> narrow(const Camera<double>& camera) {
  Camera<float> result{camera.centre, cast<float>(camera.rotation), {{}, camera.optics.mapping, camera.optics.law}};
  for (int k = 0; k < kSlots; ++k) result.optics.slot[k] = static_cast<float>(camera.optics.slot[k]);
  return result;
}

}  // namespace ba_gpu
