#pragma once

#include "adjust/setup.h"

namespace ba_gpu {

/// Undoes the drift of whatever part of the world's position, orientation and scale nothing holds, so that the
/// result lies over the input. Residuals do not change.
void restore_gauge(const Setup& setup, State& state, ThreadPool& pool);

}  // namespace ba_gpu
