#pragma once
// The matrix-free Schur product and the back-substitution, which share their first half.

#include "cpu/simd/batch_pair.h"
#include "cpu/simd/linearise.h"
#include "geometry/jacobian_map.h"

namespace ba_gpu::cpu {

inline constexpr std::size_t kVectorRecord = 4;

/// Asks for memory a few lines at a time from inside a loop that is busy with arithmetic, so that the two overlap.
/// Asking for an address that is not mapped does no harm.
class Prefetcher {
 public:
  explicit Prefetcher(const void* first) : next_(reinterpret_cast<std::uintptr_t>(first)) {}

  template <std::size_t Bytes>
  BA_INLINE void advance() {
    BA_UNROLL
    for (std::size_t offset = 0; offset < Bytes; offset += 64) {
      __builtin_prefetch(reinterpret_cast<const void*>(next_ + offset), 0, 2);  // NOLINT(performance-no-int-to-ptr)
    }
    next_ += Bytes;
  }

 private:
  std::uintptr_t next_;
};

/// Calls body(Width, slot, jacobian) along a run. Only the radial family leaves registers for pairs of batches.
template <Family F, class S, class Body>
BA_INLINE void each_jacobian(const TileView<S>& tile, const Run& run, const Optics<S>& optics, const Body& body) {
  each_batch<S, F == Family::radial>(run.first, run.count, [&]<class W>(W width, std::size_t slot) BA_LAMBDA {
    const auto local = W::join3(slot, [&](std::size_t at) BA_LAMBDA { return tile.local(at); });
    const auto weight = W::join(slot, [&](std::size_t at) BA_LAMBDA { return tile.weight(at); });
    body(width, slot, JacobianMap<F, typename W::T>(optics, local, weight));
  });
}

template <Family F, class S>
BA_INLINE std::array<S, image_columns(F)> step_of(const double* image_step, Index image) {
  std::array<S, image_columns(F)> step;
  for (std::size_t k = 0; k < step.size(); ++k) step[k] = static_cast<S>(image_step[image * step.size() + k]);
  return step;
}

/// Leaves sum w Jp^T Jc step in each point's record, and Jc step in place of each slot's residual.
template <Family F, class S>
void push_to_points(const TileView<S> tile, const double* image_step) {
  using T = Batch<S>;
  std::fill_n(tile.records(), tile.points * kVectorRecord, S(0));
  Prefetcher factors(tile.point_values);
  for (const Run& run : tile.all_runs()) {
    const Camera<S> camera = tile.camera(run.image);
    const auto step = step_of<F, S>(image_step, run.image);
    each_jacobian<F>(tile, run, camera.optics, [&]<class W>(W, std::size_t slot, const auto& jacobian) BA_LAMBDA {
      const auto motion = jacobian.push_image(step.data());
      W::keep(tile.residual_x() + slot, motion.x);
      W::keep(tile.residual_y() + slot, motion.y);
      const auto force = cast<typename W::T>(transpose(camera.rotation)) * jacobian.pull(motion);
      W::split3(slot, force, [&](std::size_t at, const Vec3<T>& part) BA_LAMBDA {
        factors.advance<3 * sizeof(T)>();
        scatter<true, kVectorRecord>(tile.records(), tile.slot_point + at, std::array{part.x, part.y, part.z, T(0)});
      });
    });
  }
}

/// Replaces each record s by the point's step M^T (step_scale M g - M s); without `WithPull`, g is taken as zero.
template <bool WithPull, class S>
void solve_points(const TileView<S> tile, S step_scale = 0) {
  using T = Batch<S>;
  for (std::size_t point = 0; point < tile.points; point += tile.kStep) {
    S* records = tile.records() + point * kVectorRecord;
    const auto sum = gather<3, kVectorRecord>(records, InOrder());
    const PointFactor<T> factor = tile.factor(point);
    Vec3<T> white = -factor.whiten(Vec3<T>{sum[0], sum[1], sum[2]});
    if constexpr (WithPull) {
      const auto pull = [&](std::size_t k) { return load(tile.point_field(point, tile.kPull + k)); };
      white = white + T(step_scale) * Vec3<T>{pull(0), pull(1), pull(2)};
    }
    const Vec3<T> z = factor.colour(white);
    scatter<false, kVectorRecord>(records, InOrder(), std::array{z.x, z.y, z.z, T(0)});
  }
}

template <Family F, class S>
void multiply(const TileWork& work, const double* image_step, double* run_sums) {
  using T = Batch<S>;
  constexpr int kColumns = image_columns(F);
  const TileView<S> tile(work);
  push_to_points<F>(tile, image_step);
  solve_points<false>(tile);
  // This thread's next tile is usually the one that follows in memory.
  Prefetcher next_values(tile.slot_field(tile.slots, 0)), next_indices(tile.slot_point + tile.slots);
  for (const Run& run : tile.all_runs()) {
    const Camera<S> camera = tile.camera(run.image);
    T sums[kColumns];
    BA_UNROLL
    for (int k = 0; k < kColumns; ++k) sums[k] = T(0);
    each_jacobian<F>(tile, run, camera.optics, [&]<class W>(W, std::size_t slot, const auto& jacobian) BA_LAMBDA {
      const auto point_step = W::join3(slot, [&](std::size_t at) BA_LAMBDA {
        next_values.advance<kSlotValues * sizeof(T)>();
        next_indices.advance<kLanes<S> * sizeof(Index)>();
        const auto z = gather<3, kVectorRecord>(tile.records(), tile.slot_point + at);
        return Vec3<T>{z[0], z[1], z[2]};
      });
      const Vec2<typename W::T> motion{W::fetch(tile.residual_x() + slot), W::fetch(tile.residual_y() + slot)};
      W::template add_to<kColumns>(sums, [&](auto* into) BA_LAMBDA {
        jacobian.pull_image(jacobian.push(cast<typename W::T>(camera.rotation) * point_step, motion), into);
      });
    });
    sum_lanes<kColumns>(sums, run_sums);
    run_sums += kColumns;
  }
}

template <Family F, class S>
double try_step(const TileWork& work, const TabulatedKernel& kernel, double step_scale, const double* image_step,
                const Camera<double>* trial_cameras, Vec3d* trial_positions, Vec2<float>* track_costs) {
  const TileView<S> tile(work);
  push_to_points<F>(tile, image_step);
  solve_points<true>(tile, static_cast<S>(step_scale));
  for (std::size_t point = 0; point < tile.points; ++point) {
    const S* step = tile.records() + point * kVectorRecord;
    const Index image = tile.anchor[point];
    trial_positions[point] =
        *tile.point_field(point, tile.kFactor) == 0
            ? tile.positions[point]
            : stepped_point(tile.positions[point], {step[0], step[1], step[2]}, tile.cameras[image],
                            trial_cameras[image], image_step + std::size_t{image} * image_columns(F));
    track_costs[point] = {static_cast<float>(*tile.point_field(point, tile.kCost) / 2), 0};
  }

  TileView<S> trial = tile;
  trial.positions = trial_positions;
  trial.cameras = trial_cameras;
  double cost = 0;
  for (const Run& run : tile.all_runs()) {
    cost += observe<F, S, false>(trial, run, kernel).cost;
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; ++slot) {
      track_costs[tile.slot_point[slot]].y += static_cast<float>(tile.losses()[slot] / 2);
    }
  }
  return cost;
}

}  // namespace ba_gpu::cpu
