#pragma once

#include "cuda/runtime/runtime.h"

namespace ba_gpu::gpu {

/// Makes a card the calling thread's current one for as long as it lives.
class Card {
 public:
  /// -1 is the one that is current, or that of the `local_rank` if there is one. Throws NoDevice if there is none, and
  /// BackendError if there is no such one.
  explicit Card(int index, int local_rank = -1);
  Card(const Card&) = delete;
  Card& operator=(const Card&) = delete;
  ~Card() { (void)cudaSetDevice(previous_); }

  /// Its name and architecture, and the driver's version.
  [[nodiscard]] std::string describe() const;
  /// The same in all processes, however they number it.
  [[nodiscard]] std::uint64_t identity() const;
  [[nodiscard]] std::size_t free_bytes() const;
  /// Throws BackendError, saying how to rebuild, if this build has no code for it. `kernel` is any of the build's.
  void require_code(const void* kernel) const;

 private:
  int index_, previous_ = 0;
  cudaDeviceProp properties_{};
};

}  // namespace ba_gpu::gpu
