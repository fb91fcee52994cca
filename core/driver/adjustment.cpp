// One solve from beginning to end, on whatever back end it is given.

#include <fmt/format.h>

#include <climits>

#include "adjust/setup/conditioning.h"
#include "adjust/setup/gauge.h"
#include "adjust/tuning/outer_loop.h"
#include "assess/assessment.h"
#include "assess/covariances.h"
#include "assess/diagnosis.h"
#include "assess/lenses.h"
#include "cpu/measure_fit.h"
#include "driver/backends.h"
#include "driver/lease.h"
#include "driver/shards.h"
#include "priors/survey.h"

namespace ba_gpu {
namespace {

class Adjustment {
 public:
  Adjustment(Problem& problem, const Options& options, const Stopwatch& clock, ThreadPool& pool, Ranks& ranks,
             const Watcher& watcher)
      : problem_(problem),
        options_(options),
        clock_(clock),
        pool_(pool),
        watcher_(watcher),
        stop_(watcher.wants_stop),
        split_(problem.priors.empty() ? nullptr : std::make_unique<survey::Split>(problem)),
        ties_(split_ ? split_->ties : problem),
        setup_(ties_, pool, split_ ? split_->shape : PriorShape(), ranks),
        survey_(split_ ? std::make_unique<survey::Survey>(problem, *split_, setup_, options, stop_) : nullptr),
        trace_([this](const Iteration& iteration) { return goes_on(iteration); }, clock, summary_) {
    if (options.covariances && !setup_.holds.empty())
      throw InputError("there are no covariances where a part of a pose is held");
    summary_.phase_seconds["layout"] = clock.seconds();
  }

  Summary run(const BackendFactory& factory) {
    schedule_ = trace_.timed("layout", [&] { return std::make_unique<KernelSchedule>(options_, setup_, pool_); });
    state_ = minimise_anywhere(trace_.timed("layout", [&] { return factory(setup_, options_.precision, pool_); }));
    if (state_ && !trace_.timed("finish", [&] { return restore_gauge(setup_, *state_, pool_); })) {
      faults_.emplace_back(
          "A held coordinate of a translation has moved, as no scale of the result meets it. The result keeps the "
          "poses' spread.");
    }
    if (survey_) trace_.timed("priors", [&] { survey_->conclude(state(), schedule_->kernel()); });
    const std::vector<Lens> lenses_before = ties_.lenses;
    const double squares = trace_.timed("finish", [&] { return assess_result(); });
    const double variance = weigh_result(squares, lenses_before);
    if (survey_) survey_->write_back(problem_);
    if (options_.covariances) {
      if (watcher_.before_covariances) watcher_.before_covariances(completed(summary_));
      trace_.timed("covariances", [&] { add_covariances(variance); });
    }
    return completed(std::move(summary_));
  }

 private:
  /// A GPU's state comes to the host this often, against a fault. That takes about as long as a few PCG steps.
  static constexpr int kStepsBetweenSaves = 8;

  [[nodiscard]] Summary completed(Summary summary) const {
    if (survey_) survey_->report(summary);
    summary.warnings.insert(summary.warnings.end(), faults_.begin(), faults_.end());
    summary.seconds = clock_.seconds();
    return summary;
  }

  bool goes_on(const Iteration& iteration) {
    const bool is_step_on_gpu = summary_.backend == "cuda" && iteration.accepted && iteration.index > 0;
    if (is_step_on_gpu && ++steps_on_gpu_ % kStepsBetweenSaves == 0) saved_ = running_->download();
    const auto current = [&] {
      State state = running_->download();
      restore_gauge(setup_, state, pool_);
      Problem now{ties_.poses, ties_.mounts, ties_.lenses, {}, ties_.points, {}, {}, {}, ties_.pose_holds};
      write_back(setup_, state, now, pool_);
      return now;
    };
    const bool may = !watcher_.on_iteration || watcher_.on_iteration(iteration, current);
    return setup_.ranks.all(may && (!options_.progress || options_.progress(iteration)));
  }

  /// Minimises, and returns the state that it reached; nothing if that is the start. After a fault of the device it
  /// goes on on the CPU if it may, from the last state that the host holds, and leaves a warning.
  std::optional<State> minimise_anywhere(ChosenBackend chosen) {
    PriorFunction priors;
    PriorReview review;
    if (survey_) {
      priors = std::bind_front(&survey::Survey::terms, survey_.get());
      review = [&](Minimiser& minimiser) { return trace_.timed("priors", [&] { return review_priors(minimiser); }); };
    }
    for (Options options = options_;;) {
      // After lost steps, the count starts again.
      options.max_iterations =
          options_.max_iterations + std::min(trace_.next_index(), INT_MAX - 1 - options_.max_iterations);
      summary_.backend = chosen.name;
      summary_.backend_detail = chosen.detail;
      running_ = std::move(chosen.backend);
      try {
        certainty_ = minimise(setup_, *running_, priors, review, *schedule_, options, trace_);
        return trace_.timed("finish", [&] {
          running_->solvers().use(Method::matrix_free);  // It frees memory for the download.
          return summary_.iterations.size() > 1 ? std::optional(running_->download()) : std::nullopt;
        });
      } catch (const DeviceFault& fault) {
        if (setup_.ranks.are_several()) throw;
        running_.reset();
        const bool goes_on = options.backend == Device::automatic && summary_.termination != Termination::cancelled;
        if (!goes_on && summary_.iterations.empty()) throw;
        std::optional<State> saved = std::exchange(saved_, std::nullopt);
        chosen.backend.reset();
        const char* kept = saved ? "the last state that the host had saved" : "the start";
        if (!goes_on) {
          trace_.finish(Termination::failed, fmt::format("{}; {} is kept", fault.what(), kept));
          return saved;
        }
        faults_.push_back(
            fmt::format("The GPU failed in mid-solve ({}), so the solve went on on the CPU from {}. If it happens "
                        "again, check the card with 'ba_gpu bench'.",
                        fault.what(), kept));
        chosen = make_cpu(setup_, options.precision, pool_, "the GPU failed");
        if (saved) chosen.backend->upload(*saved);
        if (!schedule_->noise().empty()) chosen.backend->set_noise(schedule_->noise());
      }
    }
  }

  const State& state() { return state_ ? *state_ : start_.rigids.empty() ? start_ = whole_start(setup_) : start_; }

  bool review_priors(Minimiser& minimiser) {
    const bool has_broken_off =
        summary_.termination == Termination::cancelled || summary_.termination == Termination::failed;
    if (has_broken_off || !survey_->wants_review()) return false;
    const State now = running_->download();
    NormalEquations* equations = minimiser.solve_undamped(schedule_->kernel());
    if (equations == nullptr) {
      faults_.emplace_back("The GPS positions and the control could not be tested, as a linear solve failed.");
      return false;
    }
    const survey::Standstill result{now, schedule_->kernel(), schedule_->noise(), *equations};
    if (survey_->review(result, pool_)) return true;
    if (setup_.ranks.any(stop_.was_seen()))
      trace_.finish(Termination::cancelled, "stopped on request, before the priors were tested for blunders");
    return false;
  }

  FitSums measure_fit(const FitRequest& request) {
    try {
      if (running_) return running_->measure_fit(request);
    } catch (const DeviceFault& fault) {
      if (setup_.ranks.are_several()) throw;
      running_.reset();
      faults_.push_back(
          fmt::format("The GPU failed after the solve ({}), so the CPU worked out the residuals.", fault.what()));
    }
    return cpu::measure_fit(setup_, request, pool_);
  }

  /// Writes the tie points' result, and returns the weighted sum of the inliers' squared errors.
  double assess_result() {
    summary_.kernel = RobustKernel(schedule_->fitted());
    const FitRequest request{schedule_->kernel(), schedule_->noise(), options_.precision == Precision::float64};
    const auto measure = std::bind_front(&Adjustment::measure_fit, this);
    assess_start(setup_, request, measure, summary_);
    summary_.warnings = diagnose_start(setup_, options_);
    if (state_) write_back(setup_, *state_, ties_, pool_);
    if (!options_.covariances) state_.reset();
    const double squares = assess(setup_, request, measure, pool_, summary_);
    running_.reset();
    const bool is_annealing =
        schedule_->is_annealing() && summary_.iterations.size() > 1 && summary_.kernel.name() == "auto";
    summary_.distance_sigmas = certainty_.distance;
    diagnose_result(setup_, options_, is_annealing, pool_, summary_);
    return squares;
  }

  /// Finds sigma0 and the lenses' sigmas. Returns the variance of an observation of weight 1 that the residuals show.
  double weigh_result(double squares, const std::vector<Lens>& lenses_before) {
    const double variance = survey::unit_variance(schedule_->kernel(), options_.pixel_sigma);
    for (const Hold& hold : setup_.holds) summary_.redundancy += hold.count();
    summary_.redundancy += survey_ ? survey_->redundancy() : Gauge(setup_).freedom();
    const double chi_squared = squares / variance + (survey_ ? survey_->chi_squared() : 0);
    summary_.sigma0 = summary_.redundancy > 0 ? sqrt(chi_squared / static_cast<double>(summary_.redundancy)) : NAN;
    const double found_variance = variance * variance_factor(summary_.sigma0);
    std::vector<double> focal_variances = certainty_.focal_cofactors;
    const std::vector<FocalGroup> groups = focal_groups(setup_);
    for (std::size_t k = 0; k < focal_variances.size(); ++k) {
      if (survey_) focal_variances[k] += survey_->shift_cofactor(groups[k].direction(setup_));
      focal_variances[k] *= found_variance;
    }
    report_lenses(setup_, lenses_before, focal_variances, summary_);
    return found_variance;
  }

  void add_covariances(double variance) {
    const std::optional<ReducedInverse> inverse =
        survey_ ? survey_->invert(state(), schedule_->kernel(), schedule_->noise(), pool_)
                : ReducedInverse::make(setup_, state(), {schedule_->kernel(), schedule_->noise(), {}}, pool_, stop_);
    const Similarity datum = survey_ ? survey_->datum() : Similarity{Rigid().rotation, 1 / setup_.conditioning.scale};
    try {
      if (inverse)
        summary_.covariances = find_covariances(setup_, state(), *inverse, summary_, datum, variance, pool_, stop_);
    } catch (const std::bad_alloc&) {
      if (setup_.ranks.are_several()) throw;
    }
    if (!summary_.covariances.gauge.empty()) return;
    summary_.warnings.emplace_back(
        setup_.ranks.any(stop_.was_seen())
            ? "There are no covariances, as the solve was stopped on request."
            : "There are no covariances, as the reduced camera system could not be factored within the free memory or "
              "16 GB. Adjust a part of the model, or share its lenses.");
  }

  Problem& problem_;
  const Options& options_;
  const Stopwatch& clock_;
  ThreadPool& pool_;
  const Watcher& watcher_;
  StopRequest stop_;
  std::optional<State> saved_;
  int steps_on_gpu_ = 0;
  std::unique_ptr<survey::Split> split_;  // It and the survey are null without priors.
  Problem& ties_;
  const Setup setup_;
  std::unique_ptr<survey::Survey> survey_;
  Summary summary_;
  Trace trace_;
  std::unique_ptr<KernelSchedule> schedule_;
  std::unique_ptr<Backend> running_;  // Null after a fault, and once the fit has been measured.
  std::optional<State> state_;
  State start_;
  Certainty certainty_;
  std::vector<std::string> faults_;
};

}  // namespace

Summary solve_with(Problem& problem, const Options& options, const BackendFactory& factory, Ranks& ranks,
                   const Watcher& watcher) {
  const Stopwatch clock;
  Summary summary;
  ranks.together([&] {
    options.validate();
    check_shards_agree(problem, options, ranks);
    const Lease lease(options.workspace, threads_of_a_rank(options.threads, ranks), problem.observations.size());
    summary = Adjustment(problem, options, clock, lease.pool(), ranks, watcher).run(factory);
  });
  return summary;
}

}  // namespace ba_gpu
