#pragma once
// The matrix-free Schur product and the back-substitution, which share their first half.

#include "cpu/simd/linearise.h"

namespace ba_gpu::cpu {

inline constexpr std::size_t kVectorRecord = 4;

template <Family F, class S>
BA_INLINE std::array<S, image_columns(F)> step_of(const double* image_step, Index image) {
  std::array<S, image_columns(F)> step;
  for (std::size_t k = 0; k < step.size(); ++k) step[k] = static_cast<S>(image_step[image * step.size() + k]);
  return step;
}

/// Leaves sum w Jp^T Jc step in each point's record.
template <Family F, class S>
void push_to_points(const TileView<S> tile, const double* image_step) {
  using T = Batch<S>;
  std::fill_n(tile.records(), tile.points * kVectorRecord, S(0));
  for (const Run& run : tile.all_runs()) {
    const Camera<S> camera = tile.camera(run.image);
    const auto step = step_of<F, S>(image_step, run.image);
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Jacobian<F, T> jacobian(camera.optics, tile.local(slot));
      const Vec3<T> force =
          cast<T>(transpose(camera.rotation)) * jacobian.pull(tile.weight(slot) * jacobian.push_image(step.data()));
      scatter<true, kVectorRecord>(tile.records(), tile.slot_point + slot, std::array{force.x, force.y, force.z, T(0)});
    }
  }
}

/// Replaces each record s by M^T (M s - M g), or by M^T M s without `WithPull`: minus the point's step.
template <bool WithPull, class S>
void solve_points(const TileView<S> tile) {
  using T = Batch<S>;
  for (std::size_t point = 0; point < tile.points; point += tile.kStep) {
    S* records = tile.records() + point * kVectorRecord;
    const auto sum = gather<3, kVectorRecord>(records, InOrder());
    const PointFactor<T> factor = tile.factor(point);
    Vec3<T> white = factor.whiten(Vec3<T>{sum[0], sum[1], sum[2]});
    if constexpr (WithPull) {
      const auto pull = [&](std::size_t k) { return load(tile.point_field(point, tile.kPull + k)); };
      white = white - Vec3<T>{pull(0), pull(1), pull(2)};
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
  for (const Run& run : tile.all_runs()) {
    const Camera<S> camera = tile.camera(run.image);
    const auto step = step_of<F, S>(image_step, run.image);
    std::array<T, kColumns> sums;
    sums.fill(T(0));
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const auto z = gather<3, kVectorRecord>(tile.records(), tile.slot_point + slot);
      const Jacobian<F, T> jacobian(camera.optics, tile.local(slot));
      const Vec2<T> left = jacobian.push_image(step.data(), -(cast<T>(camera.rotation) * Vec3<T>{z[0], z[1], z[2]}));
      jacobian.pull_image(tile.weight(slot) * left, sums.data());
    }
    const std::array<T, kColumns> finished = sums;  // Only the copy has its address taken.
    sum_lanes(finished.data(), kColumns, run_sums);
    run_sums += kColumns;
  }
}

template <Family F, class S>
double try_step(const TileWork& work, const Kernel& kernel, const double* image_step,
                const Camera<double>* trial_cameras, Vec3d* trial_positions, Vec2<float>* track_costs) {
  const TileView<S> tile(work);
  push_to_points<F>(tile, image_step);
  solve_points<true>(tile);
  for (std::size_t point = 0; point < tile.points; ++point) {
    const S* back = tile.records() + point * kVectorRecord;
    const Index image = tile.anchor[point];
    trial_positions[point] =
        *tile.point_field(point, tile.kFactor) == 0
            ? tile.positions[point]
            : stepped_point(tile.positions[point], {-back[0], -back[1], -back[2]}, tile.cameras[image],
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
