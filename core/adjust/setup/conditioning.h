#pragma once
// The way into the frame that the solver works in, and back out of it.

#include "adjust/setup/setup.h"

namespace ba_gpu {

struct SceneScales {
  Conditioning conditioning;
  NoiseGroups noise_groups;
  double pixel = 1, reach_px = 1;
};

/// From medians of a sample that does not depend on the order of the observations.
SceneScales measure_scene(const ProblemStatistics& statistics);

State conditioned_state(const Problem& problem, const Conditioning& conditioning);

/// Writes what was free into `problem`; nothing else is touched.
void write_back(const Setup& setup, const State& state, Problem& problem, ThreadPool& pool);

/// With the points.
State whole_start(const Setup& setup);
Cameras to_cameras(const Setup& setup, const State& state);

}  // namespace ba_gpu
