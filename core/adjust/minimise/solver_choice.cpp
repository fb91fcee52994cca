#include "adjust/minimise/solver_choice.h"

namespace ba_gpu {

SolverChoice::SolverChoice(LinearSolvers& solvers, Damping& damping, const Options& options)
    : solvers_(solvers),
      damping_(damping),
      is_free_(options.linear_solver == LinearSolver::automatic),
      is_wide_(options.precision == Precision::float64) {
  if (is_wide_) damping_.set_floor(Damping::kWideFloor);
  if (options.linear_solver == LinearSolver::direct) switch_to(Method::direct);
}

void SolverChoice::reconsider(double pcg_steps) {
  if (!is_free_ || method_ == Method::direct || pcg_steps == 0) return;
  const auto method = solvers_.cheaper_than(pcg_steps);
  if (method && *method != method_) try_to_use(*method);
}

int SolverChoice::most_pcg_steps() const {
  constexpr int kLongRun = 100;  // An exact step on a chain costs 60 to 100.
  const bool has_cheaper = is_free_ && method_ == Method::matrix_free && solvers_.cheaper_than(kLongRun);
  return has_cheaper ? kLongRun : PcgLimits().max_steps;
}

void SolverChoice::widen() {
  constexpr double kAffordable = 1000;  // In PCG steps: two solves that run to their limit.
  reconsider(kAffordable);
  if (!is_wide_) try_to_use(Method::wide_matrix_free);
}

void SolverChoice::switch_to(Method method) {
  solvers_.use(method);
  method_ = method;
  is_wide_ = true;
  damping_.set_floor(Damping::kWideFloor);
}

void SolverChoice::try_to_use(Method method) {
  try {
    switch_to(method);
  } catch (const MethodRefused&) {  // The present method goes on.
  }
}

}  // namespace ba_gpu
