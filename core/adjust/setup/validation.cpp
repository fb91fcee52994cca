#include "ba_gpu/problem.h"

#include <fmt/format.h>

#include <algorithm>

#include "adjust/setup/validation.h"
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

/// Sylvester's test, on the axes that were measured.
void check_covariance(Covariance c, const char* kind, std::size_t index) {
  for (int axis = 0; axis < 3; ++axis) {
    if (c[4 * axis] != HUGE_VAL) continue;
    for (int k = 0; k < 3; ++k) c[3 * axis + k] = c[3 * k + axis] = k == axis ? 1 : 0;
  }
  check_finite(c, kind, index);
  const Mat3d m{{c[0], c[1], c[2]}, {c[3], c[4], c[5]}, {c[6], c[7], c[8]}};
  const bool is_symmetric = abs(c[1] - c[3]) + abs(c[2] - c[6]) + abs(c[5] - c[7]) <= 1e-6 * (c[0] + c[4] + c[8]);
  if (!(is_symmetric && c[0] > 0 && c[0] * c[4] > c[1] * c[3] && std::isnormal(dot(m.x, cross(m.y, m.z))) &&
        dot(m.x, cross(m.y, m.z)) > 0))
    throw InputError(fmt::format("{} {} has a covariance that is not symmetric and positive definite", kind, index));
}

void check_sigma(double sigma, const char* kind, std::size_t index) {
  if (!(sigma > 0 && std::isnormal(sigma * sigma)))
    throw InputError(fmt::format("{} {} has a sigma of {}, which is not positive and finite", kind, index, sigma));
}

void check_priors(const Problem& problem) {
  const Priors& priors = problem.priors;
  for (std::size_t k = 0; k < priors.centres.size(); ++k) {
    check_index(priors.centres[k].image, problem.images.size(), "centre prior", k, "image");
    check_finite(priors.centres[k].position, "centre prior", k);
    check_finite(priors.centres[k].lever_arm, "centre prior", k);
    check_covariance(priors.centres[k].covariance, "centre prior", k);
  }
  std::vector<bool> is_taken = priors.points.empty() ? std::vector<bool>() : problem.fixed_points;
  for (std::size_t k = 0; k < priors.points.size(); ++k) {
    const PointPrior& prior = priors.points[k];
    check_index(prior.point, problem.points.size(), "point prior", k, "point");
    check_finite(prior.position, "point prior", k);
    check_covariance(prior.covariance, "point prior", k);
    check_sigma(prior.mark_sigma_px, "point prior", k);
    is_taken.resize(problem.points.size());
    if (is_taken[prior.point])
      throw InputError(fmt::format("point prior {} is on point {}, which is fixed or has another", k, prior.point));
    is_taken[prior.point] = true;
  }
  for (std::size_t k = 0; k < priors.lenses.size(); ++k) {
    const LensPrior& prior = priors.lenses[k];
    check_index(prior.lens, problem.lenses.size(), "lens prior", k, "lens");
    check_index(prior.parameter, problem.lenses[prior.lens].params.size(), "lens prior", k, "parameter");
    check_finite(std::array{prior.value}, "lens prior", k);
    check_sigma(prior.sigma, "lens prior", k);
  }
}

}  // namespace

Validation::Validation(const Problem& problem) : points_(problem.points.size()), can_project_(problem.images.size()) {
  if (std::max(points_, problem.observations.size()) > kMostItems || problem.images.size() > kMostImages) {
    throw InputError(fmt::format("the limits are {} images, and {} points or observations", kMostImages, kMostItems));
  }
  if (!problem.pose_holds.empty() && problem.pose_holds.size() != problem.poses.size()) {
    throw InputError(
        fmt::format("pose_holds has {} entries for {} poses", problem.pose_holds.size(), problem.poses.size()));
  }
  if (!problem.fixed_points.empty() && problem.fixed_points.size() != points_) {
    throw InputError(fmt::format("fixed_points has {} flags for {} points", problem.fixed_points.size(), points_));
  }
  check_poses(problem.poses, "pose");
  check_poses(problem.mounts, "mount");
  for (std::size_t k = 0; k < problem.lenses.size(); ++k) check_lens(problem.lenses[k], k);
  for (std::size_t k = 0; k < problem.images.size(); ++k) {
    const Image& image = problem.images[k];
    check_index(image.pose, problem.poses.size(), "image", k, "pose");
    check_index(image.lens, problem.lenses.size(), "image", k, "lens");
    if (image.mount != kNoMount) check_index(image.mount, problem.mounts.size(), "image", k, "mount");
    const Lens& lens = problem.lenses[image.lens];
    can_project_[k] =
        static_cast<char>(lens.params[0] != 0 && lens.params[model_info(lens.model).focal_lengths - 1] != 0);
  }
  check_priors(problem);
}

void Problem::validate() const {
  const Validation validation(*this);
  for (std::size_t k = 0; k < points.size(); ++k) check_finite(points[k], "point", k);
  for (std::size_t k = 0; k < observations.size(); ++k) {
    const Observation& seen = observations[k];
    if (validation.accepts(seen)) continue;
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
