#pragma once

#include <memory>

#include "ba_gpu/distributed.h"
#include "support/ranks.h"

namespace ba_gpu::cli {

/// How the program was started: alone, or as one of several ranks by mpirun or srun. Ranks but the first print nothing.
/// With BA_GPU_ALONE set, a launcher is ignored.
class Launch {
 public:
  /// Call before anything is printed. It lasts until close().
  static Launch& get();

  [[nodiscard]] bool has_several() const { return size_ > 1; }
  /// Starts MPI if there are several. Throws BackendError if that cannot be done.
  Ranks& ranks();
  /// Open MPI does that by default for one or two ranks, which then have one thread each. It is collective.
  void warn_if_bound_to_one_core();
  /// Call last.
  void close(int status);

 private:
  Launch();

  int rank_ = 0, size_ = 1;
  bool has_launcher_ = false;
  Communicator* communicator_ = nullptr;
  void (*close_mpi_)(Communicator*) = nullptr;
  std::unique_ptr<Ranks> ranks_;
};

}  // namespace ba_gpu::cli
