#pragma once
// One problem, with its points shared out among several processes.

#include <cstddef>
#include <span>

#include "ba_gpu/solve.h"

namespace ba_gpu {

/// How the ranks of a solve reach each other. ba_gpu/mpi_communicator.h has one for MPI.
class Communicator {
 public:
  virtual ~Communicator() = default;

  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  /// All ranks call it together, from the thread that called solve(). It sends to[r] to each rank r, and fills from[r]
  /// with what that sent, which has just that size. Any may be empty, and a rank's own are.
  virtual void exchange(std::span<const std::span<const std::byte>> to, std::span<const std::span<std::byte>> from) = 0;
};

/// Called by all ranks, with the same options. Each shard has all the poses, mounts, lenses, images and priors, its own
/// copy of the control points with their marks, and its share of the other points, each with its whole track. It may
/// have none.
///
/// All ranks get the same cameras and the same summary, but its lists by observation and by point are the shard's. If
/// one rank throws, all do.
Summary solve(Communicator& communicator, Problem& shard, const Options& options = {});

}  // namespace ba_gpu
