#pragma once

#include "adjust/kernel_schedule.h"
#include "ba_gpu/options.h"
#include "support/stopwatch.h"

namespace ba_gpu {

/// Levenberg-Marquardt with iteratively reweighted least squares. Leaves the last accepted state in the back
/// end, and fills the summary's termination, message, iterations and phase times.
void minimise(Backend& backend, KernelSchedule& schedule, const Options& options, const Stopwatch& clock,
              Summary& summary);

}  // namespace ba_gpu
