#pragma once

#include "ba_gpu/error.h"
#include "ba_gpu/options.h"
#include "ba_gpu/problem.h"
#include "ba_gpu/summary.h"

namespace ba_gpu {

/// Refines `problem` in place. Bad input throws InputError and an unusable back end BackendError, both leaving
/// it unchanged. Numerical trouble ends with Termination::failed and the last good state. If a GPU fails in
/// mid-solve, Device::automatic goes on on the CPU, and Device::cuda ends as failed with the last state that it saved.
Summary solve(Problem& problem, const Options& options = {});

const char* version();

}  // namespace ba_gpu
