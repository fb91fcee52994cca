#include "driver/backend_check.h"

#include "robust/mixture.h"

namespace ba_gpu {
namespace {

struct PhaseResult {
  const char* phase;
  double value, tolerance;
};

/// The tolerances are some tens of times what mixed precision differs by on generated and public problems.
std::vector<PhaseResult> run_phases(Backend& backend, const Kernel& kernel) {
  constexpr double kDamping = 1e-2;  // Enough for PCG to converge in few steps.
  std::vector<PhaseResult> results;
  const ResidualCounts counts = backend.count_residuals(kernel, Residuals::corrected);
  double logs = 0, kept = 0;
  for (const auto& [t, count] : counts.histogram.cells())
    logs += count * log1p(t / (kernel.member[0].scale * kernel.member[0].scale));
  for (const GroupSums& group : counts.groups) kept += static_cast<double>(group.count);
  results.push_back({"histogram", logs, 1e-2});
  results.push_back({"noise groups", kept, 1e-2});
  NormalEquations& equations = backend.linearise(kernel, kDamping);
  results.push_back({"cost", equations.evaluation.cost, 1e-4});
  const Step step = equations.solve({1e-6, 200});
  results.push_back({"point blocks", step.point_decrease, 1e-3});
  results.push_back({"linear solve", step.valid ? step.camera_decrease : NAN, 1e-2});
  results.push_back({"step", equations.try_step(1), 1e-2});
  backend.accept();
  backend.retriangulate(kernel, 16 * kernel.member[0].scale * kernel.member[0].scale, 0);
  results.push_back({"retriangulation", backend.linearise(kernel, kDamping).evaluation.cost, 2e-2});
  return results;
}

}  // namespace

std::vector<PhaseCheck> check_against_cpu(const Problem& problem, const Options& options,
                                          const BackendFactory& factory) {
  ThreadPool pool(options.threads);
  const Setup setup(problem, pool);
  const auto device = factory(setup, options.precision, pool).backend;
  const auto cpu = make_cpu(setup, Precision::float64, pool, "").backend;
  const double typical = sqrt(cpu->count_residuals({}, Residuals::raw).histogram.quantile(0.5));
  const Kernel kernel = Mixture{at_least(typical, setup.pixel)}.kernel(2);
  const std::vector<PhaseResult> expected = run_phases(*cpu, kernel), found = run_phases(*device, kernel);
  std::vector<PhaseCheck> checks;
  for (std::size_t k = 0; k < expected.size(); ++k) {
    const double size = at_least(abs(expected[k].value), 1e-6 * setup.pixel * setup.pixel);
    checks.push_back({expected[k].phase, abs(found[k].value - expected[k].value) / size, expected[k].tolerance});
  }
  return checks;
}

}  // namespace ba_gpu
