#pragma once
// Passes over observations in the problem's own order, where each lane has another camera.

#include "cpu/simd/loss.h"
#include "cpu/simd/tile_view.h"

namespace ba_gpu::cpu {

template <Family F>
void project_block(std::span<const Observation> seen, const Camera<double>* cameras, const Point* points,
                   ProjectedBlock& out) {
  if constexpr (F == Family::general) {  // Its lenses each take their own branches.
    for (std::size_t k = 0; k < seen.size(); ++k) {
      const Camera<double>& camera = cameras[seen[k].image];
      const Vec3d p = camera.to_local(to_vec(points[seen[k].point]));
      const Vec2d r = residual_of<F>(camera.optics, p, Vec2d{seen[k].x, seen[k].y});
      out.squares[k] = dot(r, r);
      out.depths[k] = sees_all_round<F>(camera.optics) ? at_least(norm(p), 1e-30) : p.z;
    }
  } else {
    using D = Batch<double>;
    static_assert(offsetof(Camera<double>, optics) == 12 * sizeof(double));
    alignas(64) double values[5][ProjectedBlock::kSize];
    Index images[ProjectedBlock::kSize];
    for (std::size_t k = 0; k < round_up(seen.size(), kLanes<double>); ++k) {
      const Observation& one = seen[std::min(k, seen.size() - 1)];
      images[k] = one.image;
      std::tie(values[0][k], values[1][k], values[2][k]) = std::tuple_cat(points[one.point]);
      values[3][k] = one.x, values[4][k] = one.y;
    }
    for (std::size_t k = 0; k < seen.size(); k += kLanes<double>) {
      const auto v = gather<12 + kS0, sizeof(Camera<double>) / sizeof(double)>(&cameras->centre.x, images + k);
      Camera<D, D> camera;
      camera.centre = {v[0], v[1], v[2]};
      camera.rotation = {{v[3], v[4], v[5]}, {v[6], v[7], v[8]}, {v[9], v[10], v[11]}};
      BA_UNROLL
      for (std::size_t slot = 0; slot < kS0; ++slot) camera.optics.slot[slot] = v[12 + slot];
      const Vec3<D> p = camera.to_local({load(values[0] + k), load(values[1] + k), load(values[2] + k)});
      const Vec2<D> r = residual_of<F>(camera.optics, p, Vec2<D>{load(values[3] + k), load(values[4] + k)});
      save(out.squares + k, dot(r, r));
      save(out.depths + k, p.z);
    }
  }
}

inline void look_up_losses(const TabulatedKernel& kernel, std::size_t count, float* losses, float* weights) {
  for (std::size_t k = 0; k < count; k += kLanes<float>) {
    const Loss<Batch<float>> loss = evaluate(kernel, load(losses + k));
    save(losses + k, loss.rho);
    save(weights + k, loss.weight);
  }
}

}  // namespace ba_gpu::cpu
