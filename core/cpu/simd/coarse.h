#pragma once
// The inner loops of the coarse level's assembly (see cpu/coarse_level.h).

#include "cpu/simd/tile_view.h"

namespace ba_gpu::cpu {

/// The Jacobian by the modes of an image's cluster.
template <Family F, class T>
BA_INLINE std::array<Vec2<T>, kModes> mode_columns(const Jacobian<F, T>& jacobian, const Mat3<T>& to_world,
                                                   const ImageModes& modes) {
  const Vec2<Vec3<T>> rows = jacobian.point_rows(to_world);
  const Vec3<T> x = T(modes.pose_gain) * rows.x, y = T(modes.pose_gain) * rows.y;
  const Vec3<T> arm = to_world * jacobian.p + cast<T>(modes.camera_offset), stretch = cast<T>(modes.pose_offset);
  const Vec3<T> turn_x = cross(arm, x), turn_y = cross(arm, y);
  const Vec2<T>* lens = jacobian.seen.by_lens;
  return {{{turn_x.x, turn_y.x},
           {turn_x.y, turn_y.y},
           {turn_x.z, turn_y.z},
           {x.x, y.x},
           {x.y, y.y},
           {x.z, y.z},
           {dot(x, stretch), dot(y, stretch)},
           T(modes.lens_gain[0]) * (F == Family::radial ? lens[0] : lens[kFx] + lens[kFy]),
           T(modes.lens_gain[1]) * lens[column_of(F, kK1)],
           T(modes.lens_gain[2]) * lens[column_of(F, kK2)]}};
}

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
      const auto columns = mode_columns(seen.jacobian, cast<T>(transpose(camera.rotation)), image_modes);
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
      BA_UNROLL
      for (std::size_t a = 0; a < kModes; ++a) {
        const Vec2<T> weighted = seen.weight * columns[a];
        T* row = sums + a * (a + 1) / 2;
        BA_UNROLL
        for (std::size_t b = 0; b <= a; ++b) row[b] = row[b] + weighted.x * columns[b].x + weighted.y * columns[b].y;
      }
    }
    sum_lanes<kModePairs>(sums, run_sums);
    run_sums += kModePairs;
  }
}

/// Rows are read in whole 16-byte chunks, so the spare columns of a block fill with values that mean nothing.
template <std::size_t Modes>
void subtract_mode_pairs(const float* couplings, const Index* cluster_of, std::span<const PlaceRange> tracks,
                         float* blocks) {
  using Lane = lanes::Lane<float>;
  constexpr std::size_t kChunks = ceil_div(Modes, 4);
  for (const auto [first, last] : tracks) {
    const float* own = couplings + first * kModeRecord;
    Lane axes[3][kChunks];
    BA_UNROLL
    for (std::size_t k = 0; k < 3 * kChunks; ++k) {
      axes[k / kChunks][k % kChunks] = Lane::load_unaligned(own + k / kChunks * kModes + k % kChunks * 4);
    }
    for (std::size_t place = first; place < last; ++place) {
      const float* other = couplings + place * kModeRecord;
      float* block = blocks + cluster_of[place] * kModeBlock;
      BA_UNROLL
      for (std::size_t row = 0; row < Modes; ++row) {
        const Lane x(other[row]), y(other[kModes + row]), z(other[2 * kModes + row]);
        BA_UNROLL
        for (std::size_t k = 0; k < kChunks; ++k) {
          float* at = block + row * kModeStride + 4 * k;
          (Lane::load_aligned(at) - x * axes[0][k] - y * axes[1][k] - z * axes[2][k]).store_aligned(at);
        }
      }
    }
  }
}

}  // namespace ba_gpu::cpu
