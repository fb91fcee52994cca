#pragma once

#include <ostream>

#include "driver/backends.h"

namespace ba_gpu::test {

struct Subject {
  std::string name;
  /// Throws BackendError if the back end cannot run here, which skips the test.
  std::function<BackendFactory()> open;
  bool has_explicit_pcg;

  friend std::ostream& operator<<(std::ostream& out, const Subject& subject) { return out << subject.name; }
};

/// Each test program supplies its own: the SIMD paths and a real GPU, or the emulator.
std::vector<Subject> subjects();

/// Calls the CUDA back end's entry point, which the emulator links in.
BackendFactory emulated_cuda();

}  // namespace ba_gpu::test
