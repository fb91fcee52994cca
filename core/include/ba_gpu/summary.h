#pragma once

#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "ba_gpu/kernel.h"
#include "ba_gpu/priors.h"

namespace ba_gpu {

enum class Termination {
  converged,       ///< what is left to gain is small beside the result's own uncertainty
  max_iterations,  ///< the limit came first
  cancelled,       ///< the caller asked to stop
  failed,          ///< the numbers or the device broke down
  stalled,         ///< steps stopped gaining before convergence could be shown; a warning says so
};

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

/// What a solve did to a lens.
struct LensChange {
  std::vector<double> params_before, params_after;  ///< as in Lens::params
  double focal_before = 0, focal_after = 0;         ///< the mean over both axes; NaN for a model without one
  /// The standard deviation of focal_after. NaN if it is fixed, if more than four lenses are free, or if the solve
  /// ended far from a minimum.
  double focal_sigma = std::numeric_limits<double>::quiet_NaN();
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

  /// The residuals of the inliers and the priors over the sigmas that were used (see `noise`), as a root mean square
  /// over the redundancy: near 1 if those are right. NaN without redundancy.
  double sigma0 = 0;
  long long redundancy = 0;                               ///< what was measured and kept, less what it had to determine
  std::vector<PriorFit> centre_priors{}, point_priors{};  ///< in the order of Problem::priors
  Covariances covariances{};                              ///< if Options::covariances asks for them

  /// How far the cameras were from the minimum before the last step, in standard deviations of the result, over all
  /// their unknowns together. NaN if no step was tried.
  double distance_sigmas = std::numeric_limits<double>::quiet_NaN();
  std::vector<LensChange> lenses{};  ///< in the order of Problem::lenses
  /// Where more than four lenses are free: the standard deviation of their mean focal length, as a share of it.
  double mean_focal_sigma_share = std::numeric_limits<double>::quiet_NaN();

  std::vector<NoiseEstimate> noise{};   ///< of each kind of prior that the problem has
  std::optional<GpsShift> gps_shift{};  ///< if there is a significant one
};

}  // namespace ba_gpu
