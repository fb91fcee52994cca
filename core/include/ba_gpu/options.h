#pragma once

#include <functional>
#include <optional>
#include <string>

#include "ba_gpu/summary.h"
#include "ba_gpu/workspace.h"

namespace ba_gpu {

enum class Device { automatic, cpu, cuda };

/// `mixed` iterates in float32, and keeps the state, the residuals, long sums and direct solves in float64.
enum class Precision { mixed, float64 };

/// `automatic` starts with PCG and factors the reduced camera system once that is cheaper.
enum class LinearSolver { automatic, pcg, direct };

struct Options {
  std::string kernel = "auto";  ///< `name[:key=value,...]`, as in "huber:scale=1.5"
  Device backend = Device::automatic;
  Precision precision = Precision::mixed;
  LinearSolver linear_solver = LinearSolver::automatic;
  int threads = 0;  ///< 0 uses every core that the process may; the result does not depend on it
  int max_iterations = 100;
  /// How close to the minimum a solve must come. The default asks for half a standard deviation along any soft mode,
  /// and the distance goes with the square root: 1e-8 asks for a twentieth. With 0 it goes on while steps gain.
  double tolerance = 1e-6;

  /// Called on the solving thread at the start and after each step. Return false to stop and keep the last
  /// accepted state.
  std::function<bool(const Iteration&)> progress;

  /// What warnings call an image. Without it they give its index.
  std::function<std::string(std::size_t image)> image_name{};

  int device_index = -1;  ///< which GPU, as CUDA numbers them; -1 is the calling thread's current one

  Workspace* workspace = nullptr;  ///< not owned; without one, a solve starts its own threads

  /// The noise of an observation under a fixed kernel, which weighs them against priors. `auto` finds it.
  double pixel_sigma = 1;
  bool covariances = false;  ///< fill Summary::covariances
  /// Used as it is, in place of `kernel`: what a larger solve has fitted, for one that is too small to tune.
  std::optional<RobustKernel> fitted_kernel{};
  bool gps_shift = true;  ///< estimate a constant shift of the centre priors against the control points

  /// Throws InputError for a value out of range or a malformed kernel.
  void validate() const;
};

}  // namespace ba_gpu
