#include "scenes/survey_data.h"

#include "geometry/camera_models.h"
#include "geometry/projection.h"
#include "geometry/rigid.h"
#include "support/buckets.h"
#include "support/random.h"

namespace ba_gpu {

SurveyData survey_scene(const Scene& scene, const SceneOptions& options) {
  constexpr std::size_t kTargets = 12, kLeastViews = 3;
  const Problem truth = scene.truth();
  const std::vector<Camera<double>> cameras = to_cameras(truth);
  const auto z_up = [&](const Vec3d& p) {
    return options.kind == "uav" ? Point{p.x, -p.y, -p.z} : Point{p.x, p.z, -p.y};
  };
  Random random(options.seed + 1);
  SurveyData data;
  for (const Camera<double>& camera : cameras) {
    Point& fix = data.gps.emplace_back(z_up(camera.centre));
    for (int axis = 0; axis < 3; ++axis) fix[axis] += random.normal((axis < 2 ? 1 : 2) * SurveyData::kGpsSigma);
  }

  // Each target is the point that lies farthest from those before it.
  const Buckets tracks(truth.points.size(), truth.observations.size(),
                       [&](std::size_t k) { return truth.observations[k].point; });
  std::vector<double> gaps(truth.points.size());
  for (std::size_t k = 0; k < gaps.size(); ++k) gaps[k] = tracks[k].size() < kLeastViews ? 0 : HUGE_VAL;
  while (data.targets.size() < kTargets && std::ranges::max(gaps) > 0) {
    const std::size_t chosen = std::ranges::max_element(gaps) - gaps.begin();
    const Vec3d position = to_vec(truth.points[chosen]);
    for (std::size_t k = 0; k < gaps.size(); ++k) gaps[k] = std::min(gaps[k], norm(to_vec(truth.points[k]) - position));
    data.targets.push_back({z_up(position), {}});
    for (const Index k : tracks[chosen]) {
      Observation mark = truth.observations[k];
      const Camera<double>& camera = cameras[mark.image];
      const Vec2d pixel = project<Family::general>(camera.optics, camera.to_local(position)).pixel.at;
      mark.x = pixel.x + random.normal(options.noise_px), mark.y = pixel.y + random.normal(options.noise_px);
      data.targets.back().marks.push_back(mark);
    }
  }
  return data;
}

}  // namespace ba_gpu
