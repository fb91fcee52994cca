#pragma once

#include "cpu/simd/loss.h"
#include "cpu/simd/tile_view.h"

namespace ba_gpu::cpu {

/// Turns a run's squared errors into losses, scales its weights if `Keep`, and returns the sum of the losses.
template <class S, bool Keep>
__attribute__((noinline)) double apply_kernel(const TileView<S>& tile, const Run& run, const TabulatedKernel& kernel) {
  using T = Batch<S>;
  const T image_weight(tile.image_weight(run.image));
  T sum(0);
  for (std::size_t slot = run.first; slot < run.first + run.count; slot += tile.kStep) {
    const T precision = tile.precision == nullptr ? T(1) : load_as<S>(tile.precision + slot);
    const T t = precision * load(tile.losses() + slot);
    const Loss<T> loss = evaluate(kernel, t, tile.shapes == nullptr ? T(kCommonShape) : load_as<S>(tile.shapes + slot));
    sum += image_weight * loss.rho;
    save(tile.losses() + slot, image_weight * loss.rho);
    if constexpr (Keep)
      save(tile.slot_field(slot, tile.kWeight), image_weight * precision * loss.weight * tile.weight(slot));
  }
  return sum_lanes(sum);
}

/// Projects a run, always in double, and leaves each slot's loss and residual. With `Keep` it also leaves the point in
/// the camera's frame and the weight.
template <Family F, class S, bool Keep>
TileSums observe(const TileView<S>& shared_tile, const Run& run, const TabulatedKernel& kernel) {
  using D = Batch<double>;
  const TileView<S> tile = shared_tile;
  const Camera<double> camera = tile.cameras[run.image];
  D squares(0), clear_count(0);
  for (std::size_t k = 0; k < round_up(run.count, tile.kStep); k += kLanes<double>) {
    const std::size_t slot = run.first + k;
    const auto world = gather<3, 3>(&tile.positions->x, tile.slot_point + slot);
    const Vec3<D> p = cast<D>(camera.rotation) * (Vec3<D>{world[0], world[1], world[2]} - cast<D>(camera.centre));
    const Vec2<D> r = residual_of<F>(camera.optics, p, Vec2<D>{load(tile.pixel_x + slot), load(tile.pixel_y + slot)});
    const auto real = lanes_below<double>(static_cast<std::ptrdiff_t>(run.count - k));
    const D t = select(real, dot(r, r), D(0));
    squares += t;
    save(tile.losses() + slot, std::is_same_v<S, float> ? at_most(t, D(1e30)) : t);
    if constexpr (Keep) {
      const auto usable = real & has_derivative<F>(camera.optics, p);
      const Vec3<D> kept = or_harmless(usable, p);
      const D weight = select(usable, D(1), D(0));
      clear_count += select(real & is_clear<F>(camera.optics, p), D(1), D(0));
      save(tile.slot_field(slot, tile.kX), kept.x);
      save(tile.slot_field(slot, tile.kY), kept.y);
      save(tile.slot_field(slot, tile.kZ), kept.z);
      save(tile.slot_field(slot, tile.kWeight), weight);
      save(tile.residual_x() + slot, select(usable, r.x, D(0)));
      save(tile.residual_y() + slot, select(usable, r.y, D(0)));
    } else {
      save(tile.residual_x() + slot, r.x);
      save(tile.residual_y() + slot, r.y);
    }
  }
  const bool plain = kernel.family == Shape::l2 && tile.precision == nullptr;
  const double losses = plain ? sum_lanes(squares) : apply_kernel<S, Keep>(shared_tile, run, kernel);
  return {losses / 2, Keep ? run.count - sum_lanes(clear_count) : 0};
}

/// Turns each record's sums into the factor M and M g, in place and in the kept values.
template <class S>
double factor_points(const TileView<S> tile, double damping) {
  using T = Batch<S>;
  T decrease(0);
  for (std::size_t point = 0; point < tile.points; point += tile.kStep) {
    S* records = tile.records() + point * kPointScratch;
    const auto f = gather<10, kPointScratch>(records, InOrder());
    alignas(64) S is_free[kLanes<S>];
    for (std::size_t k = 0; k < tile.kStep; ++k) is_free[k] = tile.anchor[point + k] == kNone ? 0 : 1;
    const PointSums<T> sums{f[0], f[1], f[2], f[3], f[4], f[5], {f[6], f[7], f[8]}};
    const PointFactor<T> m = factor_point(sums, splat<T>(damping), load(is_free) > T(0));
    const Vec3<T> y = m.whiten(sums.g);
    decrease += dot(y, y);
    const std::array<T, round_up(10, kChunk<S>)> values{m.xx, m.yx, m.yy, m.zx, m.zy, m.zz, y.x, y.y, y.z, f[9]};
    scatter<false, kPointScratch>(records, InOrder(), values);
    BA_UNROLL
    for (std::size_t k = 0; k < kPointValues; ++k) save(tile.point_field(point, k), values[k]);
  }
  return sum_lanes(decrease) / 2;
}

template <Family F, class S>
TileSums linearise(const TileWork& work, const TabulatedKernel& kernel, double damping) {
  using T = Batch<S>;
  const TileView<S> tile(work);
  std::fill_n(tile.records(), tile.points * kPointScratch, S(0));
  TileSums sums;
  for (const Run& run : tile.all_runs()) {
    const TileSums part = observe<F, S, true>(TileView<S>(work), run, kernel);
    sums.cost += part.cost;
    sums.near_camera += part.near_camera;
    const Camera<S> camera = tile.camera(run.image);
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const auto rows = Jacobian<F, T>(camera.optics, tile.local(slot)).point_rows(cast<T>(transpose(camera.rotation)));
      const auto v = PointSums<T>::of(rows, tile.weight(slot), tile.residual(slot));
      scatter<true, kPointScratch>(tile.records(), tile.slot_point + slot,
                                   std::array<T, round_up(10, kChunk<S>)>{v.xx, v.xy, v.xz, v.yy, v.yz, v.zz, v.g.x,
                                                                          v.g.y, v.g.z, load(tile.losses() + slot)});
    }
  }
  sums.point_decrease = factor_points(tile, damping);
  return sums;
}

template <Family F, class S>
void sum_images(const TileWork& work, double* run_sums) {
  using T = Batch<S>;
  constexpr int kColumns = image_columns(F);
  constexpr ImageSums kAt{kColumns};
  const TileView<S> tile(work);
  for (const Run& run : tile.all_runs()) {
    const Camera<S> camera = tile.camera(run.image);
    T sums[kAt.size()];
    std::fill_n(sums, kAt.size(), T(0));
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Eliminated<F, S> seen(tile, camera, slot);
      const Vec2<T> pull = reduced_pull(seen.q, seen.weight, tile.residual(slot), seen.y);
      const Mat2<T> reduced = reduced_weight(seen.q, seen.weight);
      Vec2<T> columns[kColumns];
      seen.jacobian.image_columns_to(columns);
      const auto add_row = [&](int a) BA_LAMBDA {
        sums[a] += dot(columns[a], pull);
        sums[kAt.diagonal(a)] += seen.weight * dot(columns[a], columns[a]);
        const Vec2<T> weighted = reduced * columns[a];
        T* row = sums + kAt.block(a, 0);
#pragma GCC unroll 9
        for (int b = 0; b <= a; ++b) row[b] = row[b] + weighted.x * columns[b].x + weighted.y * columns[b].y;
      };
      if constexpr (F == Family::radial) {
        BA_UNROLL
        for (int a = 0; a < kColumns; ++a) add_row(a);
      } else {
#pragma GCC unroll 1
        for (int a = 0; a < kColumns; ++a) add_row(a);
      }
    }
    sum_lanes<kAt.size()>(sums, run_sums);
    run_sums += kAt.size();
  }
}

}  // namespace ba_gpu::cpu
