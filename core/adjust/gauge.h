#pragma once

#include "adjust/setup.h"

namespace ba_gpu {

/// The motions of the whole model that change no residual, given what is fixed.
struct Gauge {
  explicit Gauge(const Setup& setup);

  [[nodiscard]] int freedom() const { return (moves ? 6 : 0) + (scales ? 1 : 0); }

  bool moves = false;  ///< it can turn and shift
  bool scales = false;
  Index held_pose = kNone;  ///< the only fixed one, about whose centre it scales
};

/// Takes out whatever drift the gauge allowed, so that the result lies over the input.
void restore_gauge(const Setup& setup, State& state, ThreadPool& pool);

}  // namespace ba_gpu
