#pragma once

#include "adjust/schur/prior_system.h"
#include "cpu/skyline.h"

namespace ba_gpu::cpu {

/// The reduced camera matrix, damped, for work after a solve.
struct ReducedMatrix {
  Skyline matrix;
  std::vector<Index> position;  ///< of each unknown in the matrix
  std::vector<double> damping;  ///< by unknown
};

/// What gives the terms of the objective their weights.
struct Weighting {
  const Kernel& kernel;
  const NoiseField& noise;
  const PriorTerms& priors;
};

/// Nothing if it is too large for a direct solve.
std::optional<ReducedMatrix> assemble_reduced_matrix(const Setup& setup, const State& state, const Weighting& weighting,
                                                     double damping, ThreadPool& pool);

}  // namespace ba_gpu::cpu
