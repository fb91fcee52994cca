#pragma once

#include "adjust/schur/fit.h"
#include "cuda/kernels/views.cuh"
#include "cuda/runtime/device_executor.cuh"

namespace ba_gpu::gpu {

/// Backend::measure_fit for this rank, at the state of `world`. Only a float for each observation comes back.
inline FitSums measure_fit(const Setup& setup, const Layout& layout, const World& world, const FitRequest& request,
                           DeviceExecutor& executor) {
  constexpr int kSums = sizeof(FitSums) / sizeof(double);
  const auto all_factors = executor.upload(request.noise.factors),
             all_weights = executor.upload(request.noise.image_weights);
  const auto all_shapes = executor.upload(request.noise.shapes);
  const auto chunk_sums = executor.make<FitSums>(layout.chunks.size());
  // The weights, with the sign of an outlier's turned round.
  const auto all_verdicts = executor.make<float>(request.weights == nullptr ? 0 : layout.observations());
  const float *factors = all_factors.data(), *image_weights = all_weights.data(), *shapes = all_shapes.data();
  float* verdicts = all_verdicts.data();
  auto* out = reinterpret_cast<double*>(static_cast<FitSums*>(chunk_sums.data()));
  const Index* observation = layout.slot_observation.data();
  const NoiseGroups groups = setup.noise_groups;
  const Kernel kernel = request.kernel;
  const double threshold = request.outlier_threshold;
  executor.sum_ranges<kSums>(
      layout.chunks.size(),
      [=] BA_HD(std::size_t k) {
        return Range{world.chunks[k].first, world.chunks[k].first + world.chunks[k].count};
      },
      [=] BA_HD(std::size_t k, Index entry, double* sums) {
        const Index image = world.chunks[k].image, slot = world.entry_slot[entry];
        const Camera<double>& camera = world.cameras[image];
        const Vec2d pixel = world.slot_pixel[slot];
        const Vec3d p = camera.to_local(world.positions[world.entry_point[entry]]);
        const Vec2d r = residual_of<Family::general>(camera.optics, p, pixel);
        const double depth = sees_all_round<Family::general>(camera.optics) ? at_least(norm(p), 1e-30) : p.z;
        const float precision = factors == nullptr ? 1 : groups.precision(factors, image, camera.optics, p, pixel);
        const double shape = shapes == nullptr ? kCommonShape : groups.shape(shapes, image, camera.optics, pixel);
        const Judged judged(dot(r, r), depth, precision, factors == nullptr ? 1 : image_weights[image],
                            evaluate(kernel, precision * dot(r, r), shape), threshold);
        const FitSums& own = judged.sums;
        sums[0] += own.cost, sums[1] += own.squares, sums[2] += own.inlier_squares;
        sums[3] += own.weighted_squares, sums[4] += own.behind, sums[5] += own.outliers;
        if (verdicts != nullptr)
          verdicts[observation[slot]] = copysignf(static_cast<float>(judged.weight), judged.is_inlier ? 1.0F : -1.0F);
      },
      [=] BA_HD(std::size_t k, int which, double sum) { out[k * kSums + which] = sum; });

  FitSums total;
  for (const FitSums& part : executor.download(chunk_sums)) total += part;
  if (request.weights == nullptr) return total;
  std::vector<float>& weights = *request.weights;
  executor.download(all_verdicts, weights);
  executor.pool().run_ranges(weights.size(), 16 * kVerdictGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) {
      if (std::signbit(weights[k])) (*request.inliers)[k] = false, weights[k] = -weights[k];
    }
  });
  return total;
}

}  // namespace ba_gpu::gpu
