#pragma once
// Part of ceres_loss.h; not for direct use.

#include <ceres/ceres.h>

#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

namespace ba_gpu::detail {

/// Several runs of Ceres that look like one to the caller.
class CeresRuns final : public ceres::IterationCallback {
 public:
  /// A run that has lowered the cost is paused where `pause` would end it.
  CeresRuns(ceres::Solver::Options options, ceres::Problem& problem, ceres::IterationCallback& pause)
      : options_(std::move(options)),
        callbacks_(std::exchange(options_.callbacks, {this})),
        time_limit_(options_.max_solver_time_in_seconds),
        problem_(problem),
        pause_(pause) {
    problem.GetParameterBlocks(&blocks_);
    for (const double* block : blocks_) start_.emplace_back(block, block + problem.ParameterBlockSize(block));
  }

  /// Returns whether another run should follow.
  bool run() {
    seconds_before_ = seconds();
    // A limit that is negative from the start is Ceres's to refuse.
    options_.max_solver_time_in_seconds = std::max(time_limit_ - seconds_before_, std::min(time_limit_, 0.0));
    is_paused_ = false;
    Summary last;
    ceres::Solve(options_, &problem_, &last);
    const bool may_go_on = last.termination_type == ceres::CONVERGENCE && has_moved(last.initial_cost, last.final_cost);
    options_.max_num_iterations -= std::max(static_cast<int>(last.iterations.size()) - 1, 0);
    absorb(std::move(last));
    return is_paused_ || (may_go_on && options_.max_num_iterations > 0 && seconds() < time_limit_);
  }

  ceres::Solver::Summary finish() {
    if (!all_.IsSolutionUsable() && !options_.update_state_every_iteration && runs_ > 1) {
      for (std::size_t k = 0; k < blocks_.size(); ++k) {
        if (!problem_.IsParameterBlockConstant(blocks_[k])) std::copy(start_[k].begin(), start_[k].end(), blocks_[k]);
      }
    }
    all_.total_time_in_seconds = seconds();
    return std::move(all_);
  }

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& iteration) override {
    if (iteration.iteration == 0) first_cost_ = iteration.cost;
    if (iteration.iteration == 0 && runs_ > 0) return ceres::SOLVER_CONTINUE;
    for (ceres::IterationCallback* callback : callbacks_) {
      if (const auto verdict = (*callback)(in_whole(iteration)); verdict != ceres::SOLVER_CONTINUE) return verdict;
    }
    is_paused_ = iteration.iteration < options_.max_num_iterations && has_moved(first_cost_, iteration.cost) &&
                 pause_(iteration) != ceres::SOLVER_CONTINUE;
    return is_paused_ ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }

 private:
  using Summary = ceres::Solver::Summary;
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - began_).count(); }

  [[nodiscard]] bool has_moved(double before, double after) const {
    return after < (1 - 10 * options_.function_tolerance) * before;
  }

  [[nodiscard]] ceres::IterationSummary in_whole(ceres::IterationSummary iteration) const {
    iteration.iteration += steps_before_;
    iteration.cumulative_time_in_seconds += seconds_before_;
    return iteration;
  }

  /// Adds what the earlier runs counted to `last`. Ceres marks what it did not count with -1.
  template <class Number>
  void add_up(Summary& last, std::initializer_list<Number Summary::*> fields) const {
    for (const auto field : fields) {
      if (all_.*field >= 0) last.*field = std::max<Number>(last.*field, 0) + all_.*field;
    }
  }

  void absorb(Summary last) {
    std::vector<ceres::IterationSummary> iterations = std::move(all_.iterations);
    for (const ceres::IterationSummary& iteration : last.iterations) {
      if (iteration.iteration > 0 || runs_ == 0) iterations.push_back(in_whole(iteration));
      if (iteration.step_is_successful && options_.minimizer_type == ceres::TRUST_REGION) {
        options_.initial_trust_region_radius = std::clamp(
            iteration.trust_region_radius, options_.min_trust_region_radius, options_.max_trust_region_radius);
      }
    }
    if (runs_++ > 0) {
      last.initial_cost = all_.initial_cost;
      if (last.num_successful_steps > 0) --last.num_successful_steps;  // Ceres counts the start of a run as one.
      add_up(last, {&Summary::num_successful_steps, &Summary::num_unsuccessful_steps,
                    &Summary::num_inner_iteration_steps, &Summary::num_line_search_steps, &Summary::num_linear_solves,
                    &Summary::num_residual_evaluations, &Summary::num_jacobian_evaluations});
      add_up(last, {&Summary::preprocessor_time_in_seconds, &Summary::minimizer_time_in_seconds,
                    &Summary::postprocessor_time_in_seconds, &Summary::linear_solver_time_in_seconds,
                    &Summary::residual_evaluation_time_in_seconds, &Summary::jacobian_evaluation_time_in_seconds,
                    &Summary::inner_iteration_time_in_seconds, &Summary::line_search_cost_evaluation_time_in_seconds,
                    &Summary::line_search_gradient_evaluation_time_in_seconds,
                    &Summary::line_search_polynomial_minimization_time_in_seconds,
                    &Summary::line_search_total_time_in_seconds});
    }
    all_ = std::move(last);
    all_.iterations = std::move(iterations);
    if (!all_.iterations.empty()) steps_before_ = all_.iterations.back().iteration;
  }

  Clock::time_point began_ = Clock::now();
  ceres::Solver::Options options_;
  std::vector<ceres::IterationCallback*> callbacks_;
  double time_limit_;
  ceres::Problem& problem_;
  ceres::IterationCallback& pause_;
  std::vector<double*> blocks_;
  std::vector<std::vector<double>> start_;

  Summary all_;
  int runs_ = 0, steps_before_ = 0;
  double seconds_before_ = 0, first_cost_ = 0;
  bool is_paused_ = false;
};

}  // namespace ba_gpu::detail
