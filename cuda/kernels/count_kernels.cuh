#pragma once
// The residual histogram and the noise field. Counts are integers, so atomics cannot change them.

#include "cuda/kernels/views.cuh"

namespace ba_gpu::gpu {

struct CountSink {
  Residuals residuals;
  NoiseGroups noise_groups;
  const float* image_shrinkage;
  unsigned long long* counts;
  GroupSums* groups;
};

/// The low words of a GroupSums. Shared memory has no atomic sum of 64 bits, only a loop of retries.
struct LowWords {
  unsigned squares, count, present;
};

/// A block's own histogram and sums of regions and depths, which it adds to the global ones when it is done.
struct BlockCounts {
  LowWords groups[NoiseGroups::kFirstImage];
  unsigned counts[Histogram::kBins];
};

__device__ inline void add_atomically(GroupSums& total, const GroupSums& part) {
  if (part.present == 0) return;
  atomicAdd(&total.squares, part.squares);
  atomicAdd(&total.count, part.count);
  atomicAdd(&total.present, part.present);
}

/// For one observation's part. The carry, which only a very long track causes, goes straight to the total.
__device__ inline void add_atomically(LowWords& low, GroupSums& total, const GroupSums& part) {
  const auto add = [](unsigned& word, unsigned long long& sum, unsigned long long value) {
    if ((atomicAdd(&word, static_cast<unsigned>(value)) + value) >> 32 != 0) atomicAdd(&sum, 1ULL << 32);
  };
  if (part.present == 0) return;
  add(low.squares, total.squares, part.squares);
  add(low.count, total.count, part.count);
  atomicAdd(&low.present, static_cast<unsigned>(part.present));
}

template <Family F, class S>
__device__ void count_track(const World& world, const Linearisation<S>& in, const Kernel& kernel, const CountSink& sink,
                            const Team& team, BlockCounts& block) {
  const Index point = team.point();
  const Vec3d position = world.positions[point];
  const auto per_variance = static_cast<S>(1 / (kernel.member[0].scale * kernel.member[0].scale));
  const auto count = [&](S t) {
    if (t >= 0) atomicAdd(&block.counts[Histogram::bin_of(static_cast<float>(t))], 1U);
  };
  for (Index k = team.first; k < team.size(); k += team.step) {
    const std::size_t slot = team.slot(k), image = world.slot_image[slot];
    const Weighed<F, S> seen(world, Kernel(), position, slot);
    if (!seen.usable) continue;
    if (sink.residuals == Residuals::raw) count(dot(seen.residual, seen.residual));
    if (sink.residuals == Residuals::raw || sink.image_shrinkage[image] == 0 || in.slot_weight[slot] == 0) continue;

    const Camera<S>& camera = in.cameras[image];
    const Jacobian<F, S> jacobian = jacobian_at<F>(camera, position);
    const auto q = in.factor[point].whiten(jacobian.point_rows(transpose(camera.rotation)));
    const S gain = world.precision_at(slot) / sink.image_shrinkage[image];
    const Vec2<S> t = gain * corrected_squares(q, in.slot_weight[slot] / world.image_weight_at(slot),
                                               refitted_residual(q, seen.residual, in.pull[point]));
    count(t.x);
    count(t.y);
    const Trimmed<S> trimmed = trim(per_variance * t.x, per_variance * t.y);
    const GroupSums sums = GroupSums::of(trimmed.squares, trimmed.count, t.x, t.y);
    const int region = sink.noise_groups.region(camera.optics, world.slot_pixel[slot]);
    const int depth = NoiseGroups::depth<F>(camera.optics, jacobian.p);
    add_atomically(block.groups[region], sink.groups[region], sums);
    add_atomically(block.groups[depth], sink.groups[depth], sums);
    add_atomically(sink.groups[NoiseGroups::kFirstImage + image], sums);
  }
}

/// The residual histogram, after linearise_points.
template <Family F, class S>
__global__ void __launch_bounds__(kBlock)
    count_points(World world, Linearisation<S> in, Kernel kernel, CountSink sink) {
  BlockCounts& block = *shared_memory<BlockCounts>();
  for (unsigned bin = threadIdx.x; bin < Histogram::kBins; bin += kBlock) block.counts[bin] = 0;
  if (threadIdx.x < NoiseGroups::kFirstImage) block.groups[threadIdx.x] = {};
  __syncthreads();
  if (const Team team(world); team.has_point()) count_track<F>(world, in, kernel, sink, team, block);
  __syncthreads();
  for (unsigned bin = threadIdx.x; bin < Histogram::kBins; bin += kBlock) {
    if (block.counts[bin] != 0) atomicAdd(&sink.counts[bin], static_cast<unsigned long long>(block.counts[bin]));
  }
  if (threadIdx.x >= NoiseGroups::kFirstImage) return;
  const LowWords low = block.groups[threadIdx.x];
  add_atomically(sink.groups[threadIdx.x], {low.squares, low.count, low.present});
}

static __global__ void __launch_bounds__(kBlock)
    weigh_slots(World world, NoiseGroups groups, const float* factors, const float* near_limits,
                const float* group_shapes, float* precision, float* shapes) {
  const Team team(world);
  for (Index k = team.first; team.has_point() && k < team.size(); k += team.step) {
    const Index slot = team.slot(k), image = world.slot_image[slot];
    const Camera<double>& camera = world.cameras[image];
    const Vec3d p = camera.to_local(world.positions[team.point()]);
    precision[slot] = groups.precision(factors, image, camera.optics, p, world.slot_pixel[slot]) *
                      trust_at(p, near_limits == nullptr ? 0 : near_limits[image]);
    if (shapes != nullptr) shapes[slot] = groups.shape(group_shapes, image, camera.optics, world.slot_pixel[slot]);
  }
}

}  // namespace ba_gpu::gpu
