#include "ba_gpu/problem.h"

#include <fmt/format.h>

#include <algorithm>

#include "ba_gpu/error.h"
#include "geometry/camera_models.h"
#include "geometry/projection.h"
#include "support/size_limits.h"

namespace ba_gpu {
namespace {

template <class Values>
void check_finite(const Values& values, const char* kind, std::size_t index) {
  for (const double value : values) {
    if (!std::isfinite(value)) throw InputError(fmt::format("{} {} holds {}, which is not finite", kind, index, value));
  }
}

void check_index(std::size_t value, std::size_t count, const char* owner, std::size_t index, const char* target) {
  if (value >= count)
    throw InputError(fmt::format("{} {} refers to {} {}, but there are {}", owner, index, target, value, count));
}

void check_poses(const std::vector<Pose>& poses, const char* kind) {
  for (std::size_t k = 0; k < poses.size(); ++k) {
    const auto& q = poses[k].rotation;
    check_finite(q, kind, k);
    check_finite(poses[k].translation, kind, k);
    if (!std::isnormal(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])) {
      throw InputError(fmt::format("{} {} has a quaternion that cannot be normalised", kind, k));
    }
  }
}

void check_lens(const Lens& lens, std::size_t index) {
  check_index(static_cast<std::size_t>(lens.model), kCameraModels, "lens", index, "camera model");
  const ModelInfo& info = model_info(lens.model);
  if (lens.params.size() != static_cast<std::size_t>(info.parameters())) {
    throw InputError(fmt::format("lens {} has {} parameters, but {} takes {}", index, lens.params.size(), info.name,
                                 info.parameters()));
  }
  check_finite(lens.params, "lens", index);
}

}  // namespace

void Problem::validate() const {
  if (std::max(points.size(), observations.size()) > kMostItems || images.size() > kMostImages) {
    throw InputError(fmt::format("the limits are {} images, and {} points or observations", kMostImages, kMostItems));
  }
  if (!fixed_points.empty() && fixed_points.size() != points.size()) {
    throw InputError(fmt::format("fixed_points has {} flags for {} points", fixed_points.size(), points.size()));
  }
  check_poses(poses, "pose");
  check_poses(mounts, "mount");
  for (std::size_t k = 0; k < lenses.size(); ++k) check_lens(lenses[k], k);
  std::vector<char> can_project(images.size());
  for (std::size_t k = 0; k < images.size(); ++k) {
    check_index(images[k].pose, poses.size(), "image", k, "pose");
    check_index(images[k].lens, lenses.size(), "image", k, "lens");
    if (images[k].mount != kNoMount) check_index(images[k].mount, mounts.size(), "image", k, "mount");
    const Lens& lens = lenses[images[k].lens];
    can_project[k] =
        static_cast<char>(lens.params[0] != 0 && lens.params[model_info(lens.model).focal_lengths - 1] != 0);
  }
  for (std::size_t k = 0; k < points.size(); ++k) check_finite(points[k], "point", k);
  for (std::size_t k = 0; k < observations.size(); ++k) {
    const Observation& seen = observations[k];
    if (seen.image < images.size() && seen.point < points.size() && std::isfinite(seen.x + seen.y) &&
        can_project[seen.image] != 0)
      continue;
    check_index(seen.image, images.size(), "observation", k, "image");
    check_index(seen.point, points.size(), "observation", k, "point");
    check_finite(std::array{seen.x, seen.y, seen.x + seen.y}, "observation", k);
    throw InputError(fmt::format("image {} has observations, but a focal length of zero", seen.image));
  }
}

std::vector<std::array<double, 2>> Problem::residuals() const {
  validate();
  const std::vector<Camera<double>> cameras = to_cameras(*this);
  Family widest = Family::radial;
  for (const Lens& lens : lenses) widest = std::max(widest, family_of(lens));
  std::vector<std::array<double, 2>> result(observations.size());
  with_family(widest, [&](auto family) {
    std::transform(observations.begin(), observations.end(), result.begin(), [&](const Observation& seen) {
      const Camera<double>& camera = cameras[seen.image];
      const Vec2d r =
          residual_of<family.value>(camera.optics, camera.to_local(to_vec(points[seen.point])), Vec2d{seen.x, seen.y});
      return std::array{r.x, r.y};
    });
  });
  return result;
}

}  // namespace ba_gpu
