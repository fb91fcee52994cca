#pragma once

#include "adjust/kernel_schedule.h"
#include "adjust/trace.h"

namespace ba_gpu {

/// Levenberg-Marquardt with iteratively reweighted least squares. Leaves the last accepted state in the back end.
/// Its policies have their own homes: Damping, StoppingRule, SolverChoice, KernelSchedule and ReseatSchedule.
void minimise(const Setup& setup, Backend& backend, KernelSchedule& schedule, const Options& options, Trace& trace);

}  // namespace ba_gpu
