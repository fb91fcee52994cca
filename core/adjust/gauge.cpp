#include "adjust/gauge.h"

#include "geometry/similarity.h"

namespace ba_gpu {

void restore_gauge(const Setup& setup, State& state, ThreadPool& pool) {
  const std::size_t frames = setup.problem.poses.size();
  for (std::size_t point = 0; point < setup.problem.fixed_points.size(); ++point) {
    if (setup.track_lengths[point] > 0 && !setup.point_is_free(point)) return;
  }

  std::vector<Rigid> now, before;
  Index held = kNone;
  bool metric = false;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    const Image& image = setup.images[k];
    if (setup.image_observations[k] == 0) continue;
    if (setup.rigid_unknown[image.pose] == kNone) {
      if (held != kNone && held != image.pose) return;
      held = image.pose;
    }
    metric |= image.mount != kNoMount && setup.rigid_unknown[image.mount] == kNone &&
              norm(state.rigids[image.mount].translation) > 0;
    now.push_back(state.rigids[image.pose]);
    before.push_back(setup.start.rigids[image.pose]);
  }

  Similarity fit = align_poses(now, before);
  if (metric) fit.scale = 1;
  if (held != kNone) {  // One fixed pose leaves only the scale about its centre.
    const Vec3d centre = centre_of(state.rigids[held]);
    fit = {Rigid().rotation, fit.scale, centre, centre};
  }
  for (std::size_t k = 0; k < state.rigids.size(); ++k) {
    Rigid& rigid = state.rigids[k];
    if (setup.rigid_unknown[k] == kNone) continue;
    rigid = k < frames ? fit.pose(rigid) : Rigid{rigid.rotation, fit.scale * rigid.translation};
  }
  pool.run_ranges(state.points.size(), Setup::kPointGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) state.points[k] = fit.point(state.points[k]);
  });
}

}  // namespace ba_gpu
