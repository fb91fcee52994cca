#pragma once

#include "driver/backends.h"

namespace ba_gpu {

struct PhaseCheck {
  std::string phase;
  double difference;  ///< relative
  double tolerance;

  [[nodiscard]] bool passed() const { return difference <= tolerance; }
};

/// Takes a back end through each phase of an iteration beside the CPU in double, so that a faulty device shows where
/// it goes wrong. Throws BackendError if it cannot run.
std::vector<PhaseCheck> check_against_cpu(const Problem& problem, const Options& options,
                                          const BackendFactory& factory);

}  // namespace ba_gpu
