#pragma once
// Kernels with a team of threads for each point.

#include "cuda/kernels/views.cuh"

namespace ba_gpu::gpu {

/// Residuals, weights and Jacobians, summed into each point's block, which is then factored.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock, (kResidentBlocks<F, S>))
    linearise_points(World world, Linearisation<S> out, Kernel kernel, S damping, unsigned* near_camera) {
  const Team team(world);
  if (!team.has_point()) return;
  const Vec3d position = world.positions[team.point()];
  PointSums<S> sums{};
  double losses = 0;
  for (Index k = team.first; k < team.size(); k += team.step) {
    const Index slot = team.slot(k);
    const Weighed<F, S> seen(world, kernel, position, slot);
    losses += seen.loss;
    out.slot_weight[slot] = seen.weight;
    if (!seen.clear && near_camera != nullptr) atomicAdd(near_camera, 1U);
    if (seen.weight == 0) continue;
    const Camera<S>& camera = out.cameras[world.slot_image[slot]];
    sums += PointSums<S>::of(jacobian_at<F>(camera, position).point_rows(transpose(camera.rotation)), seen.weight,
                             seen.residual);
  }
  sums = sum_over(team, sums);
  losses = team.sum(losses);
  if (!team.leads()) return;
  const PointFactor<S> factor = factor_point(sums, damping, world.anchor[team.point()] != kNone);
  out.factor[team.point()] = factor;
  out.pull[team.point()] = factor.whiten(sums.g);
  out.cost[team.point()] = losses / 2;
}

/// sum w Jp^T Jc step
template <Family F, class S>
__device__ Vec3<S> pushed(const World& world, const Linearisation<S>& in, const S* image_step, const Team& team) {
  const Vec3d position = world.positions[team.point()];
  Vec3<S> force{0, 0, 0};
  for (Index k = team.first; k < team.size(); k += team.step) {
    const std::size_t slot = team.slot(k), image = world.slot_image[slot];
    const S weight = in.slot_weight[slot];
    if (weight == 0) continue;
    const Camera<S>& camera = in.cameras[image];
    const JacobianMap<F, S> jacobian = map_at<F>(camera, position, weight);
    force =
        force + transpose(camera.rotation) * jacobian.pull(jacobian.push_image(image_step + image * jacobian.kColumns));
  }
  return {team.sum(force.x), team.sum(force.y), team.sum(force.z)};
}

/// The first half of the Schur product.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    push_points(World world, Linearisation<S> in, const S* image_step, const int* done) {
  const Team team(world);
  if (!team.has_point() || *done != 0) return;
  const Vec3<S> force = pushed<F>(world, in, image_step, team);
  if (!team.leads()) return;
  const PointFactor<S> factor = in.factor[team.point()];
  in.moved[team.point()] = MovedPoint<S>(world.positions[team.point()], factor.colour(-factor.whiten(force)));
}

/// In place of the cost of a track that its step has hurt.
inline constexpr double kNeedsRescue = -1;

struct Trial {
  const Camera<double>* cameras;
  const double* image_step;
  Vec3d* positions;
  double total_cost, slack, step_scale;
};

/// Back-substitution, the points' update, and their new costs.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    step_points(World world, Linearisation<S> in, const S* image_step, Kernel kernel, Trial trial) {
  const Team team(world);
  if (!team.has_point()) return;
  const Index point = team.point(), anchor = world.anchor[point];
  Vec3d position = world.positions[point];
  if (in.factor[point].xx != 0) {
    const Vec3<S> force = pushed<F>(world, in, image_step, team);
    const PointFactor<S> factor = in.factor[point];
    const Vec3<S> step = factor.colour(static_cast<S>(trial.step_scale) * in.pull[point] - factor.whiten(force));
    position = stepped_point(position, cast<double>(step), world.cameras[anchor], trial.cameras[anchor],
                             trial.image_step + std::size_t{anchor} * Jacobian<F, S>::kColumns);
  }

  world.cameras = trial.cameras;
  double losses = 0;
  for (Index k = team.first; k < team.size(); k += team.step)
    losses += Weighed<F, S>(world, kernel, position, team.slot(k)).loss;
  const double cost = team.sum(losses) / 2;
  if (!team.leads()) return;
  trial.positions[point] = position;
  in.cost[point] = anchor != kNone && step_hurt(in.cost[point], cost, trial.slack) ? kNeedsRescue : cost;
}

/// In double, as its costs decide whether the step is taken.
template <Family F>
__global__ void __launch_bounds__(kBlock) rescue_points(World world, Kernel kernel, Trial trial, double* costs) {
  const Track<double> track(world, trial.cameras);
  if (!track.has_point() || costs[track.point()] != kNeedsRescue) return;
  Vec3d position = trial.positions[track.point()];
  const double cost = rescue_point<F>(track, kernel, trial.total_cost, world.positions[track.point()], position);
  if (!track.leads()) return;
  trial.positions[track.point()] = position;
  costs[track.point()] = cost;
}

/// In float, whose rounding is far below any threshold.
template <Family F>
__global__ void __launch_bounds__(kBlock) retriangulate_points(World world, const Camera<float>* cameras, Kernel kernel,
                                                               float threshold, Index round, Vec3d* positions) {
  const Track<float> track(world, cameras);
  if (!track.has_point() || world.anchor[track.point()] == kNone) return;
  Vec3d position = positions[track.point()];
  const auto inliers = static_cast<Index>(triangulation::consensus<F>(track, position, threshold).inliers);
  if (!is_in_doubt(inliers, track.size())) return;
  retriangulate_point<F>(track, kernel, threshold, round, position);
  if (track.leads()) positions[track.point()] = position;
}

}  // namespace ba_gpu::gpu
