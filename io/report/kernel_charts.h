#pragma once

#include "ba_gpu/summary.h"
#include "io/report/chart.h"

namespace ba_gpu {

/// The residuals that the kernel was fitted to, under its densities. For a fixed kernel, it shows `lengths`.
Chart residual_chart(const std::vector<double>& lengths, const RobustKernel& kernel, const std::string& unit);

Chart weight_chart(const RobustKernel& kernel, const std::string& unit);

/// Whether tuning has changed the kernel, so that the first iteration's cost is not Summary::initial_cost.
bool has_two_starting_costs(const Summary& summary);

/// The name and parameters, for people.
std::string describe(const RobustKernel& kernel, const std::string& unit);

}  // namespace ba_gpu
