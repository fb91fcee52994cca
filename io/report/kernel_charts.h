#pragma once

#include "ba_gpu/kernel.h"
#include "io/report/chart.h"

namespace ba_gpu {

/// The histogram of residual lengths, under the kernel's density where it has one.
Chart residual_chart(const std::vector<double>& lengths, const RobustKernel& kernel, const std::string& unit);

Chart weight_chart(const RobustKernel& kernel, const std::string& unit);

/// The name and parameters, for people.
std::string describe(const RobustKernel& kernel, const std::string& unit);

}  // namespace ba_gpu
