#pragma once

#include "scenes/scene.h"

namespace ba_gpu {

/// What a surveyor would measure of a generated scene, in metres and with z up.
struct SurveyData {
  static constexpr double kGpsSigma = 1;  ///< across; heights have twice as much

  struct Target {
    Point position;  ///< exact
    std::vector<Observation> marks;
  };

  std::vector<Point> gps;       ///< of each image
  std::vector<Target> targets;  ///< up to a dozen points of the scene, far apart
};

SurveyData survey_scene(const Scene& scene, const SceneOptions& options);

}  // namespace ba_gpu
