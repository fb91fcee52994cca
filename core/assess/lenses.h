#pragma once

#include "adjust/setup/setup.h"
#include "ba_gpu/summary.h"

namespace ba_gpu {

/// Fills Summary::lenses from the setup's problem, which must hold the result, and warns of a focal length that is
/// not determined. `variances` are those of the directions of focal_groups(), or empty.
void report_lenses(const Setup& setup, const std::vector<Lens>& before, const std::vector<double>& variances,
                   Summary& summary);

}  // namespace ba_gpu
