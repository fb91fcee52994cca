#include "geometry/camera_models.h"

#include <algorithm>

#include "geometry/projection.h"
#include "geometry/rigid.h"

namespace ba_gpu {

const ModelInfo& model_info(CameraModel model) {
  using enum Mapping;
  using enum RadialLaw;
  static const std::array<ModelInfo, kCameraModels> models{{
      {"SIMPLE_PINHOLE", 1, perspective, polynomial, {}},
      {"PINHOLE", 2, perspective, polynomial, {}},
      {"SIMPLE_RADIAL", 1, perspective, polynomial, {kK1}},
      {"RADIAL", 1, perspective, polynomial, {kK1, kK2}},
      {"OPENCV", 2, perspective, polynomial, {kK1, kK2, kP1, kP2}},
      {"OPENCV_FISHEYE", 2, equidistant, polynomial, {kK1, kK2, kK3, kK4}},
      {"FULL_OPENCV", 2, perspective, rational, {kK1, kK2, kP1, kP2, kK3, kK4, kK5, kK6}},
      {"FOV", 2, perspective, field_of_view, {kK1}},
      {"SIMPLE_RADIAL_FISHEYE", 1, equidistant, polynomial, {kK1}},
      {"RADIAL_FISHEYE", 1, equidistant, polynomial, {kK1, kK2}},
      {"THIN_PRISM_FISHEYE", 2, equidistant, polynomial, {kK1, kK2, kP1, kP2, kK3, kK4, kS0, kS2}},
      {"RAD_TAN_THIN_PRISM_FISHEYE",
       2,
       equidistant,
       polynomial_first,
       {kK1, kK2, kK3, kK4, kK5, kK6, kP2, kP1, kS0, kS1, kS2, kS3}},
      {"SIMPLE_DIVISION", 1, perspective, division, {kK1}},
      {"DIVISION", 2, perspective, division, {kK1}},
      {"SIMPLE_FISHEYE", 1, equidistant, polynomial, {}},
      {"FISHEYE", 2, equidistant, polynomial, {}},
      {"EUCM", 2, perspective, unified, {kK1, kK2}},
      {"EQUIRECTANGULAR", 2, equirectangular, polynomial, {}},  // Width and height stand in for focal lengths.
  }};
  return models.at(static_cast<std::size_t>(model));
}

int ModelInfo::parameters() const {
  return mapping == Mapping::equirectangular ? 2 : focal_lengths + 2 + static_cast<int>(distortion.size());
}

int ModelInfo::parameter_of(int slot) const {
  if (slot <= kFy) return std::min(slot, focal_lengths - 1);
  if (mapping == Mapping::equirectangular) return -1;
  if (slot <= kCy) return focal_lengths + slot - kCx;
  const auto found = std::find(distortion.begin(), distortion.end(), slot);
  return found == distortion.end() ? -1 : focal_lengths + 2 + static_cast<int>(found - distortion.begin());
}

std::optional<CameraModel> find_model(std::string_view name) {
  for (int id = 0; id < kCameraModels; ++id) {
    if (model_info(static_cast<CameraModel>(id)).name == name) return static_cast<CameraModel>(id);
  }
  return std::nullopt;
}

bool is_free(const Lens& lens, int parameter) {
  const ModelInfo& info = model_info(lens.model);
  if (info.mapping == Mapping::equirectangular || parameter < 0) return false;
  if (parameter < info.focal_lengths) return !lens.fix_focal;
  return parameter < info.focal_lengths + 2 ? !lens.fix_principal_point : !lens.fix_distortion;
}

Optics<double> to_optics(const Lens& lens) {
  const ModelInfo& info = model_info(lens.model);
  Optics<double> optics{{}, info.mapping, info.law};
  for (int slot = 0; slot < kSlots; ++slot) {
    if (const int parameter = info.parameter_of(slot); parameter >= 0) optics.slot[slot] = lens.params[parameter];
  }
  if (info.mapping == Mapping::equirectangular) {
    const double width = lens.params[0], height = lens.params[1];
    optics = {{width / (2 * kPi), height / kPi, width / 2, height / 2}, info.mapping, info.law};
  }
  return optics;
}

std::vector<Camera<double>> to_cameras(const Problem& problem) {
  std::vector<Camera<double>> cameras;
  cameras.reserve(problem.images.size());
  for (const Image& image : problem.images) {
    const Rigid pose = camera_from_world(problem, image);
    cameras.push_back({centre_of(pose), to_matrix(pose.rotation), to_optics(problem.lenses[image.lens])});
  }
  return cameras;
}

double miss_px(const Camera<double>& camera, const Point& point, const Observation& seen) {
  const Vec2d r = residual_of<Family::general>(camera.optics, camera.to_local(to_vec(point)), Vec2d{seen.x, seen.y});
  return sqrt(dot(r, r));
}

Family family_of(const Lens& lens) {
  const ModelInfo& info = model_info(lens.model);
  const auto covers = [&](Family family) {
    return std::all_of(info.distortion.begin(), info.distortion.end(),
                       [&](Slot slot) { return column_of(family, slot) >= 0; });
  };
  if (info.mapping != Mapping::perspective || info.law != RadialLaw::polynomial || !covers(Family::brown)) {
    return Family::general;
  }
  const bool one_focal = info.focal_lengths == 1 || lens.fix_focal;
  return covers(Family::radial) && one_focal && lens.fix_principal_point ? Family::radial : Family::brown;
}

}  // namespace ba_gpu
