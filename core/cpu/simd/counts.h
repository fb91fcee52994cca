#pragma once

#include "cpu/simd/linearise.h"

namespace ba_gpu::cpu {

template <Family F, class S>
void count_inliers(const TileWork& work, double threshold, Vec2<Index>* counts) {
  const TileView<S> tile(work);
  std::fill_n(counts, tile.points, Vec2<Index>{0, 0});
  for (const Run& run : tile.all_runs()) {
    observe<F, S, true>(TileView<S>(work), run, Kernel());
    const double limit = threshold * tile.vote(run.image);
    const bool all_round = sees_all_round<F>(tile.cameras[run.image].optics);
    for (std::size_t slot = run.first; slot < run.first + run.count; ++slot) {
      const bool visible =
          *tile.slot_field(slot, tile.kWeight) > 0 && (all_round || *tile.slot_field(slot, tile.kZ) > 0);
      ++counts[tile.slot_point[slot]].y;
      counts[tile.slot_point[slot]].x += static_cast<Index>(visible) & static_cast<Index>(tile.losses()[slot] < limit);
    }
  }
}

template <class S>
void count_raw(const TileView<S>& tile, const CountSink& sink) {
  for (const Run& run : tile.all_runs()) {
    for (std::size_t slot = run.first; slot < run.first + run.count; ++slot) {
      const Vec2<S> r{tile.residual_x()[slot], tile.residual_y()[slot]};
      sink.counts[Histogram::bin_of(static_cast<float>(dot(r, r)))] += *tile.slot_field(slot, tile.kWeight) > 0 ? 1 : 0;
    }
  }
}

template <Family F, class S>
void count_residuals(const TileWork& work, const Kernel& kernel, Residuals residuals, const CountSink& shared_sink) {
  using T = Batch<S>;
  const TileView<S> tile(work);
  const CountSink sink = shared_sink;
  if (residuals == Residuals::raw) return count_raw(tile, sink);

  const T per_variance = splat<T>(1 / (kernel.member[0].scale * kernel.member[0].scale));
  for (const Run& run : tile.all_runs()) {
    if (sink.image_shrinkage[run.image] == 0) continue;
    const Camera<S> camera = tile.camera(run.image);
    const T inflation = splat<T>(1 / sink.image_shrinkage[run.image]);
    const T copies(1 / tile.vote(run.image));  // They pull on a point as one.
    GroupSums image_sums;
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Eliminated<F, S> seen(tile, camera, slot);
      const T gain = tile.precision == nullptr ? inflation : inflation * load_as<S>(tile.precision + slot);
      const Vec2<T> t = gain * corrected_squares(seen.q, copies * seen.weight, tile.residual(slot));
      const Trimmed<T> trimmed = trim(per_variance * t.x, per_variance * t.y);
      alignas(64) S values[4][kLanes<S>];
      save(values[0], t.x);
      save(values[1], t.y);
      save(values[2], trimmed.squares);
      save(values[3], trimmed.count);
      int regions[kLanes<S>], depths[kLanes<S>];
      for (std::size_t k = 0; k < tile.kStep; ++k) {
        regions[k] = sink.noise_groups.region(camera.optics, {tile.pixel_x[slot + k], tile.pixel_y[slot + k]});
      }
      for (std::size_t k = 0; k < tile.kStep; ++k) {
        const S* p = tile.slot_field(slot, tile.kX) + k;
        depths[k] = NoiseGroups::depth<F>(camera.optics, Vec3<S>{p[0], p[kPacket], p[2 * kPacket]});
      }
      for (std::size_t k = 0; k < std::min(tile.kStep, end - slot); ++k) {
        if (tile.slot_field(slot, tile.kWeight)[k] == 0) continue;
        sink.counts[Histogram::bin_of(static_cast<float>(values[0][k]))] += values[0][k] >= 0 ? 1 : 0;
        sink.counts[Histogram::bin_of(static_cast<float>(values[1][k]))] += values[1][k] >= 0 ? 1 : 0;
        const GroupSums sums = GroupSums::of(values[2][k], values[3][k], values[0][k], values[1][k]);
        image_sums += sums;
        sink.groups[regions[k]] += sums;
        sink.groups[depths[k]] += sums;
      }
    }
    sink.groups[NoiseGroups::kFirstImage + run.image] += image_sums;
  }
}

}  // namespace ba_gpu::cpu
