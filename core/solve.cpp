#include "ba_gpu/solve.h"

#include <fmt/format.h>

#include "adjust/assessment.h"
#include "adjust/conditioning.h"
#include "adjust/diagnosis.h"
#include "adjust/gauge.h"
#include "adjust/levenberg_marquardt.h"
#include "backends.h"
#include "support/buffer.h"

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
  if (max_iterations < 0)
    throw InputError(fmt::format("max_iterations must not be negative, but is {}", max_iterations));
  if (!(tolerance >= 0 && tolerance < 1))
    throw InputError(fmt::format("tolerance must be from 0 to below 1, not {}", tolerance));
}

Summary solve_with(Problem& problem, const Options& options, const BackendFactory& factory) {
  const Stopwatch clock;
  options.validate();
  Arena arena(std::min<std::size_t>(160 * (problem.observations.size() + 1), 8 << 20));  // All of a small solve.
  ThreadPool pool(options.threads, [&](int worker) { arena.join(worker == 1); });
  const Setup setup(problem, pool);
  KernelSchedule schedule(KernelSpec::parse(options.kernel), setup);
  auto [backend, name, detail] = factory(setup, options.precision, pool);

  Summary summary;
  summary.backend = name;
  summary.backend_detail = detail;
  summary.phase_seconds["layout"] = clock.seconds();
  Trace trace(options, clock, summary);
  minimise(setup, *backend, schedule, options, trace);

  const double solved = clock.seconds();
  summary.kernel = RobustKernel(schedule.fitted());
  const Fit start = measure_fit(setup, schedule.noise(), summary.kernel, pool);
  summary.initial_cost = start.cost;
  summary.initial_rms_px = start.rms_px;
  summary.warnings = diagnose_start(setup, options);
  if (summary.iterations.size() > 1) {
    State state = backend->download();
    backend.reset();
    restore_gauge(setup, state);
    write_back(setup, state, problem);
  }
  backend.reset();
  assess(setup, schedule.noise(), pool, summary);
  diagnose_result(setup, options,
                  schedule.is_annealing() && summary.iterations.size() > 1 && summary.kernel.name() == "auto", summary);
  summary.seconds = clock.seconds();
  summary.phase_seconds["finish"] = summary.seconds - solved;
  return summary;
}

Summary solve(Problem& problem, const Options& options) {
  return solve_with(problem, options, [&](const Setup& setup, Precision, ThreadPool& pool) {
    return choose_backend(setup, options, pool);
  });
}

}  // namespace ba_gpu
