#include "adjust/gauge.h"

#include "geometry/similarity.h"

namespace ba_gpu {

Gauge::Gauge(const Setup& setup) {
  for (std::size_t point = 0; point < setup.problem.fixed_points.size(); ++point) {
    if (setup.track_lengths[point] > 0 && !setup.point_is_free(point)) return;
  }
  bool metric = false;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    const Image& image = setup.images[k];
    if (!setup.is_observed(k)) continue;
    if (setup.rigid_unknown[image.pose] == kNone) {
      if (held_pose != kNone && held_pose != image.pose) return;
      held_pose = image.pose;
    }
    metric |= image.mount != kNoMount && setup.rigid_unknown[image.mount] == kNone &&
              norm(setup.start.rigids[image.mount].translation) > 0;
  }
  moves = held_pose == kNone;
  scales = !metric;
}

void restore_gauge(const Setup& setup, State& state, ThreadPool& pool) {
  const Gauge gauge(setup);
  // With a fixed pose the model is in the priors' frame, and its scale is theirs.
  if (gauge.freedom() == 0 || (setup.priors.has_positions && !gauge.moves)) return;
  const std::size_t frames = setup.problem.poses.size();
  std::vector<Rigid> now, before;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    if (!setup.is_observed(k)) continue;
    now.push_back(state.rigids[setup.images[k].pose]);
    before.push_back(setup.start.rigids[setup.images[k].pose]);
  }

  Similarity fit = align_poses(now, before);
  if (!gauge.scales) fit.scale = 1;
  if (!gauge.moves) {
    const Vec3d centre = centre_of(state.rigids[gauge.held_pose]);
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
