#include "adjust/minimise/solver_choice.h"

#include "ba_gpu/error.h"

namespace ba_gpu {

SolverChoice::SolverChoice(Backend& backend, Damping& damping, const Options& options)
    : backend_(backend),
      damping_(damping),
      is_free_(options.linear_solver == LinearSolver::automatic),
      is_wide_(options.precision == Precision::float64) {
  if (is_wide_) damping_.set_floor(Damping::kWideFloor);
  if (options.linear_solver == LinearSolver::direct && !switch_to(Method::direct))
    throw BackendError(backend.refusal());
}

void SolverChoice::reconsider(double pcg_steps) {
  if (!is_free_ || method_ == Method::direct || pcg_steps == 0) return;
  const auto method = backend_.cheaper_than(pcg_steps);
  if (method && *method != method_) switch_to(*method);
}

int SolverChoice::most_pcg_steps() const {
  constexpr int kLongRun = 100;  // An exact step on a chain costs 60 to 100.
  const bool has_cheaper = is_free_ && method_ == Method::matrix_free && backend_.cheaper_than(kLongRun);
  return has_cheaper ? kLongRun : PcgLimits().max_steps;
}

void SolverChoice::widen() {
  constexpr double kAffordable = 1000;  // In PCG steps: two solves that run to their limit.
  reconsider(kAffordable);
  if (!is_wide_) switch_to(Method::wide_matrix_free);
}

bool SolverChoice::switch_to(Method method) {
  if (!backend_.use(method)) return false;
  method_ = method;
  is_wide_ = true;
  damping_.set_floor(Damping::kWideFloor);
  return true;
}

}  // namespace ba_gpu
