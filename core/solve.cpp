#include "ba_gpu/solve.h"

#include <fmt/format.h>

#include <climits>

#include "adjust/conditioning.h"
#include "adjust/diagnosis.h"
#include "adjust/gauge.h"
#include "adjust/levenberg_marquardt.h"
#include "backends.h"
#include "cpu/assessment.h"
#include "lease.h"

namespace ba_gpu {

const char* version() { return BA_GPU_VERSION; }

const char* to_string(Termination termination) {
  switch (termination) {
    case Termination::converged: return "converged";
    case Termination::max_iterations: return "max_iterations";
    case Termination::cancelled: return "cancelled";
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
}

namespace {

/// Minimises, and returns the state that it reached; nothing if that is the start. After a fault of the device it
/// goes on on the CPU if it may, from the last state that the host holds, and leaves a warning in `faults`.
std::optional<State> minimise_anywhere(const Setup& setup, ChosenBackend chosen, KernelSchedule& schedule,
                                       Options options, ThreadPool& pool, Trace& trace, Summary& summary,
                                       std::vector<std::string>& faults) {
  for (;;) {
    summary.backend = chosen.name;
    summary.backend_detail = chosen.detail;
    try {
      minimise(setup, *chosen.backend, schedule, options, trace);
      chosen.backend->shrink();
      return summary.iterations.size() > 1 ? std::optional(chosen.backend->download()) : std::nullopt;
    } catch (const DeviceFault& fault) {
      const bool goes_on = options.backend == Device::automatic && summary.termination != Termination::cancelled;
      if (!goes_on && summary.iterations.empty()) throw;
      std::optional<State> saved = chosen.backend->salvage();
      chosen.backend.reset();
      const char* kept = saved ? "the last state that the host had saved" : "the start";
      if (!goes_on) {
        trace.finish(Termination::failed, fmt::format("{}; {} is kept", fault.what(), kept));
        return saved;
      }
      faults.push_back(
          fmt::format("The GPU failed in mid-solve ({}), so the solve went on on the CPU from {}. If it happens "
                      "again, check the card with 'ba_gpu bench'.",
                      fault.what(), kept));
      chosen = make_cpu(setup, options.precision, pool, "the GPU failed");
      if (saved) chosen.backend->upload(*saved);
      if (!schedule.noise().empty()) chosen.backend->set_noise(schedule.noise());
      // Steps were lost, so the count starts again.
      options.max_iterations += std::min(trace.next_index(), INT_MAX - 1 - options.max_iterations);
    }
  }
}

}  // namespace

Summary solve_with(Problem& problem, const Options& options, const BackendFactory& factory) {
  const Stopwatch clock;
  options.validate();
  const Lease lease(options.workspace, options.threads, problem.observations.size());
  ThreadPool& pool = lease.pool();
  const Setup setup(problem, pool);
  KernelSchedule schedule(KernelSpec::parse(options.kernel), setup, pool);
  ChosenBackend chosen = factory(setup, options.precision, pool);

  Summary summary;
  summary.phase_seconds["layout"] = clock.seconds();
  Trace trace(options, clock, summary);
  std::vector<std::string> faults;
  std::optional<State> state =
      minimise_anywhere(setup, std::move(chosen), schedule, options, pool, trace, summary, faults);

  const double solved = clock.seconds();
  summary.kernel = RobustKernel(schedule.fitted());
  TabulatedKernel kernel;
  kernel.assign(schedule.kernel(), options.precision == Precision::float64);
  const Fit start = measure_fit(setup, schedule.noise(), kernel, pool);
  summary.initial_cost = start.cost;
  summary.initial_rms_px = start.rms_px;
  summary.warnings = diagnose_start(setup, options);
  if (state) {
    restore_gauge(setup, *state, pool);
    write_back(setup, *state, problem, pool);
    state.reset();
  }
  assess(setup, schedule.noise(), kernel, pool, summary);
  const bool is_annealing = schedule.is_annealing() && summary.iterations.size() > 1 && summary.kernel.name() == "auto";
  diagnose_result(setup, options, is_annealing, pool, summary);
  summary.warnings.insert(summary.warnings.end(), faults.begin(), faults.end());
  summary.seconds = clock.seconds();
  summary.phase_seconds["finish"] = summary.seconds - solved;
  return summary;
}

Summary solve(Problem& problem, const Options& options) {
  return solve_with(problem, options, [&](const Setup& setup, Precision, ThreadPool& pool) {
    return choose_backend(setup, options, pool, [&] { return load_cuda(options.device_index); });
  });
}

}  // namespace ba_gpu
