#pragma once
// Rough seconds on a consumer card, from counts alone. Only their ratios are used, to choose a linear solver.
// The rates are assumptions, not measurements.

#include "adjust/backend.h"
#include "adjust/image_graph.h"
#include "adjust/point_block.h"

namespace ba_gpu::gpu {

inline double modelled_seconds(const Setup& setup, const ImageGraph& graph, Method method, double pcg_steps) {
  constexpr double kBytesPerSecond = 400e9, kDoubleFlops = 0.4e12, kLaunchesOfAStep = 50e-6;
  const auto observations = static_cast<double>(setup.problem.observations.size());
  if (method == Method::matrix_free) return pcg_steps * (kLaunchesOfAStep + 60 * observations / kBytesPerSecond);

  double searches = 0;
  for (std::size_t image = 0; image < setup.images.size(); ++image) {
    searches += static_cast<double>(graph.of(image).size()) * setup.image_observations[image] / 2;
  }
  const double area = setup.columns * setup.columns, n = setup.unknowns;
  const double assembly = (searches * (4 * area + 300) + 1500 * observations) / kDoubleFlops;
  if (method == Method::explicit_pcg) {
    return assembly +
           pcg_steps * (kLaunchesOfAStep + 12 * area * static_cast<double>(graph.neighbours.size()) / kBytesPerSecond);
  }
  return (assembly + 1e-3 + n * n * n / 3 / kDoubleFlops) / 2;  // An exact step is worth about two inexact ones.
}

/// What a solve by matrix-free PCG allocates at its peak, with a margin for the allocator's rounding.
inline std::size_t needed_bytes(const Setup& setup, std::size_t value_bytes) {
  const std::size_t observations = setup.problem.observations.size(), points = setup.track_lengths.size();
  const std::size_t sums = ImageSums{setup.columns}.size() * sizeof(double);
  const std::size_t building = 60 * observations + 72 * points;
  const std::size_t solving = (32 + 2 * value_bytes) * observations + (68 + 13 * value_bytes) * points;
  const std::size_t cameras = setup.images.size() * (2 * sums + 24 * setup.columns + 1024) +
                              setup.problem.lenses.size() * 512 + setup.start.rigids.size() * 128 +
                              setup.links.size() * 20 + std::size_t{setup.unknowns} * 256;
  return at_least(building, solving) + observations / 512 * sums + cameras + (std::size_t{64} << 20);
}

}  // namespace ba_gpu::gpu
