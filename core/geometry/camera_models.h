#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "ba_gpu/problem.h"
#include "geometry/camera.h"

namespace ba_gpu {

/// A model's parameters are its focal lengths, the principal point, then its distortion slots in order.
struct ModelInfo {
  std::string_view name;
  int focal_lengths;
  Mapping mapping;
  RadialLaw law;
  std::vector<Slot> distortion;

  [[nodiscard]] int parameters() const;
  /// The parameter that fills a slot, or -1.
  [[nodiscard]] int parameter_of(int slot) const;
};

inline constexpr int kCameraModels = 18;

const ModelInfo& model_info(CameraModel model);
std::optional<CameraModel> find_model(std::string_view name);

bool is_free(const Lens& lens, int parameter);
Optics<double> to_optics(const Lens& lens);
std::vector<Camera<double>> to_cameras(const Problem& problem);

/// The smallest family that can project through the lens and refine what is free in it.
Family family_of(const Lens& lens);

/// The length of an observation's residual, were its point at `point`.
double miss_px(const Camera<double>& camera, const Point& point, const Observation& seen);

}  // namespace ba_gpu
