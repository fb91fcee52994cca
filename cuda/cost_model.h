#pragma once
// Rough seconds on a consumer card, from counts alone. Only their ratios are used, to choose a linear solver.
// The rates are assumptions, not measurements.

#include "adjust/schur/backend.h"
#include "adjust/schur/point_block.h"

namespace ba_gpu::gpu {

inline constexpr double kBytesPerSecond = 400e9, kDoubleFlops = 0.4e12, kLaunchesOfAStep = 30e-6;
/// Loading cuSOLVER and its kernels.
inline constexpr double kLibrarySeconds = 0.2;

/// The coarse level is inverted densely, which at this size takes as long as some tens of a large problem's products.
inline constexpr std::size_t kMostCoarseModes = 2048;

inline double product_seconds(const Setup& setup) {
  return kLaunchesOfAStep + 60 * static_cast<double>(setup.observations) / kBytesPerSecond;
}

/// As in dense_inverse.cuh, whose tiles keep a card's float64 units busier than a library's mix of calls does.
inline double inverse_seconds(double size) { return size * size * size / (3 * kDoubleFlops); }

/// What the explicit matrix costs depends on these.
struct Sparsity {
  double blocks;    ///< ordered pairs of images that share a point
  double searches;  ///< for an observation's point in another image

  /// The least that they can be, from the counts of observations alone.
  static Sparsity least(const Setup& setup) {
    const double pairs = setup.observation_pairs, images = static_cast<double>(setup.images.size());
    return {images * (1 + 2 * pairs / static_cast<double>(setup.observations + 1)), pairs};
  }
};

inline double modelled_seconds(const Setup& setup, const Sparsity& sparsity, Method method, double pcg_steps) {
  if (method == Method::matrix_free) return pcg_steps * product_seconds(setup);
  const double area = setup.columns * setup.columns, n = setup.unknowns;
  const auto observations = static_cast<double>(setup.observations);
  const double assembly = (sparsity.searches * (4 * area + 300) + 1500 * observations) / kDoubleFlops;
  if (method == Method::explicit_pcg)
    return assembly + pcg_steps * (kLaunchesOfAStep + 8 * area * sparsity.blocks / kBytesPerSecond);
  return (kLibrarySeconds + assembly + n * n * n / 3 / kDoubleFlops) /
         2;  // An exact step is worth about two inexact ones.
}

/// What a solve by matrix-free PCG allocates at its peak, with a margin for the pool's rounding.
inline std::size_t needed_bytes(const Setup& setup, std::size_t value_bytes) {
  const std::size_t observations = setup.problem.observations.size(), points = setup.track_lengths.size();
  const std::size_t sums = ImageSums{setup.columns}.size() * sizeof(double);
  const std::size_t building = 64 * observations + 72 * points;
  const std::size_t solving = (36 + 2 * value_bytes) * observations + (104 + 17 * value_bytes) * points;
  const std::size_t cameras = setup.images.size() * (2 * sums + 24 * setup.columns + 1024) +
                              setup.problem.lenses.size() * 512 + setup.start.rigids.size() * 128 +
                              setup.links.size() * 20 + std::size_t{setup.unknowns} * 352;
  const std::size_t coarse = at_most(kMostCoarseModes, 10 * setup.problem.poses.size() + 16);
  return at_least(building, solving) + observations / 128 * sums + cameras + 8 * coarse * coarse +
         (std::size_t{64} << 20);
}

}  // namespace ba_gpu::gpu
