#pragma once

#include "adjust/minimise/levenberg_marquardt.h"
#include "adjust/tuning/kernel_schedule.h"

namespace ba_gpu {

/// What the test of convergence last saw; see ConvergenceTest.
struct Certainty {
  double distance = NAN;
  std::vector<double> focal_cofactors;
};

/// Called when the solve would end. It returns whether it has changed the priors, so that the solve goes on.
using PriorReview = std::function<bool(Minimiser&)>;

/// The outer loop: it fits the kernel, retriangulates points, and lets the Minimiser run, until the Minimiser is at
/// rest under a kernel that a further fit leaves as it is. The last accepted state stays in the back end.
Certainty minimise(const Setup& setup, Backend& backend, const PriorFunction& priors, const PriorReview& review,
                   KernelSchedule& schedule, const Options& options, Trace& trace);

}  // namespace ba_gpu
