#include "ba_gpu/solve.h"

#include <fmt/format.h>

#include "ba_gpu/distributed.h"
#include "driver/backends.h"
#include "robust/kernel_spec.h"

namespace ba_gpu {

const char* version() { return BA_GPU_VERSION; }

const char* to_string(Termination termination) {
  switch (termination) {
    case Termination::converged: return "converged";
    case Termination::max_iterations: return "max_iterations";
    case Termination::cancelled: return "cancelled";
    case Termination::stalled: return "stalled";
    case Termination::failed: break;
  }
  return "failed";
}

void Options::validate() const {
  KernelSpec::parse(kernel);
  if (threads < 0 || threads > 1024) throw InputError(fmt::format("threads must be from 0 to 1024, not {}", threads));
  if (device_index < -1)
    throw InputError(fmt::format("the device must be -1 or a number from 0, not {}", device_index));
  if (max_iterations < 0)
    throw InputError(fmt::format("max_iterations must not be negative, but is {}", max_iterations));
  if (!(tolerance >= 0 && tolerance < 1))
    throw InputError(fmt::format("tolerance must be from 0 to below 1, not {}", tolerance));
  if (!(pixel_sigma > 0 && std::isnormal(pixel_sigma * pixel_sigma)))
    throw InputError(fmt::format("the pixel sigma must be positive and finite, not {}", pixel_sigma));
}

BackendFactory usual_factory(const Options& options) {
  return [&options](const Setup& setup, Precision, ThreadPool& pool) {
    return choose_backend(setup, options, pool, [&] { return load_cuda(options.device_index); });
  };
}

Summary solve(Problem& problem, const Options& options) { return solve_with(problem, options, usual_factory(options)); }

Summary solve(Communicator& communicator, Problem& shard, const Options& options) {
  Ranks ranks(communicator);
  return solve_with(shard, options, usual_factory(options), ranks);
}

}  // namespace ba_gpu
