#pragma once
// Optional: needs Ceres 2.0 or later.
//
//   ba_gpu::SelfTuningLoss tuning;
//   problem.AddResidualBlock(cost, tuning.loss(), x);   // as many as you like
//   tuning.solve(options, &problem, &summary);

#include <ceres/ceres.h>

#include <algorithm>
#include <cmath>
#include <list>
#include <mutex>
#include <new>
#include <string>
#include <vector>

#include "ba_gpu/ceres_runs.h"
#include "ba_gpu/error.h"
#include "ba_gpu/kernel.h"

namespace ba_gpu {

/// A Ceres loss whose kernel is fitted to the residuals of the blocks that use it, which must have one size.
///
/// Ceres compares each step's cost with a stored one, so a loss must not change during a run. solve() therefore ends
/// the run when a refit is due, refits and starts the next.
class SelfTuningLoss : public ceres::IterationCallback {
 public:
  explicit SelfTuningLoss(std::string spec = "auto") : spec_(std::move(spec)), loss_(Loss::lend(&kernel_)) {}
  SelfTuningLoss(const SelfTuningLoss&) = delete;
  SelfTuningLoss& operator=(const SelfTuningLoss&) = delete;
  ~SelfTuningLoss() override { loss_->give_back(); }

  /// It may be wrapped in other losses, and owned by any number of them, by the problem or by nobody. The problem
  /// must not be solved after this object is gone.
  ceres::LossFunction* loss() { return loss_; }
  [[nodiscard]] const RobustKernel& kernel() const { return kernel_; }

  /// Fits the kernel at the problem's current parameters.
  void refit(ceres::Problem& problem) {
    std::vector<ceres::ResidualBlockId> blocks;
    problem.GetResidualBlocks(&blocks);
    std::vector<double> residuals, values;
    int dimension = 0;
    for (const ceres::ResidualBlockId block : blocks) {
      const ceres::LossFunction* outer = problem.GetLossFunctionForResidualBlock(block);
      if (outer == nullptr || std::isnan(loss_->argument_within(*outer, 1))) continue;
      const int size = problem.GetCostFunctionForResidualBlock(block)->num_residuals();
      if (dimension != 0 && size != dimension) throw InputError("use one SelfTuningLoss for each size of residual");
      values.resize(dimension = size);
      if (!problem.EvaluateResidualBlock(block, false, nullptr, values.data(), nullptr)) continue;
      double square = 0;
      for (const double value : values) square += value * value;
      const double gain = square > 0 ? std::sqrt(loss_->argument_within(*outer, square) / square) : 1;
      for (const double value : values) residuals.push_back(gain * value);
    }
    if (dimension > 0) kernel_ = fit_kernel(residuals, dimension, spec_);
  }

  /// Ends a run when a refit is due; for those who write the loop of solve() themselves.
  ceres::CallbackReturnType operator()(const ceres::IterationSummary& iteration) override {
    return iteration.iteration >= kStepsBetweenFits && iteration.step_is_successful
               ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
               : ceres::SOLVER_CONTINUE;
  }

  /// Like one ceres::Solve: the limits, the callbacks and `summary` cover all the runs.
  void solve(ceres::Solver::Options options, ceres::Problem* problem, ceres::Solver::Summary* summary) {
    detail::CeresRuns runs(std::move(options), *problem, *this);
    do refit(*problem);
    while (runs.run());
    *summary = runs.finish();
  }

 private:
  static constexpr int kStepsBetweenFits = 3;

  /// Ceres does not say whether a problem will delete its losses, and may do so before or after the tuner is gone.
  /// So deleting one does nothing: they live in a pool, and each is used again by a later tuner.
  class Loss final : public ceres::LossFunction {
   public:
    static Loss* lend(const RobustKernel* kernel) {
      const std::lock_guard lock(pool().mutex);
      std::list<Loss>& all = pool().losses;
      const auto idle = std::find_if(all.begin(), all.end(), [](const Loss& loss) { return loss.kernel_ == nullptr; });
      Loss& loss = idle == all.end() ? all.emplace_back() : *idle;
      loss.kernel_ = kernel;
      return &loss;
    }
    void give_back() {
      const std::lock_guard lock(pool().mutex);
      kernel_ = nullptr;
    }
    static void operator delete(Loss* /*loss*/, std::destroying_delete_t /*tag*/) {}

    /// Ceres ignores a second derivative that is not positive, and no kernel here has one that is.
    void Evaluate(double squared_norm, double* rho) const override {
      if (argument_ != nullptr) *argument_ = squared_norm;
      rho[0] = kernel_->loss(squared_norm);
      rho[1] = kernel_->weight(squared_norm);
      rho[2] = 0;
    }

    /// What `outer` passes on to this loss; NaN if it does not use it.
    double argument_within(const ceres::LossFunction& outer, double squared_norm) {
      if (&outer == this) return squared_norm;
      double argument = NAN, rho[3];
      argument_ = &argument;
      outer.Evaluate(squared_norm, rho);
      argument_ = nullptr;
      return argument;
    }

   private:
    struct Pool {
      std::mutex mutex;
      std::list<Loss> losses;
    };
    static Pool& pool() {
      static auto* const instance = new Pool;  // It must outlive static problems too.
      return *instance;
    }

    const RobustKernel* kernel_ = nullptr;
    double* argument_ = nullptr;
  };

  std::string spec_;
  RobustKernel kernel_;
  Loss* loss_;
};

}  // namespace ba_gpu
