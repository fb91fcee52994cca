#pragma once
// The experiments on bundle adjustment of the papers behind `adaptive` and `self-tuning`.

#include "io/report/table.h"

namespace ba_gpu::cli {

struct ExperimentResult {
  Table table;
  std::string charts;
  std::string note{};  ///< what was done, and what was published
};

/// Chebrolu et al., figures 7, 8 and 9. `seeds` is for each kind of scene, and in the basin for each size of the
/// start's error too.
ExperimentResult error_by_kernel(int seeds);
ExperimentResult basin_of_convergence(int seeds);
ExperimentResult error_by_tau(int seeds);
/// Agamennoni et al., figure 1, on a model's residuals. Without a path, on those of a generated scene.
ExperimentResult densities_of_families(const std::string& input);

}  // namespace ba_gpu::cli
