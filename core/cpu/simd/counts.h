#pragma once

#include "cpu/simd/linearise.h"

namespace ba_gpu::cpu {

template <Family F>
void count_inliers(const TileWork& work, const TabulatedKernel& plain, double threshold, Vec2<Index>* counts) {
  using T = Batch<float>;
  const TileView<float> tile(work);
  std::fill_n(counts, tile.points, Vec2<Index>{0, 0});
  for (const Run& run : tile.all_runs()) {
    observe<F, float, true>(TileView<float>(work), run, plain);
    const T limit = splat<T>(at_most(threshold * tile.image_weight(run.image), 1e30));
    const Optics<float>& optics = tile.camera(run.image).optics;
    const T least_depth(sees_all_round<F>(optics) ? -INFINITY : 0);
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Vec3<T> p = tile.local(slot);
      const auto agrees =
          tile.weight(slot) > T(0) && is_clear<F>(optics, p) && p.z > least_depth && load(tile.losses() + slot) < limit;
      alignas(64) Index inliers[kLanes<float>];
      save(inliers, select(agrees, T(1), T(0)));
      for (std::size_t k = 0; k < std::min(tile.kStep, end - slot); ++k) {
        Vec2<Index>& own = counts[tile.slot_point[slot + k]];
        own = own + Vec2<Index>{inliers[k], 1};
      }
    }
  }
}

/// The region and the band of depth of each of a batch of slots, by loops that the compiler vectorises.
template <Family F, class S>
struct Places {
  BA_INLINE Places(const TileView<S>& tile, const NoiseGroups& groups, const Optics<S>& optics, std::size_t slot) {
    for (std::size_t k = 0; k < kLanes<S>; ++k)
      regions[k] = groups.region(optics, {tile.pixel_x[slot + k], tile.pixel_y[slot + k]});
    const S* p = tile.slot_field(slot, tile.kX);
    for (std::size_t k = 0; k < kLanes<S>; ++k)
      depths[k] = NoiseGroups::depth<F>(optics, Vec3<S>{p[k], p[k + kPacket], p[k + 2 * kPacket]});
  }

  std::array<int, kLanes<S>> regions, depths;
};

template <Family F>
void weigh(const TileWork& work, const TabulatedKernel& plain, NoiseGroups groups, const NoiseField& field,
           float* precision) {
  const TileView<float> tile(work);
  const float* factors = field.factors.data();
  for (const Run& run : tile.all_runs()) {
    observe<F, float, true>(TileView<float>(work), run, plain);
    const Optics<float> optics = tile.camera(run.image).optics;
    const float near = field.near_limits.empty() ? 0 : field.near_limits[run.image];
    const float own = factors[NoiseGroups::kFirstImage + run.image];
    std::fill_n(precision + run.first + round_up(run.count, kPacket) - kPacket, kPacket, 1.0F);
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Places<F, float> places(tile, groups, optics, slot);
      const float* p = tile.slot_field(slot, tile.kX);
      for (std::size_t k = 0; k < tile.kStep; ++k) {
        precision[slot + k] = own * factors[places.regions[k]] * factors[places.depths[k]] *
                              trust_at(Vec3<float>{p[k], p[k + kPacket], p[k + 2 * kPacket]}, near);
      }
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

/// Leaves out the negative ones.
template <class S>
BA_INLINE void add_to_histogram(Batch<S> squares, std::uint64_t* counts) {
  alignas(64) float values[kLanes<S>];
  save(values, squares);
  int bins[kLanes<S>], present[kLanes<S>];
  for (std::size_t k = 0; k < kLanes<S>; ++k) bins[k] = Histogram::bin_of(values[k]), present[k] = values[k] >= 0;
  BA_UNROLL
  for (std::size_t k = 0; k < kLanes<S>; ++k) counts[bins[k]] += present[k];
}

/// Puts the factors back where Eliminated finds them.
template <Family F, class S>
void count_residuals(const TileWork& work, const Kernel& kernel, Residuals residuals, const CountSink& shared_sink) {
  using T = Batch<S>;
  const TileView<S> tile(work);
  const CountSink sink = shared_sink;
  if (residuals == Residuals::raw) return count_raw(tile, sink);

  // Neighbours often share a group, so the lanes add to several copies of it and need not wait for each other.
  constexpr std::size_t kCopies = 4, kRecord = 4;
  alignas(64) S by_place[NoiseGroups::kFirstImage * kCopies * kRecord] = {};
  const auto sums_of = [](double squares, double count, double present) {
    using Word = unsigned long long;
    return GroupSums{static_cast<Word>(squares), static_cast<Word>(count), static_cast<Word>(present)};
  };
  const T per_variance = splat<T>(1 / (kernel.member[0].scale * kernel.member[0].scale)), zero(0), one(1);
  for (const Run& run : tile.all_runs()) {
    if (sink.image_shrinkage[run.image] == 0) continue;
    const Camera<S> camera = tile.camera(run.image);
    const T inflation = splat<T>(1 / sink.image_shrinkage[run.image]);
    const T copies(1 / tile.image_weight(run.image));  // They pull on a point as one.
    T image_sums[3] = {zero, zero, zero};
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Eliminated<F, S> seen(tile, camera, slot);
      const T gain = tile.precision == nullptr ? inflation : inflation * load_as<S>(tile.precision + slot);
      const Vec2<T> both = gain * corrected_squares(seen.q, copies * seen.weight,
                                                    refitted_residual(seen.q, tile.residual(slot), seen.y));
      const auto counts = seen.weight > zero;
      const Vec2<T> t{select(counts, both.x, -one), select(counts, both.y, -one)};
      add_to_histogram(t.x, sink.counts);
      add_to_histogram(t.y, sink.counts);
      const Trimmed<T> trimmed = trim(per_variance * t.x, per_variance * t.y);
      const std::array sums{select(counts, trimmed.squares, zero), select(counts, trimmed.count, zero),
                            select(t.x >= zero, one, zero) + select(t.y >= zero, one, zero), zero};
      for (int k = 0; k < 3; ++k) image_sums[k] += sums[k];
      Places<F, S> places(tile, sink.noise_groups, camera.optics, slot);
      for (auto* groups : {&places.regions, &places.depths}) {
        for (int k = 0; k < int{kLanes<S>}; ++k) (*groups)[k] = (*groups)[k] * int{kCopies} + k % int{kCopies};
        scatter<true, kRecord>(by_place, groups->data(), sums);
      }
    }
    double totals[3];
    sum_lanes<3>(image_sums, totals);
    sink.groups[NoiseGroups::kFirstImage + run.image] += sums_of(totals[0], totals[1], totals[2]);
  }
  for (std::size_t k = 0; k < NoiseGroups::kFirstImage * kCopies; ++k)
    sink.groups[k / kCopies] += sums_of(by_place[k * kRecord], by_place[k * kRecord + 1], by_place[k * kRecord + 2]);
}

}  // namespace ba_gpu::cpu
