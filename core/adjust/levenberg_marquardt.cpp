#include "adjust/levenberg_marquardt.h"

#include <algorithm>

#include "ba_gpu/error.h"

namespace ba_gpu {
namespace {

constexpr int kMostRejections = 8;
/// The rest of an iteration takes about as long as this many PCG steps.
constexpr int kStepsOfOverhead = 5;
/// PCG may creep along at the least damping that it can bear until that has cost this many exact steps.
constexpr double kPatience = 3;
/// Once a step gains less than this share of the cost, points that are stuck are looked for now and then.
constexpr double kSlowGain = 1e-3;
constexpr int kIterationsBetweenLooks = 4;

/// Nielsen's rule, but quicker to trust a model that is exact.
class Damping {
 public:
  [[nodiscard]] double value() const { return value_; }
  void set_floor(double floor) { floor_ = floor; }
  void drop_to_floor() { value_ = floor_; }
  [[nodiscard]] bool is_near_floor() const { return value_ < 5 * floor_; }
  [[nodiscard]] bool is_holding_back() const { return value_ > floor_ && !has_grown_; }

  void after_success(double quality) {
    const double factor = quality > 0.9 ? 0.2 : std::max(1.0 / 3, 1 - std::pow(2 * quality - 1, 3));
    value_ = std::max(floor_, value_ * factor);
    growth_ = 4;
  }
  void after_failure() {
    value_ *= growth_;
    growth_ *= 4;
    has_grown_ = true;
  }

 private:
  double value_ = 1e-4, floor_ = 1e-7, growth_ = 4;
  bool has_grown_ = false;
};

class Minimiser {
 public:
  Minimiser(Backend& backend, KernelSchedule& schedule, const Options& options, const Stopwatch& clock,
            Summary& summary)
      : backend_(backend), schedule_(schedule), options_(options), clock_(clock), summary_(summary) {}

  void run() {
    if (options_.linear_solver == LinearSolver::direct && !switch_to(Method::direct)) {
      throw BackendError("the reduced camera system is too large for a direct solve");
    }
    timed("tune", [&] { schedule_.update(backend_, false); });
    Evaluation now = linearise();
    if (!report(true, now.cost, 0)) return;
    if (!std::isfinite(now.cost)) return finish(Termination::failed, "the cost at the start is not finite");
    if (now.without_derivative > 0 && options_.max_iterations > 0) {
      // No step can move a point out of a camera's plane, where it has no derivative.
      backend_.reseat(schedule_.kernel(), kGrossError, 0);
      const double before = std::exchange(now, linearise()).cost;
      if (now.cost != before && !report(true, now.cost, 0)) return;
    }

    const auto first = static_cast<int>(summary_.iterations.size());
    for (int iteration = first, rejections = 0; iteration <= options_.max_iterations; ++iteration) {
      if (iteration > first) now = linearise();
      const Step step = timed("solve", [&] { return backend_.solve_step({}); });
      const bool valid = step.valid && std::isfinite(step.model_decrease());
      const double cost = valid ? timed("step", [&] { return backend_.try_step(); }) : HUGE_VAL;
      const double decrease = now.cost - cost, negligible = options_.tolerance * now.cost + kNoCost;
      const bool accepted = decrease > 0;
      const bool bending = method_ == Method::direct && schedule_.is_still_bending(step, negligible);
      const bool stalled =
          valid && !bending &&
          ((accepted ? decrease : step.model_decrease()) <= negligible || schedule_.is_within_noise(step, now.cost));

      work_ += step.pcg_steps + kStepsOfOverhead;
      work_near_floor_ += damping_.is_near_floor() ? step.pcg_steps + kStepsOfOverhead : 0;
      if (accepted) backend_.accept();
      if (!report(accepted, accepted ? cost : now.cost, step.pcg_steps)) return;
      accepted ? damping_.after_success(decrease / step.model_decrease()) : damping_.after_failure();
      rejections = accepted || stalled ? 0 : rejections + 1;
      if (rejections >= kMostRejections) {
        return valid ? finish(Termination::converged, "no step lowers the cost any further")
                     : finish(Termination::failed,
                              "the linear solve failed at every damping; the last good state is kept");
      }
      if ((accepted || stalled) && iteration < options_.max_iterations)
        timed("tune", [&] { schedule_.update(backend_, stalled); });
      if (stalled && schedule_.settled() && (cost <= kNoCost || !try_harder())) {
        return finish(Termination::converged, "the cost has stopped falling");
      }
      if (accepted && decrease < kSlowGain * cost && iteration < options_.max_iterations) bring_to_front(iteration);
      consider_other_method(std::max<double>(step.pcg_steps, work_near_floor_ / kPatience));
    }
    finish(Termination::max_iterations, "the iteration limit was reached");
  }

 private:
  /// In squared pixels: what is left of an exact fit.
  static constexpr double kNoCost = 1e-14;
  static constexpr double kGrossError = 1e4;

  Evaluation linearise() {
    return timed("linearise", [&] { return backend_.linearise(schedule_.kernel(), damping_.value()); });
  }

  /// A point behind a camera is in a local minimum even of least squares, since no step crosses the camera's plane.
  void bring_to_front(int iteration) {
    if (schedule_.kernel().family != Shape::l2 || iteration < next_look_) return;
    timed("tune", [&] { backend_.reseat(schedule_.kernel(), kGrossError, static_cast<Index>(iteration)); });
    next_look_ = iteration + kIterationsBetweenLooks;
  }

  bool switch_to(Method method) {
    if (!timed("layout", [&] { return backend_.use(method); })) return false;
    method_ = method;
    damping_.set_floor(1e-12);
    return true;
  }

  bool consider_other_method(double pcg_steps) {
    if (options_.linear_solver != LinearSolver::automatic || method_ == Method::direct) return false;
    const auto method = timed("layout", [&] { return backend_.cheaper_than(pcg_steps); });
    return method && *method != method_ && switch_to(*method);
  }

  /// Whether the stall may come from inexact steps or from damping rather than from the minimum. PCG stalls on soft
  /// modes that hardly show in the cost but do in the poses, so an exact step may cost as much as all before it.
  bool try_harder() {
    const bool switched = consider_other_method(work_);
    if (!switched && !(method_ == Method::direct && damping_.is_holding_back())) return false;
    damping_.drop_to_floor();
    return true;
  }

  bool report(bool accepted, double cost, int pcg_steps) {
    const auto index = static_cast<int>(summary_.iterations.size());
    summary_.iterations.push_back(
        {index, accepted, clock_.seconds(), cost, damping_.value(), pcg_steps, schedule_.fitted().parameters});
    if (!options_.progress || options_.progress(summary_.iterations.back())) return true;
    finish(Termination::cancelled, "stopped on request; the last accepted state is kept");
    return false;
  }

  void finish(Termination termination, const char* message) {
    summary_.termination = termination;
    summary_.message = message;
  }

  template <class Work>
  std::invoke_result_t<Work> timed(const char* phase, Work work) {
    struct Charge {
      double& total;
      Stopwatch watch;
      ~Charge() { total += watch.seconds(); }
    } const charge{summary_.phase_seconds[phase], {}};
    return work();
  }

  Backend& backend_;
  KernelSchedule& schedule_;
  const Options& options_;
  const Stopwatch& clock_;
  Summary& summary_;
  Damping damping_;
  Method method_ = Method::matrix_free;
  int next_look_ = 0;
  double work_ = 0, work_near_floor_ = 0;  // In PCG steps.
};

}  // namespace

void minimise(Backend& backend, KernelSchedule& schedule, const Options& options, const Stopwatch& clock,
              Summary& summary) {
  Minimiser(backend, schedule, options, clock, summary).run();
}

}  // namespace ba_gpu
