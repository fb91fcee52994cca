#pragma once
// Kernels with a thread for each point, which walks its track.

#include "adjust/backend.h"
#include "cuda/views.cuh"

namespace ba_gpu::gpu {

/// Residuals, weights and Jacobians, summed into each point's block, which is then factored.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    linearise_points(World world, Linearisation<S> out, Kernel kernel, S damping, unsigned* without_derivative) {
  const std::size_t point = thread_index();
  if (point >= world.points) return;
  const Vec3d position = world.positions[point];
  PointSums<S> sums{};
  double losses = 0;
  for (Index k = 0, length = world.length[point]; k < length; ++k) {
    const std::size_t slot = world.slot(point, k);
    const Weighed<F, S> seen(world, kernel, position, slot);
    losses += seen.loss;
    out.slot_weight[slot] = seen.weight;
    if (!seen.usable) atomicAdd(without_derivative, 1U);
    if (seen.weight == 0) continue;
    const Camera<S>& camera = out.cameras[world.slot_image[slot]];
    sums += PointSums<S>::of(jacobian_at<F>(camera, position).point_rows(transpose(camera.rotation)), seen.weight,
                             seen.residual);
  }
  const PointFactor<S> factor = factor_point(sums, damping, world.anchor[point] != kNone);
  out.factor[point] = factor;
  out.pull[point] = factor.whiten(sums.g);
  out.cost[point] = losses / 2;
}

/// M (sum w Jp^T Jc step)
template <Family F, class S>
__device__ Vec3<S> pushed(const World& world, const Linearisation<S>& in, const S* image_step, std::size_t point) {
  const Vec3d position = world.positions[point];
  Vec3<S> force{0, 0, 0};
  for (Index k = 0, length = world.length[point]; k < length; ++k) {
    const std::size_t slot = world.slot(point, k), image = world.slot_image[slot];
    const S weight = in.slot_weight[slot];
    if (weight == 0) continue;
    const Camera<S>& camera = in.cameras[image];
    const JacobianMap<F, S> jacobian = map_at<F>(camera, position, weight);
    force =
        force + transpose(camera.rotation) * jacobian.pull(jacobian.push_image(image_step + image * jacobian.kColumns));
  }
  return in.factor[point].whiten(force);
}

/// The first half of the Schur product.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    push_points(World world, Linearisation<S> in, const S* image_step, const int* done) {
  const std::size_t point = thread_index();
  if (point >= world.points || *done != 0) return;
  in.motion[point] = {in.factor[point].colour(-pushed<F>(world, in, image_step, point))};
}

/// In place of the cost of a track that its step has hurt.
inline constexpr double kNeedsRescue = -1;

struct Trial {
  const Camera<double>* cameras;
  const double* image_step;
  Vec3d* positions;
  double slack, stride;
};

/// Back-substitution, the points' update, and their new costs.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    step_points(World world, Linearisation<S> in, const S* image_step, Kernel kernel, Trial trial) {
  const std::size_t point = thread_index();
  if (point >= world.points) return;
  const Index anchor = world.anchor[point];
  Vec3d position = world.positions[point];
  if (in.factor[point].xx != 0) {
    const Vec3<S> step = in.factor[point].colour(static_cast<S>(trial.stride) * in.pull[point] -
                                                 pushed<F>(world, in, image_step, point));
    position = stepped_point(position, cast<double>(step), world.cameras[anchor], trial.cameras[anchor],
                             trial.image_step + std::size_t{anchor} * Jacobian<F, S>::kColumns);
  }
  trial.positions[point] = position;

  world.cameras = trial.cameras;
  double cost = 0;
  for (Index k = 0, length = world.length[point]; k < length; ++k)
    cost += Weighed<F, S>(world, kernel, position, world.slot(point, k)).loss / 2;
  in.cost[point] = anchor != kNone && step_hurt(in.cost[point], cost, trial.slack) ? kNeedsRescue : cost;
}

template <Family F>
__global__ void __launch_bounds__(kBlock) rescue_points(World world, Kernel kernel, Trial trial, double* cost) {
  const std::size_t point = thread_index();
  if (point >= world.points || cost[point] != kNeedsRescue) return;
  world.cameras = trial.cameras;
  cost[point] = rescue_point<F>(Track{world, point}, kernel, world.positions[point], trial.positions[point]);
}

template <Family F>
__global__ void __launch_bounds__(kBlock)
    reseat_points(World world, Kernel kernel, double threshold, Index round, Vec3d* positions) {
  const std::size_t point = thread_index();
  if (point >= world.points || world.anchor[point] == kNone) return;
  const Track track{world, point};
  if (!is_in_doubt(reseating::consensus<F>(track, positions[point], threshold).inliers, track.size())) return;
  reseat_point<F>(track, kernel, threshold, round, positions[point]);
}

struct CountSink {
  Residuals residuals;
  NoiseGroups noise_groups;
  const float* image_shrinkage;
  unsigned long long* counts;
  GroupSums* groups;
};

/// A block's own histogram and sums of regions and depths, which it adds to the global ones when it is done.
struct BlockCounts {
  GroupSums groups[NoiseGroups::kFirstImage];
  unsigned counts[Histogram::kBins];
};

__device__ inline void add_atomically(GroupSums& total, const GroupSums& part) {
  if (part.present == 0) return;
  atomicAdd(&total.squares, part.squares);
  atomicAdd(&total.count, part.count);
  atomicAdd(&total.present, part.present);
}

template <Family F, class S>
__device__ void count_track(const World& world, const Linearisation<S>& in, const Kernel& kernel, const CountSink& sink,
                            std::size_t point, BlockCounts& block) {
  const Vec3d position = world.positions[point];
  const auto per_variance = static_cast<S>(1 / (kernel.member[0].scale * kernel.member[0].scale));
  const auto count = [&](S t) {
    if (t >= 0) atomicAdd(&block.counts[Histogram::bin_of(static_cast<float>(t))], 1U);
  };
  for (Index k = 0, length = world.length[point]; k < length; ++k) {
    const std::size_t slot = world.slot(point, k), image = world.slot_image[slot];
    const Weighed<F, S> seen(world, Kernel(), position, slot);
    if (!seen.usable) continue;
    if (sink.residuals == Residuals::raw) count(dot(seen.residual, seen.residual));
    if (sink.residuals == Residuals::raw || sink.image_shrinkage[image] == 0 || in.slot_weight[slot] == 0) continue;

    const Camera<S>& camera = in.cameras[image];
    const Jacobian<F, S> jacobian = jacobian_at<F>(camera, position);
    const auto q = in.factor[point].whiten(jacobian.point_rows(transpose(camera.rotation)));
    const S gain = world.precision_at(slot) / sink.image_shrinkage[image];
    const Vec2<S> t = gain * corrected_squares(q, in.slot_weight[slot] / world.vote_at(slot), seen.residual);
    count(t.x);
    count(t.y);
    const Trimmed<S> trimmed = trim(per_variance * t.x, per_variance * t.y);
    const GroupSums sums = GroupSums::of(trimmed.squares, trimmed.count, t.x, t.y);
    add_atomically(block.groups[sink.noise_groups.region(camera.optics, world.slot_pixel[slot])], sums);
    add_atomically(block.groups[NoiseGroups::depth<F>(camera.optics, jacobian.p)], sums);
    add_atomically(sink.groups[NoiseGroups::kFirstImage + image], sums);
  }
}

/// The residual histogram, after linearise_points. Its sums are integers, so atomics cannot change them.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    count_points(World world, Linearisation<S> in, Kernel kernel, CountSink sink) {
  BlockCounts& block = *shared_memory<BlockCounts>();
  for (unsigned bin = threadIdx.x; bin < Histogram::kBins; bin += kBlock) block.counts[bin] = 0;
  if (threadIdx.x < NoiseGroups::kFirstImage) block.groups[threadIdx.x] = {};
  __syncthreads();
  if (thread_index() < world.points) count_track<F>(world, in, kernel, sink, thread_index(), block);
  __syncthreads();
  for (unsigned bin = threadIdx.x; bin < Histogram::kBins; bin += kBlock) {
    if (block.counts[bin] != 0) atomicAdd(&sink.counts[bin], static_cast<unsigned long long>(block.counts[bin]));
  }
  if (threadIdx.x < NoiseGroups::kFirstImage) add_atomically(sink.groups[threadIdx.x], block.groups[threadIdx.x]);
}

}  // namespace ba_gpu::gpu
