#pragma once
// P^T S P for the coarse level (see adjust/schur/coarse_modes.h): what the observations add to each cluster, less what
// each point couples between the clusters that see it.

#include "adjust/schur/coarse_modes.h"
#include "cuda/kernels/image_kernels.cuh"
#include "cuda/kernels/panel_factor.cuh"

namespace ba_gpu::gpu {

/// With the matrix scaled to a unit diagonal no sum exceeds 1, so they fit 64-bit integers, whose order does not
/// matter.
inline constexpr float kFixedPointOne = 0x1p48F;

struct CoarseView {
  const Index* cluster_of_image;
  const ImageModes* image_modes;
  const double* scale;  ///< of each mode, to a unit diagonal
  PanelView coupled;    ///< in fixed point
  Index modes;
};

/// The lower triangle of sum w J^T J, by the modes, for each chunk.
template <Family F>
__global__ void __launch_bounds__(kBlock)
    sum_modes(World world, Linearisation<float> in, CoarseView coarse, double* chunk_sums) {
  const Chunk chunk = world.chunks[blockIdx.x];
  const Camera<float>& camera = in.cameras[chunk.image];
  float sums[kModePairs] = {};
  for (std::size_t entry = chunk.first + threadIdx.x; entry < chunk.first + chunk.count; entry += kBlock) {
    const float weight = in.slot_weight[world.entry_slot[entry]];
    if (weight == 0) continue;
    Vec2<float> columns[kModes];
    mode_columns(jacobian_at<F>(camera, world.positions[world.entry_point[entry]]), transpose(camera.rotation),
                 coarse.image_modes[chunk.image], columns);
    add_mode_pairs(columns, weight, sums);
  }
  const double total = block_sums<kModePairs>(sums, at_most<unsigned>(ceil_div(chunk.count, kWarp), kWarps));
  if (threadIdx.x < kModePairs) chunk_sums[std::size_t{chunk.place} * kModePairs + threadIdx.x] = total;
}

/// A warp's sums of a point's couplings, w q^T J, for each cluster that sees it.
struct Couplings {
  static constexpr Index kValues = 3 * kModes, kPlaces = 56;
  using Record = float[kValues + 1];  // The spare item spreads them over the memory banks.

  Record staged[kWarp], summed[kPlaces];
  Index staged_cluster[kWarp], cluster[kPlaces];

  /// The place of a cluster among the first `places`, or `places`.
  __device__ Index find(Index wanted, Index places) const {
    for (Index first = 0; first < places; first += kWarp) {
      const Index place = first + lane_index();
      const unsigned found = __ballot_sync(kAllLanes, place < places && cluster[place] == wanted);
      if (found != 0) return first + __ffs(static_cast<int>(found)) - 1;
    }
    return places;
  }

  __device__ void add_pairs_to(const CoarseView& coarse, Index places) const {
    __syncwarp();
    for (Index entry = lane_index(); entry < coarse.modes * coarse.modes; entry += kWarp) {
      const Index i = entry / coarse.modes, j = entry % coarse.modes;
      for (Index a = 0; a < places; ++a) {
        const Vec3<float> left =
            float{kFixedPointOne} * Vec3<float>{summed[a][i], summed[a][kModes + i], summed[a][2 * kModes + i]};
        for (Index b = 0; b <= a; ++b) {
          const Index row = cluster[a] * coarse.modes + i, column = cluster[b] * coarse.modes + j;
          if (a == b && i < j) continue;
          const auto value = static_cast<long long>(
              dot(left, Vec3<float>{summed[b][j], summed[b][kModes + j], summed[b][2 * kModes + j]}));
          atomicAdd(reinterpret_cast<unsigned long long*>(&coarse.coupled.lower(row, column)),
                    static_cast<unsigned long long>(value));
        }
      }
    }
    __syncwarp();
  }
};

/// Leaves an observation's coupling in the lane's record, and returns its cluster; kNone if it has no weight.
template <Family F>
__device__ Index stage_coupling(const World& world, const Linearisation<float>& in, const CoarseView& coarse,
                                Index point, Index slot, float* record) {
  const Index image = world.slot_image[slot], cluster = coarse.cluster_of_image[image];
  const float weight = in.slot_weight[slot];
  if (weight == 0) return kNone;
  const Eliminated<F, float> seen(world, in, image, point);
  Vec2<float> columns[kModes];
  mode_columns(seen.jacobian, transpose(in.cameras[image].rotation), coarse.image_modes[image], columns);
  BA_UNROLL
  for (Index mode = 0; mode < kModes; ++mode) {
    const float gain =
        mode < coarse.modes ? weight * static_cast<float>(coarse.scale[cluster * coarse.modes + mode]) : 0;
    const Vec3<float> value = gain * (columns[mode].x * seen.q.x + columns[mode].y * seen.q.y);
    record[mode] = value.x, record[kModes + mode] = value.y, record[2 * kModes + mode] = value.z;
  }
  return cluster;
}

/// A block for each WarpTask, and a warp for one of its points at a time. A track through more clusters than there are
/// places is taken in pieces, without the terms between them, which leaves the matrix positive.
template <Family F>
__global__ void __launch_bounds__(kBlock) couple_clusters(World world, Linearisation<float> in, CoarseView coarse) {
  Couplings& own = shared_memory<Couplings>()[threadIdx.x / kWarp];
  const WarpTask task = world.tasks[blockIdx.x];
  const Index lane = lane_index();
  for (Index member = threadIdx.x / kWarp; member < task.points; member += kWarps) {
    const Index point = task.first_point + member;
    if (world.anchor[point] == kNone) continue;
    Index places = 0;
    for (Index first = 0; first < task.length; first += kWarp) {
      const Index count = at_most(task.length - first, Index{kWarp});
      if (lane < count)
        own.staged_cluster[lane] =
            stage_coupling<F>(world, in, coarse, point, task.slot(member, first + lane), own.staged[lane]);
      __syncwarp();
      for (Index k = 0; k < count; ++k) {
        const Index cluster = own.staged_cluster[k];
        if (cluster == kNone) continue;
        Index place = own.find(cluster, places);
        if (place == Couplings::kPlaces) {
          own.add_pairs_to(coarse, places);
          place = places = 0;
        }
        const bool is_new = place == places;
        if (is_new && lane == 0) own.cluster[place] = cluster;
        if (lane < Couplings::kValues)
          own.summed[place][lane] = (is_new ? 0 : own.summed[place][lane]) + own.staged[k][lane];
        places += is_new ? 1 : 0;
        __syncwarp();
      }
      __syncwarp();
    }
    own.add_pairs_to(coarse, places);
  }
}

/// For each cluster, how far back lies the lowest one that shares a free point with it.
static __global__ void __launch_bounds__(kBlock)
    find_band(LayoutView layout, const Index* cluster_of_image, Index* distances) {
  const Team team(layout);
  if (!team.has_point() || layout.anchor[team.point()] == kNone) return;
  const auto cluster = [&](Index k) { return cluster_of_image[layout.slot_image[team.slot(k)]]; };
  Index lowest = kNone;
  for (Index k = team.first; k < team.size(); k += team.step) lowest = at_most(lowest, cluster(k));
  lowest = team.combine(lowest, [](Index a, Index b) { return at_most(a, b); });
  for (Index k = team.first; k < team.size(); k += team.step) {
    if (cluster(k) > lowest) atomicMax(&distances[cluster(k)], cluster(k) - lowest);
  }
}

}  // namespace ba_gpu::gpu
