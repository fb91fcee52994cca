#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "ba_gpu/kernel.h"
#include "ba_gpu/priors.h"

namespace ba_gpu {

enum class Termination { converged, max_iterations, cancelled, failed };

const char* to_string(Termination termination);

/// Iteration 0 is the start.
struct Iteration {
  int index = 0;
  bool accepted = true;
  double seconds = 0;  ///< since solve() was called
  double cost = 0;     ///< half the sum of the kernel's losses, under this iteration's kernel
  double damping = 0;
  int pcg_steps = 0;                     ///< 0 for a direct solve
  std::map<std::string, double> kernel;  ///< the kernel's parameters
};

struct Summary {
  Termination termination = Termination::failed;
  std::string message;         ///< why it ended, for people
  std::string backend;         ///< "cpu" or "cuda"
  std::string backend_detail;  ///< the instruction set or the device, and why it was chosen
  RobustKernel kernel;         ///< as it stood at the end

  double seconds = 0;
  double initial_cost = 0;  ///< both under the final kernel, so that they compare
  double final_cost = 0;
  double initial_rms_px = 0;
  double final_rms_px = 0;
  double inlier_rms_px = 0;  ///< at the end; the other two are over all observations
  std::vector<Iteration> iterations;
  std::map<std::string, double> phase_seconds;

  std::vector<float> weights;  ///< for each observation, relative to that of a typical perfect fit
  std::vector<bool> inliers;   ///< for each observation
  double outlier_share = 0;

  std::size_t observations_behind_camera = 0;
  std::size_t undetermined_points = 0;  ///< seen once, or with no parallax: their depth was left alone
  std::size_t unobserved_points = 0;
  std::size_t unobserved_images = 0;

  /// What looks wrong with the model, each with its likely cause and what to do. Empty for a sound one.
  std::vector<std::string> warnings{};
  /// False if the fit is too doubtful for observations to be deleted by `inliers`; a warning says why.
  bool inliers_are_reliable = true;

  /// The residuals of the inliers and the priors over their sigmas, as a root mean square over the redundancy: near 1
  /// if the sigmas are right. NaN without redundancy.
  double sigma0 = 0;
  long long redundancy = 0;                               ///< what was measured and kept, less what it had to determine
  std::vector<PriorFit> centre_priors{}, point_priors{};  ///< in the order of Problem::priors
  Covariances covariances{};                              ///< if Options::covariances asks for them
};

}  // namespace ba_gpu
