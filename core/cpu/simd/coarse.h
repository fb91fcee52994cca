#pragma once
// The inner loops of the coarse level's assembly (see adjust/schur/coarse_modes.h).

#include "cpu/simd/tile_view.h"

namespace ba_gpu::cpu {

template <Family F>
void couple_modes(const TileWork& work, const ImageModes* modes, const Index* place, float* couplings,
                  double* run_sums) {
  using T = Batch<float>;
  const TileView<float> tile(work);
  for (const Run& run : tile.all_runs()) {
    const Camera<float> camera = tile.camera(run.image);
    const ImageModes image_modes = modes[run.image];
    T sums[kModePairs];
    std::fill_n(sums, kModePairs, T(0));
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Eliminated<F, float> seen(tile, camera, slot);
      Vec2<T> columns[kModes];
      mode_columns(seen.jacobian, cast<T>(transpose(camera.rotation)), image_modes, columns);
      std::array<std::size_t, kLanes<float>> places;
      std::copy_n(place + slot, places.size(), places.begin());
      const Vec3<T> x = seen.weight * seen.q.x, y = seen.weight * seen.q.y;
      const Vec2<T> axes[3] = {{x.x, y.x}, {x.y, y.y}, {x.z, y.z}};
      const auto coupling = [&](std::size_t k) BA_LAMBDA {
        return k < 3 * kModes ? dot(axes[k / kModes], columns[k % kModes]) : T(0);
      };
      BA_UNROLL
      for (std::size_t k = 0; k < kModeRecord; k += 4) {
        scatter<true, kModeRecord>(couplings + k, places,
                                   std::array{coupling(k), coupling(k + 1), coupling(k + 2), coupling(k + 3)});
      }
      add_mode_pairs(columns, seen.weight, sums);
    }
    sum_lanes<kModePairs>(sums, run_sums);
    run_sums += kModePairs;
  }
}

/// Rows are read in whole batches, so the spare columns of a block fill with values that mean nothing.
template <std::size_t Modes>
void subtract_mode_pairs(const float* couplings, const Index* cluster_of, std::span<const PlaceRange> tracks,
                         float* blocks) {
  using T = Batch<float>;
  constexpr std::size_t kWidth = kLanes<float>, kChunks = ceil_div(Modes, kWidth);
  for (const auto [first, last] : tracks) {
    const float* own = couplings + first * kModeRecord;
    T axes[3][kChunks];
    BA_UNROLL
    for (std::size_t k = 0; k < 3 * kChunks; ++k) {
      axes[k / kChunks][k % kChunks] = T::load_unaligned(own + k / kChunks * kModes + k % kChunks * kWidth);
    }
    for (std::size_t place = first; place < last; ++place) {
      const float* other = couplings + place * kModeRecord;
      float* block = blocks + cluster_of[place] * kModeBlock;
      BA_UNROLL
      for (std::size_t row = 0; row < Modes; ++row) {
        const T x(other[row]), y(other[kModes + row]), z(other[2 * kModes + row]);
        BA_UNROLL
        for (std::size_t k = 0; k < kChunks; ++k) {
          float* at = block + row * kModeStride + kWidth * k;
          save(at, load(at) - x * axes[0][k] - y * axes[1][k] - z * axes[2][k]);
        }
      }
    }
  }
}

}  // namespace ba_gpu::cpu
