#include "adjust/levenberg_marquardt.h"

#include "adjust/reseat_schedule.h"
#include "adjust/solver_choice.h"
#include "adjust/stride.h"
#include "adjust/valley.h"

namespace ba_gpu {
namespace {

/// By then the damping has grown by 4^36.
constexpr int kMostRejections = 8;

class Minimiser {
 public:
  Minimiser(const Setup& setup, Backend& backend, KernelSchedule& schedule, const Options& options, Trace& trace)
      : backend_(backend),
        schedule_(schedule),
        trace_(trace),
        last_iteration_(options.max_iterations),
        solver_(trace.timed("layout", [&] { return SolverChoice(setup, backend, damping_, options.linear_solver); })),
        stopping_(setup, options.tolerance),
        valley_(setup, options.tolerance),
        reseating_(backend, setup) {}

  void run() {
    if (!start()) return;
    for (int rejections = 0; trace_.next_index() <= last_iteration_;) {
      Attempt attempt = try_step(stride_.value());
      if (valley_.calls_for_second_step(attempt)) add_second_step(attempt);
      if (attempt.is_accepted()) backend_.accept();
      if (!report(attempt.is_accepted(), attempt.cost(), attempt.step.pcg_steps)) return;
      if (attempt.is_accepted()) damping_.after_success(attempt.gain() / attempt.step.model_decrease());
      if (!attempt.is_accepted() && attempt.stride == 1) damping_.after_failure();

      const bool stalled = stopping_.has_stalled(attempt, schedule_.kernel()) || valley_.is_crawling(attempt);
      rejections = attempt.is_accepted() || stalled ? 0 : rejections + 1;
      if (rejections >= kMostRejections) return give_up(attempt);
      if (rejections == 0 && has_steps_left()) retune(stalled);
      stride_.after(attempt, schedule_.kernel(), stalled, schedule_.is_far_off(), schedule_.is_annealing());
      const bool has_freed = has_steps_left() && trace_.timed("tune", [&] {
        return reseating_.free_cramped(now_.cramped, attempt, schedule_.kernel(), iteration());
      });
      if (stalled && !has_freed && schedule_.settled() && (stopping_.is_exact_fit(attempt) || !try_harder()))
        return trace_.finish(Termination::converged, "the cost has stopped falling");
      if (has_steps_left()) prepare_next_step(attempt);
    }
    trace_.finish(Termination::max_iterations, "the iteration limit was reached");
  }

 private:
  [[nodiscard]] int iteration() const { return std::max(trace_.next_index() - 1, 0); }
  [[nodiscard]] bool has_steps_left() const { return iteration() < last_iteration_; }

  /// Returns whether to go on.
  bool start() {
    retune(false);
    linearise();
    if (!report(true, now_.cost, 0)) return false;
    if (!std::isfinite(now_.cost)) trace_.finish(Termination::failed, "the cost at the start is not finite");
    return std::isfinite(now_.cost);
  }

  void linearise(double stiffening = 1) {
    now_ = trace_.timed("linearise",
                        [&] { return backend_.linearise(schedule_.kernel(), stiffening * damping_.value()); });
  }

  Attempt try_step(double stride) {
    PcgLimits limits;
    limits.negligible = stopping_.negligible_to_pcg(now_.cost, schedule_.kernel());
    Attempt attempt{trace_.timed("solve", [&] { return backend_.solve_step(limits); }), solver_.is_exact(), now_.cost};
    if (const auto residuals = schedule_.next_count()) backend_.foresee_count(*residuals);
    attempt.stride = stride;
    if (attempt.is_valid())
      attempt.cost_after = trace_.timed("step", [&] { return backend_.try_step(attempt.stride); });
    solver_.count(attempt.step);
    return attempt;
  }

  /// See Valley. If the two steps together gain nothing, it goes back to before the first.
  void add_second_step(Attempt& first) {
    const State before = backend_.download();
    backend_.accept();
    linearise(Valley::kStiffening);
    const Attempt second = try_step(1);
    const bool helps = second.cost_after < first.cost_before;
    valley_.count_second_step(helps);
    first.step.pcg_steps += second.step.pcg_steps;
    if (helps) first.cost_after = second.cost_after;
    if (!helps) backend_.upload(before);
  }

  void retune(bool stalled) {
    trace_.timed("tune", [&] {
      const bool refitted = schedule_.update(backend_, stalled);
      if (refitted) stopping_.note_kernel(schedule_.settled(), stalled);
      if (refitted && schedule_.kernel().family == Shape::mixture && schedule_.sees_outliers()) {
        reseating_.after_tuning(schedule_.kernel(), schedule_.outlier_threshold(), stalled || schedule_.is_annealing(),
                                iteration());
      }
    });
  }

  bool try_harder() {
    return trace_.timed("layout", [&] { return solver_.try_harder(schedule_.kernel()); });
  }

  void prepare_next_step(const Attempt& last) {
    trace_.timed("tune", [&] { reseating_.after_step(last, schedule_.kernel(), iteration()); });
    trace_.timed("layout", [&] { solver_.reconsider(schedule_.kernel()); });
    linearise();
  }

  void give_up(const Attempt& last) {
    if (last.is_valid()) return trace_.finish(Termination::converged, "no step lowers the cost any further");
    trace_.finish(Termination::failed, "the linear solve failed at every damping; the last good state is kept");
  }

  bool report(bool accepted, double cost, int pcg_steps) {
    return trace_.add({0, accepted, 0, cost, damping_.value(), pcg_steps, schedule_.fitted().parameters});
  }

  Backend& backend_;
  KernelSchedule& schedule_;
  Trace& trace_;
  int last_iteration_;
  Damping damping_;
  Stride stride_;
  SolverChoice solver_;
  StoppingRule stopping_;
  Valley valley_;
  ReseatSchedule reseating_;
  Evaluation now_;
};

}  // namespace

void minimise(const Setup& setup, Backend& backend, KernelSchedule& schedule, const Options& options, Trace& trace) {
  Minimiser(setup, backend, schedule, options, trace).run();
}

}  // namespace ba_gpu
