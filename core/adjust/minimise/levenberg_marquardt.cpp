#include "adjust/minimise/levenberg_marquardt.h"

#include <climits>

#include "adjust/schur/shared_modes.h"

namespace ba_gpu {
namespace {

using Verdict = ConvergenceTest::Verdict;

/// If they are all rejected, the damping has grown by 4^55.
constexpr int kMostIdleSteps = 10;

// From small generated scenes and real models that start from a wrong focal length.
/// A step that multiplies the cost by more than this is beyond correction.
constexpr double kMostClimb = 100;
constexpr int kMostCorrections = 2;
constexpr double kCorrectionTolerance = 0.02;
/// PCG's tolerances (see PcgLimits). A soft mode shows only after a run of steps that gain little. That is waited for
/// where it may end the solve, and always with a shared unknown, whose mode is then the longest part of the way.
constexpr double kTolerance = 0.3, kTightTolerance = 5e-3, kTightestTolerance = 1e-4;

}  // namespace

Minimiser::Minimiser(const Setup& setup, Backend& backend, PriorFunction priors, const Options& options, Trace& trace)
    : backend_(backend),
      priors_(std::move(priors)),
      trace_(trace),
      last_iteration_(options.max_iterations),
      has_shared_unknowns_(SharedPlan(setup).modes > 0),
      solver_(backend.solvers(), damping_, options),
      test_(setup, options.tolerance) {}

Minimiser::Outcome Minimiser::run(const FittedKernel& kernel, double variance, int steps) {
  for (;;) {
    NormalEquations* equations = begin_iteration(kernel);
    if (equations == nullptr) return Outcome::ended;
    test_.set_noise(kernel.kernel, variance, now_.cost);
    const double damping = damping_.value();
    const Attempt attempt = take_step(*equations, kernel.kernel);
    const bool is_accepted = attempt.gain > 0;
    if (attempt.is_tried && !report(kernel, is_accepted, now_.cost - attempt.gain, attempt.step.pcg_steps))
      return Outcome::ended;
    if (attempt.verdict == Verdict::converged) return Outcome::converged;
    seek_proof(attempt, damping);
    if (is_idle(attempt)) return give_up(kernel.kernel);
    if (is_accepted && --steps == 0) return attempt.verdict == Verdict::far ? Outcome::far : Outcome::near;
  }
}

void Minimiser::start_again(int iterations) {
  last_iteration_ = iterations + std::min(trace_.next_index() - 1, INT_MAX - 1 - iterations);
  idle_ = {};
  relaxation_.reset();
  test_.forget_cofactors();
}

NormalEquations* Minimiser::solve_undamped(const Kernel& kernel) {
  solver_.widen();  // Where the priors are weak, float32's rounding would pass for a step of decimetres.
  Damping damping = damping_;
  for (damping.drop_to(0); damping.value() < ConvergenceTest::kSoft; damping.after_failure()) {
    NormalEquations& equations = backend_.linearise(kernel, damping.value(), priors_);
    if (equations.solve({kTightTolerance}).valid) return &equations;
  }
  return nullptr;
}

/// Returns null if no step may follow. The first call reports the start.
NormalEquations* Minimiser::begin_iteration(const FittedKernel& kernel) {
  const auto may_step = [&] {
    if (has_steps_left()) return true;
    trace_.finish(Termination::max_iterations, "the iteration limit was reached");
    return false;
  };
  if (has_started_ && !may_step()) return nullptr;
  trace_.timed("layout", [&] { solver_.reconsider(last_pcg_steps_); });
  NormalEquations& equations = linearise(kernel.kernel, damping_.value());
  now_ = equations.evaluation;
  if (std::exchange(has_started_, true)) return &equations;
  if (!report(kernel, true, now_.cost, 0)) return nullptr;
  if (std::isfinite(now_.cost)) return may_step() ? &equations : nullptr;
  trace_.finish(Termination::failed, "the cost at the start is not finite");
  return nullptr;
}

NormalEquations& Minimiser::linearise(const Kernel& kernel, double damping) {
  return *trace_.timed("linearise", [&] { return &backend_.linearise(kernel, damping, priors_); });
}

/// Solves for a step, tests it, and accepts it if it lowers the cost.
Minimiser::Attempt Minimiser::take_step(NormalEquations& equations, const Kernel& kernel) {
  Attempt attempt{trace_.timed("solve", [&] { return equations.solve(pcg_limits()); })};
  last_pcg_steps_ = attempt.step.pcg_steps;
  const double promise = attempt.step.model_decrease();
  attempt.step.valid &= std::isfinite(promise);
  if (!attempt.step.valid) {
    damping_.after_failure();
    return attempt;
  }
  attempt.verdict = trace_.timed("solve", [&] { return test_.judge(equations, attempt.step, damping_.value()); });
  if (attempt.verdict == Verdict::converged) relaxation_.reset();
  // A model that comes solved is not moved until that is tested.
  attempt.is_tried = attempt.verdict != Verdict::unproven || std::exchange(has_stepped_, true);
  if (!attempt.is_tried) return attempt;
  has_stepped_ = true;

  // Along s times the step, the model falls by (2 s - s^2) times the promise, and the cost by 2 s - c s^2 times.
  const double step_scale = relaxation_.value();
  double gain = try_step(equations, step_scale);
  const double curvature = gain > 0 ? (2 * step_scale - gain / promise) / (step_scale * step_scale) : HUGE_VAL;
  relaxation_.after(curvature, attempt.verdict != Verdict::far, kernel);
  if (step_scale == 1 && gain > 0) test_.set_curvature(curvature);
  const bool is_long = attempt.verdict == Verdict::far || attempt.verdict == Verdict::near;
  if (step_scale == 1 && is_long && gain <= 0 && -gain < kMostClimb * now_.cost) gain = correct(kernel);

  if (gain > 0) {
    backend_.accept();
    damping_.after_success(step_scale == 1 ? gain / promise : 1);
    attempt.gain = gain;
  } else if (step_scale == 1 && attempt.verdict != Verdict::converged) {
    damping_.after_failure();
  }
  return attempt;
}

/// Returns the gain over the last linearisation that run() made.
double Minimiser::try_step(NormalEquations& equations, double step_scale) {
  return now_.cost - trace_.timed("step", [&] { return equations.try_step(step_scale); });
}

/// A soft mode is a curved valley, so a straight step of any use climbs its wall. This goes on from the step on trial
/// with damped ones, which leave the soft modes alone and come down the wall. It returns what all have gained, with the
/// last still on trial, or undoes them if that is nothing.
double Minimiser::correct(const Kernel& kernel) {
  const State before = backend_.download();
  const double damping = std::max(ConvergenceTest::kSoft, 10 * damping_.value());
  for (int count = 0; count < kMostCorrections; ++count) {
    backend_.accept();
    NormalEquations& equations = linearise(kernel, damping);
    if (!trace_.timed("solve", [&] { return equations.solve({kCorrectionTolerance}); }).valid) break;
    if (const double gain = try_step(equations, 1); gain > 0) return gain;
  }
  backend_.upload(before);
  return 0;
}

PcgLimits Minimiser::pcg_limits() const {
  PcgLimits limits;
  limits.tolerance = has_shared_unknowns_ ? kTightTolerance : kTolerance;
  limits.tight_tolerance = has_shared_unknowns_ ? kTightestTolerance : kTightTolerance;
  if (damping_.value() <= Damping::kNarrowFloor) {
    limits.small_decrease = test_.small_decrease();
    limits.max_steps = solver_.most_pcg_steps();
  }
  if (!has_shared_unknowns_) limits.cost = now_.cost - now_.point_decrease;
  return limits;
}

/// A small step that proves nothing is followed by one without damping, and if it had none, by one in float64.
void Minimiser::seek_proof(const Attempt& attempt, double damping) {
  const bool is_unproven = attempt.verdict == Verdict::unproven, was_undamped = damping <= Damping::kNarrowFloor;
  if (was_undamped && (is_unproven || !attempt.step.valid)) trace_.timed("layout", [&] { solver_.widen(); });
  if (is_unproven) damping_.drop_to(was_undamped ? 0 : Damping::kNarrowFloor);
}

bool Minimiser::is_idle(const Attempt& attempt) {
  idle_ = {idle_.steps + 1, idle_.gain + attempt.gain, idle_.has_valid_step || attempt.step.valid};
  if (idle_.gain > test_.least_gain()) idle_ = {};
  return idle_.steps >= kMostIdleSteps;
}

/// If the cameras pass the default test, what is left lies beyond the arithmetic's reach, or in a few points that no
/// step can move. Neither is a fault of the result.
Minimiser::Outcome Minimiser::give_up(const Kernel& kernel) {
  if (!std::exchange(idle_, {}).has_valid_step) {
    trace_.finish(Termination::failed, "the linear solve failed at every damping; the last good state is kept");
    return Outcome::ended;
  }
  damping_.drop_to(Damping::kNarrowFloor);
  if (test_.cameras_pass()) return Outcome::converged;
  // A focal length that is not determined is the usual cause, and the user should hear of it.
  NormalEquations& equations = linearise(kernel, damping_.value());
  trace_.timed("solve", [&] { test_.find_focal_cofactors(equations); });
  return Outcome::stalled;
}

bool Minimiser::report(const FittedKernel& kernel, bool accepted, double cost, int pcg_steps) {
  return trace_.add({0, accepted, 0, cost, damping_.value(), pcg_steps, kernel.parameters});
}

}  // namespace ba_gpu
