#include "adjust/solver_choice.h"

#include "ba_gpu/error.h"

namespace ba_gpu {
namespace {

/// The rest of an iteration takes about as long as this many PCG steps.
constexpr int kStepsOfOverhead = 5;
/// PCG may creep along at the least damping that it can bear until that has cost this many exact steps.
constexpr double kPatience = 3;
/// An exact step on a chain costs 60 to 100 PCG steps, which a quick solve may not have spent yet.
constexpr double kLongModelSteps = 300;

}  // namespace

SolverChoice::SolverChoice(const Setup& setup, Backend& backend, Damping& damping, LinearSolver wanted)
    : setup_(setup), backend_(backend), damping_(damping), is_free_(wanted == LinearSolver::automatic) {
  if (wanted == LinearSolver::direct && !switch_to(Method::direct)) throw BackendError(backend.refusal());
}

void SolverChoice::count(const Step& step) {
  last_steps_ = step.pcg_steps;
  work_ += step.pcg_steps + kStepsOfOverhead;
  work_near_floor_ += damping_.is_near_floor() ? step.pcg_steps + kStepsOfOverhead : 0;
}

/// A compact model has no soft modes, and under `auto` what else an exact step would gain is far within the noise.
bool SolverChoice::may_hide_gains(const Kernel& kernel) const {
  return !setup_.is_stiff() || kernel.family != Shape::mixture;
}

void SolverChoice::reconsider(const Kernel& kernel) {
  switch_if_cheaper_than(std::max(last_steps_, may_hide_gains(kernel) ? work_near_floor_ / kPatience : 0));
}

bool SolverChoice::try_harder(const Kernel& kernel) {
  if (!may_hide_gains(kernel)) return false;
  // PCG stalls on soft modes that hardly show in the cost but do in the poses, so an exact step may cost as much
  // as all before it, and in a long model far more.
  if (!switch_if_cheaper_than(setup_.is_soft() ? kPatience * work_ + kLongModelSteps : work_) &&
      !(is_exact() && damping_.is_holding_back()))
    return false;
  damping_.drop_to_floor();
  return true;
}

bool SolverChoice::switch_if_cheaper_than(double pcg_steps) {
  if (!is_free_ || is_exact()) return false;
  const auto method = backend_.cheaper_than(pcg_steps);
  return method && *method != method_ && switch_to(*method);
}

bool SolverChoice::switch_to(Method method) {
  if (!backend_.use(method)) return false;
  method_ = method;
  damping_.set_floor(Damping::kWideFloor);
  return true;
}

}  // namespace ba_gpu
