#pragma once

#include "cuda/runtime/runtime.h"

namespace ba_gpu::gpu {

/// What the choice of a linear solver assumes, in a second. No card has checked these.
struct Rates {
  double bytes, double_flops;  ///< of the card
  /// Of the host, and of the bus. They do not follow the number of threads, so that the result does not either.
  double host_multiply_adds = 30e9, host_additions = 0.25e9, bus_bytes = 5e9;
  /// In seconds: a launch, and one iteration's share of loading a library and its kernels.
  double launch = 4e-6, library = 0.02;
};

/// Makes a card the calling thread's current one for as long as it lives, and then leaves the thread as it was.
class Card {
 public:
  /// -1 is the one that is current, or that of the `local_rank` if there is one. Throws NoDevice if there is none, and
  /// BackendError if there is no such one or the driver is too old.
  explicit Card(int index, int local_rank = -1);

  /// Null if the card has none. It keeps what is freed until the card is left, and must outlive its memory.
  [[nodiscard]] CUmemoryPool pool() const { return pool_.get(); }

  /// Its name and architecture, and the driver's version.
  [[nodiscard]] std::string describe() const;
  /// The same in all processes, however they number it.
  [[nodiscard]] std::uint64_t identity() const;
  [[nodiscard]] std::size_t free_bytes() const;
  /// Throws BackendError, saying how to rebuild, if this build has no code for it. `kernel` is any of the build's.
  void require_code(const void* kernel) const;

  Rates rates{};

 private:
  /// cudaSetDevice() would create a context, of some hundred megabytes, on a card that nobody has used.
  struct CallersContext {
    CallersContext();
    CallersContext(const CallersContext&) = delete;
    CallersContext& operator=(const CallersContext&) = delete;
    ~CallersContext();

    decltype(&cuCtxSetCurrent) restore;
    CUcontext context = nullptr;
  };
  struct DestroyPool {
    void operator()(CUmemoryPool pool) const { (void)Driver::get().cuMemPoolDestroy(pool); }
  };

  void make_pool();
  void estimate_rates();

  CallersContext callers_;
  int index_;
  cudaDeviceProp properties_{};
  std::unique_ptr<std::remove_pointer_t<CUmemoryPool>, DestroyPool> pool_;
};

}  // namespace ba_gpu::gpu
