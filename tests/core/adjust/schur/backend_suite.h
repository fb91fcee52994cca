#pragma once

#include <ostream>

#include "driver/backends.h"

namespace ba_gpu::test {

struct Subject {
  std::string name;
  /// Throws NoDevice where there is no GPU or the build has no CUDA module, which skips the test. Any other error fails
  /// it.
  std::function<BackendFactory()> open;
  bool has_explicit_pcg;

  friend std::ostream& operator<<(std::ostream& out, const Subject& subject) { return out << subject.name; }
};

/// Each test program supplies its own: the SIMD paths and a real GPU, or the emulator.
std::vector<Subject> subjects();

/// The CUDA back end, which the emulator links in. With a slow host, its direct solves are cuSOLVER's.
BackendFactory emulated_cuda(bool with_a_slow_host = false);

}  // namespace ba_gpu::test
