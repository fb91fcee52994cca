#pragma once
// The part of a back end that is the same on the CPU and on a GPU: the order of the calls, the priors, the cameras'
// step, and the totals over ranks. `Sums` owns the layout and the loops over the observations, and has:
//   cameras(), system()              its CameraState and its ReducedSystem
//   set_priors(terms)                for the next linearise()
//   linearise(kernel, damping)       builds the reduced system, and returns this rank's Evaluation
//   solve(limits)                    leaves the cameras' step in the system
//   step_points(step_scale, cost)    follows the cameras on trial from a state of that cost; returns this rank's new
//   one accept_points()
// It is also the LinearSolvers, and has the rest of Backend's calls, for this rank's points.

#include <stdexcept>

#include "adjust/schur/backend.h"

namespace ba_gpu {

template <class Sums>
class SchurBackend final : public Backend, private NormalEquations {
 public:
  template <class... Arguments>
  explicit SchurBackend(const Setup& setup, Arguments&&... arguments)
      : ranks_(setup.ranks), sums_(setup, std::forward<Arguments>(arguments)...) {}

  Sums& sums() { return sums_; }
  LinearSolvers& solvers() override { return sums_; }

  NormalEquations& linearise(const Kernel& kernel, double damping, const PriorFunction& priors) override {
    kernel_ = kernel;
    priors_ = priors;
    const PriorTerms terms = priors_at(false);
    if (priors_) sums_.set_priors(terms);
    evaluation = ranks_.sum(sums_.linearise(kernel, damping));
    cost_without_priors_ = std::exchange(evaluation.cost, evaluation.cost + terms.cost);
    stage_ = Stage::linearised;
    return *this;
  }

  void accept() override {
    require(stage_ == Stage::tried);
    sums_.cameras().accept();
    changed().accept_points();
  }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    ResidualCounts counts = changed().count_residuals(kernel, residuals);
    ranks_.add_up<std::uint64_t>(counts.histogram.counts);
    ranks_.add_up<GroupSums>(counts.groups);
    return counts;
  }

  void set_noise(const NoiseField& field) override { changed().set_noise(field); }
  void retriangulate(const Kernel& kernel, double outlier_threshold, Index round) override {
    changed().retriangulate(kernel, outlier_threshold, round);
  }
  State download() override { return sums_.download(); }
  void upload(const State& state) override { changed().upload(state); }
  FitSums measure_fit(const FitRequest& request) override { return ranks_.sum(changed().measure_fit(request)); }

 private:
  enum class Stage { idle, linearised, solved, tried };

  Step solve(const PcgLimits& limits) override {
    require(stage_ == Stage::linearised || stage_ == Stage::solved);
    const Ranks::Traffic before = ranks_.traffic;
    Step step = sums_.solve(limits);
    step.point_decrease = evaluation.point_decrease;
    if (ranks_.are_several()) {
      ranks_.pcg_traffic.bytes += ranks_.traffic.bytes - before.bytes;
      ranks_.pcg_traffic.messages += ranks_.traffic.messages - before.messages;
    }
    stage_ = Stage::solved;
    return step;
  }

  StepByUnknown step_by_unknown() override {
    require(stage_ == Stage::solved);
    return sums_.system().download_step();
  }

  Solution solve_for(const std::vector<double>& right, const PcgLimits& limits) override {
    require(stage_ == Stage::linearised || stage_ == Stage::solved);
    return sums_.system().solve_for(right, [&] { return sums_.solve(limits); });
  }

  double try_step(double step_scale) override {
    require(stage_ == Stage::solved);
    auto& system = sums_.system();
    system.scale_step(step_scale);
    system.expand(system.step());
    sums_.cameras().try_step(system.step());
    stage_ = Stage::tried;
    const double cost = ranks_.sum(sums_.step_points(step_scale, cost_without_priors_));
    return cost + priors_at(true).cost;
  }

  PriorTerms priors_at(bool on_trial) {
    return priors_ ? priors_(sums_.cameras().download_cameras(on_trial), kernel_) : PriorTerms();
  }

  /// For a call that spoils the equations.
  Sums& changed() {
    stage_ = Stage::idle;
    return sums_;
  }

  static void require(bool is_in_order) {
    if (!is_in_order) throw std::logic_error("a back end was called out of order");
  }

  Ranks& ranks_;
  Sums sums_;
  Stage stage_ = Stage::idle;
  Kernel kernel_;  // These three are of the last linearisation.
  PriorFunction priors_;
  double cost_without_priors_ = 0;
};

}  // namespace ba_gpu
