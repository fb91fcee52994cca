#include "adjust/tuning/outer_loop.h"

#include "adjust/tuning/retriangulation_schedule.h"

namespace ba_gpu {
namespace {

using Outcome = Minimiser::Outcome;

/// Near the minimum and under a steady kernel, this many steps are taken between two fits. Otherwise it is one.
constexpr int kSteadySteps = 4;

void run_to_rest(Minimiser& minimiser, Outcome outcome, Backend& backend, KernelSchedule& schedule,
                 RetriangulationSchedule& retriangulation, Trace& trace) {
  while (outcome != Outcome::ended) {
    const bool is_near = outcome != Outcome::far, is_at_rest = is_near && outcome != Outcome::near;
    const bool has_changed = trace.timed("tune", [&] {
      if (!minimiser.has_steps_left() && !is_at_rest) return true;
      const bool has_new_kernel = schedule.update(backend, is_near, is_at_rest);
      return retriangulation.update(schedule, is_near, minimiser.evaluation().near_camera) || has_new_kernel;
    });
    if (is_at_rest && !has_changed) {
      if (outcome == Outcome::stalled) {
        trace.finish(Termination::stalled, "the steps gain no more, but the minimum could not be shown to be near");
      } else {
        trace.finish(Termination::converged, "what is left to gain is far within the uncertainty");
      }
      return;
    }
    outcome = minimiser.run(schedule.fitted(), schedule.variance(), is_near && schedule.is_steady() ? kSteadySteps : 1);
  }
}

}  // namespace

Certainty minimise(const Setup& setup, Backend& backend, const PriorFunction& priors, const PriorReview& review,
                   KernelSchedule& schedule, const Options& options, Trace& trace) {
  Minimiser minimiser = trace.timed("layout", [&] { return Minimiser(setup, backend, priors, options, trace); });
  RetriangulationSchedule retriangulation(backend, setup);
  run_to_rest(minimiser, Outcome::far, backend, schedule, retriangulation, trace);
  while (review && review(minimiser)) {
    minimiser.start_again(options.max_iterations);
    const Outcome first = minimiser.run(schedule.fitted(), schedule.variance(), 1);
    run_to_rest(minimiser, first, backend, schedule, retriangulation, trace);
  }
  return {minimiser.test().distance(), minimiser.test().focal_cofactors()};
}

}  // namespace ba_gpu
