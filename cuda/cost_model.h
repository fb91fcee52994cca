#pragma once
// Rough seconds, from counts and a card's Rates. Only their ratios are used, to choose a linear solver.

#include "adjust/schur/backend.h"
#include "adjust/schur/point_block.h"
#include "cuda/runtime/device.h"

namespace ba_gpu::gpu {

/// A coarse level of this size is affordable even if it is dense: it takes some tens of a large problem's products.
inline constexpr std::size_t kFewCoarseModes = 2048;

inline constexpr int kLaunchesOfAStep = 8;

inline double product_seconds(const Setup& setup, const Rates& rates) {
  return kLaunchesOfAStep * rates.launch + 60 * static_cast<double>(setup.observations) / rates.bytes;
}

/// PCG without the matrix, or with it; or a factor by cuSOLVER, or by the host.
enum class Way { matrix_free, sparse, dense, envelope };

struct SolverCosts {
  /// With the least that the pattern can be, from the counts of observations alone.
  SolverCosts(const Setup& of, const Rates& with)
      : setup(of),
        rates(with),
        blocks(static_cast<double>(of.images.size()) *
               (1 + 2 * of.observation_pairs / static_cast<double>(of.observations + 1))) {}

  [[nodiscard]] double seconds(Way way, double pcg_steps) const {
    constexpr double kExact = 2;  // An exact step is worth about two inexact ones.
    if (way == Way::matrix_free) return pcg_steps * product_seconds(setup, rates);
    const double entries = blocks * setup.columns * setup.columns, n = setup.unknowns;
    const double assembly = (setup.observation_pairs * (4 * setup.columns * setup.columns + 300) +
                             1500 * static_cast<double>(setup.observations)) /
                            rates.double_flops;
    if (way == Way::sparse)
      return rates.library + assembly + pcg_steps * (kLaunchesOfAStep * rates.launch + 12 * entries / rates.bytes);
    if (way == Way::dense) return (rates.library + assembly + n * n * n / 3 / rates.double_flops) / kExact;
    constexpr double kWaits = 30;  // In launches: the host waits for each of the arrays that it fetches.
    return (assembly + kWaits * rates.launch + (4 * entries + envelope_bytes) / rates.bus_bytes +
            entries / 2 / rates.host_additions + envelope_work / rates.host_multiply_adds) /
           kExact;
  }

  const Setup& setup;
  Rates rates;
  double blocks;  ///< ordered pairs of images that share a point
  double envelope_bytes = 0, envelope_work = 0;
};

/// What a solve by matrix-free PCG allocates at its peak, with a margin for the pool's rounding.
inline std::size_t needed_bytes(const Setup& setup, std::size_t value_bytes) {
  const std::size_t observations = setup.problem.observations.size(), points = setup.track_lengths.size();
  const std::size_t sums = ImageSums{setup.columns}.size() * sizeof(double);
  const std::size_t building = 64 * observations + 72 * points;
  const std::size_t solving = (36 + 2 * value_bytes) * observations + (104 + 17 * value_bytes) * points;
  const std::size_t cameras = setup.images.size() * (2 * sums + 24 * setup.columns + 1024) +
                              setup.problem.lenses.size() * 512 + setup.start.rigids.size() * 128 +
                              setup.links.size() * 20 + std::size_t{setup.unknowns} * 352;
  const std::size_t coarse = at_most(kFewCoarseModes, 10 * setup.problem.poses.size() + 16);
  return at_least(building, solving) + observations / 128 * sums + cameras + 8 * coarse * coarse +
         (std::size_t{64} << 20);
}

}  // namespace ba_gpu::gpu
