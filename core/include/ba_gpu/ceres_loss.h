#pragma once
// Optional: needs Ceres 2.0 or later.
//
//   ba_gpu::SelfTuningLoss tuning;
//   problem.AddResidualBlock(cost, tuning.loss(), x);   // as many as you like
//   tuning.solve(options, &problem, &summary);

#include <ceres/ceres.h>

#include <string>
#include <vector>

#include "ba_gpu/error.h"
#include "ba_gpu/kernel.h"

namespace ba_gpu {

/// A Ceres loss whose kernel is fitted to the residuals of the blocks that use it, which must have one size.
///
/// Ceres compares each step's cost with a stored one, so a loss must not change during a run. The callback
/// therefore ends the run when a refit is due, and solve() refits and starts the next.
class SelfTuningLoss : public ceres::IterationCallback {
 public:
  explicit SelfTuningLoss(std::string spec = "auto") : spec_(std::move(spec)), loss_(new Loss(kernel_)) {}
  SelfTuningLoss(const SelfTuningLoss&) = delete;
  SelfTuningLoss& operator=(const SelfTuningLoss&) = delete;
  ~SelfTuningLoss() override {
    if (!handed_out_) delete loss_;
  }

  /// The problem takes it over, as it does any loss, and must not be solved after this object is gone.
  ceres::LossFunction* loss() {
    handed_out_ = true;
    return loss_;
  }
  [[nodiscard]] const RobustKernel& kernel() const { return kernel_; }

  /// Fits the kernel at the problem's current parameters.
  void refit(ceres::Problem& problem) {
    std::vector<ceres::ResidualBlockId> blocks;
    problem.GetResidualBlocks(&blocks);
    std::vector<double> residuals;
    int dimension = 0;
    for (const ceres::ResidualBlockId block : blocks) {
      if (problem.GetLossFunctionForResidualBlock(block) != loss_) continue;
      const int size = problem.GetCostFunctionForResidualBlock(block)->num_residuals();
      if (dimension != 0 && size != dimension) throw InputError("use one SelfTuningLoss for each size of residual");
      dimension = size;
      residuals.resize(residuals.size() + size);
      double* values = residuals.data() + residuals.size() - size;
      if (!problem.EvaluateResidualBlock(block, false, nullptr, values, nullptr))
        residuals.resize(residuals.size() - size);
    }
    if (dimension > 0) kernel_ = fit_kernel(residuals, dimension, spec_);
  }

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& iteration) override {
    return iteration.iteration >= kStepsBetweenFits && iteration.step_is_successful
               ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
               : ceres::SOLVER_CONTINUE;
  }

  /// ceres::Solve, within the same limit of iterations. `summary` is that of the last run.
  void solve(ceres::Solver::Options options, ceres::Problem* problem, ceres::Solver::Summary* summary) {
    options.callbacks.push_back(this);
    for (bool again = true; again;) {
      refit(*problem);
      ceres::Solve(options, problem, summary);
      const auto steps = static_cast<int>(summary->iterations.size()) - 1;
      const bool moved = summary->final_cost < (1 - 10 * options.function_tolerance) * summary->initial_cost;
      const bool stopped_by_us = summary->termination_type == ceres::USER_SUCCESS && steps >= kStepsBetweenFits;
      again = moved && (stopped_by_us || summary->termination_type == ceres::CONVERGENCE) &&
              (options.max_num_iterations -= steps) > 0;
    }
  }

 private:
  static constexpr int kStepsBetweenFits = 3;

  class Loss final : public ceres::LossFunction {
   public:
    explicit Loss(const RobustKernel& kernel) : kernel_(kernel) {}

    /// Ceres ignores a second derivative that is not positive, and no kernel here has one that is.
    void Evaluate(double squared_norm, double* rho) const override {
      rho[0] = kernel_.loss(squared_norm);
      rho[1] = kernel_.weight(squared_norm);
      rho[2] = 0;
    }

   private:
    const RobustKernel& kernel_;
  };

  std::string spec_;
  RobustKernel kernel_;
  Loss* loss_;
  bool handed_out_ = false;
};

}  // namespace ba_gpu
