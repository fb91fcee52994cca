#include "adjust/setup/conditioning.h"

#include <bit>

#include "geometry/camera_models.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// Takes the rounding out of what was held, for a scene of this `size`.
void restore_held(const PoseHold& hold, const Pose& before, double size, Pose& pose) {
  if (hold.rotation) pose.rotation = before.rotation;
  const double rounding = 1e-9 * (size + norm(to_vec(before.translation)));
  for (int axis = 0; axis < 3; ++axis) {
    if (hold.translation[axis] && abs(pose.translation[axis] - before.translation[axis]) < rounding)
      pose.translation[axis] = before.translation[axis];
  }
}

}  // namespace

SceneScales measure_scene(const ProblemStatistics& statistics) {
  const Problem& problem = statistics.problem;
  const std::vector<Camera<double>> cameras = to_cameras(problem);
  std::vector<double> x, y, z, depths, across, down, focals, columns, rows;
  for (std::size_t stride = std::bit_floor(statistics.points / 128 + 1); stride > 0 && x.empty(); stride /= 2) {
    for (const auto& [seen, point] : statistics.sample(stride)) {
      const Camera<double>& camera = cameras[seen.image];
      x.push_back(camera.centre.x);
      y.push_back(camera.centre.y);
      z.push_back(camera.centre.z);
      depths.push_back(norm(to_vec(point) - camera.centre));
      focals.push_back(abs(camera.optics.slot[kFx]));
      columns.push_back(seen.x);
      rows.push_back(seen.y);
      across.push_back(abs((seen.x - camera.optics.slot[kCx]) / camera.optics.slot[kFx]));
      down.push_back(abs((seen.y - camera.optics.slot[kCy]) / camera.optics.slot[kFy]));
    }
  }
  SceneScales scales;
  scales.conditioning.origin = {median(x), median(y), median(z)};
  if (const double depth = median(depths); std::isnormal(depth))
    scales.conditioning.scale = std::exp2(-std::round(std::log2(depth)));
  if (const double focal = median(focals); std::isnormal(focal))
    scales.pixel = std::exp2(std::round(std::log2(focal / 1e3)));
  const auto half_span = [](const std::vector<double>& v) { return (quantile(v, 0.98) - quantile(v, 0.02)) / 2; };
  scales.reach_px = at_least(std::hypot(half_span(columns), half_span(rows)), 100 * scales.pixel);
  const auto cells_per_ray = [](const std::vector<double>& offsets) {
    return static_cast<float>(NoiseGroups::kSide / 2.0 / at_least(quantile(offsets, 0.98), 1e-6));
  };
  scales.noise_groups.cells_per_ray = {cells_per_ray(across), cells_per_ray(down)};
  return scales;
}

State conditioned_state(const Problem& problem, const Conditioning& conditioning) {
  State state;
  for (const Pose& pose : problem.poses) {
    const Rigid rigid = to_rigid(pose);
    state.rigids.push_back(pose_at(rigid.rotation, conditioning.point(centre_of(rigid))));
  }
  for (const Pose& mount : problem.mounts) {
    const Rigid rigid = to_rigid(mount);
    state.rigids.push_back({rigid.rotation, conditioning.scale * rigid.translation});
  }
  for (const Lens& lens : problem.lenses) state.lenses.push_back(to_optics(lens));
  return state;
}

State whole_start(const Setup& setup) {
  State state = setup.start;
  state.points.reserve(setup.problem.points.size());
  for (const Point& point : setup.problem.points) state.points.push_back(setup.conditioning.point(to_vec(point)));
  return state;
}

Cameras to_cameras(const Setup& setup, const State& state) {
  std::vector<Camera<double>> cameras;
  cameras.reserve(setup.images.size());
  for (const Image& image : setup.images)
    cameras.push_back(compose_camera(image, state.rigids.data(), state.lenses.data()));
  return cameras;
}

void write_back(const Setup& setup, const State& state, Problem& problem, ThreadPool& pool) {
  const Conditioning& conditioning = setup.conditioning;
  for (std::size_t k = 0; k < state.rigids.size(); ++k) {
    if (setup.rigid_unknown[k] == kNone) continue;
    const Rigid& rigid = state.rigids[k];
    if (k < problem.poses.size()) {
      const Pose before = problem.poses[k];
      Pose& pose = problem.poses[k] = to_pose(pose_at(rigid.rotation, conditioning.restore_point(centre_of(rigid))));
      if (!problem.pose_holds.empty()) restore_held(problem.pose_holds[k], before, 1 / conditioning.scale, pose);
    } else {
      problem.mounts[k - problem.poses.size()] =
          to_pose({rigid.rotation, (1 / conditioning.scale) * rigid.translation});
    }
  }
  for (std::size_t k = 0; k < problem.lenses.size(); ++k) {
    Lens& lens = problem.lenses[k];
    for (int slot = 0; slot < kSlots; ++slot) {
      if (setup.slot_unknown[k * kSlots + slot] == kNone) continue;
      lens.params[model_info(lens.model).parameter_of(slot)] = state.lenses[k].slot[slot];
    }
  }
  pool.run_ranges(problem.points.size(), Setup::kPointGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) {
      if (setup.point_is_free(k)) problem.points[k] = to_array(conditioning.restore_point(state.points[k]));
    }
  });
}

}  // namespace ba_gpu
