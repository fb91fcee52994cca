#pragma once

#include <functional>
#include <future>
#include <memory>
#include <string>

#include "adjust/schur/backend.h"
#include "ba_gpu/options.h"
#include "support/device_errors.h"
#include "support/thread_pool.h"

namespace ba_gpu {

struct ChosenBackend {
  std::unique_ptr<Backend> backend;
  std::string name, detail;
};

/// Makes a back end, or throws BackendError with the reason.
using BackendFactory = std::function<ChosenBackend(const Setup&, Precision, ThreadPool&)>;

/// The entry point of the CUDA module, which is loaded only when a driver is present.
extern "C" __attribute__((visibility("default"))) void ba_gpu_make_cuda_backend(const Setup& setup, Precision precision,
                                                                                ThreadPool& pool, int device_index,
                                                                                ChosenBackend& result);

/// The module's other entry point. It creates the card's context, which lasts as long as the process, and never throws.
extern "C" __attribute__((visibility("default"))) void ba_gpu_start_cuda(int device_index, int local_rank);

/// Starts CUDA on a thread of its own if a problem of about this size would go to a GPU, since that takes about as long
/// as reading one. Wait for it before the solve, which is what reports a failure.
std::future<void> start_cuda_early(const Options& options, std::size_t observations, const Ranks& ranks);

/// Loads the driver and the module. Throws BackendError saying which is missing.
BackendFactory load_cuda(int device_index = -1);

/// The entry point of the module in this file. Throws BackendError if it cannot be loaded, or is of another build.
decltype(&ba_gpu_make_cuda_backend) open_cuda_module(const std::string& path);

/// On the best instruction set that this processor has.
ChosenBackend make_cpu(const Setup& setup, Precision precision, ThreadPool& pool, const std::string& reason);

/// Applies Options::backend. With `automatic`, any refusal by `cuda` falls back to the CPU and is reported.
ChosenBackend choose_backend(const Setup& setup, const Options& options, ThreadPool& pool,
                             const std::function<BackendFactory()>& cuda);

/// What a caller inside the project can follow of a solve, beyond Options::progress. Each may be empty.
struct Watcher {
  /// As Options::progress. It may call `state` for the poses, mounts, lenses and points as they stand, in the input's
  /// frame.
  std::function<bool(const Iteration&, const std::function<Problem()>& state)> on_iteration;
  /// Asked now and then in the long phases that have no iterations, by each rank in its own time.
  std::function<bool()> wants_stop;
  /// Called before the covariances are sought, which can take more time and memory than the solve. The problem then
  /// holds the result, and the summary lacks only the covariances.
  std::function<void(const Summary&)> before_covariances;
};

/// solve(), on the back end that `factory` makes.
Summary solve_with(Problem& problem, const Options& options, const BackendFactory& factory,
                   Ranks& ranks = Ranks::alone(), const Watcher& watcher = {});

/// Applies Options::backend, with the CUDA module.
BackendFactory usual_factory(const Options& options);

/// The path of a module that is loaded at run time: beside this code's own binary, where an installation puts it, or
/// just its name, for the loader to find.
std::string find_module(const char* name);

}  // namespace ba_gpu
