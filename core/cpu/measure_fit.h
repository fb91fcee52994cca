#pragma once

#include "adjust/schur/fit.h"
#include "adjust/setup/setup.h"

namespace ba_gpu::cpu {

/// Backend::measure_fit for this rank. It works on the problem's own arrays, and so needs no back end.
FitSums measure_fit(const Setup& setup, const FitRequest& request, ThreadPool& pool);

}  // namespace ba_gpu::cpu
