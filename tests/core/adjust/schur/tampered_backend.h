#pragma once

#include "driver/backends.h"

namespace ba_gpu::test {

/// The CPU back end, with a change to what its steps and their costs come out as.
class TamperedBackend final : public Backend, private NormalEquations {
 public:
  static BackendFactory factory(const std::function<Step(Step)>& change_step, double extra_cost = 0) {
    return [=](const Setup& setup, Precision precision, ThreadPool& pool) {
      auto backend = std::make_unique<TamperedBackend>();
      backend->real_ = make_cpu(setup, precision, pool, "").backend;
      backend->change_step_ = change_step;
      backend->extra_cost_ = extra_cost;
      return ChosenBackend{std::move(backend), "cpu", ""};
    };
  }

  NormalEquations& linearise(const Kernel& kernel, double damping, const PriorFunction& priors) override {
    equations_ = &real_->linearise(kernel, damping, priors);
    evaluation = equations_->evaluation;
    return *this;
  }
  void accept() override { real_->accept(); }
  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    return real_->count_residuals(kernel, residuals);
  }
  void set_noise(const NoiseField& field) override { real_->set_noise(field); }
  void retriangulate(const Kernel& kernel, double threshold, Index round) override {
    real_->retriangulate(kernel, threshold, round);
  }
  State download() override { return real_->download(); }
  void upload(const State& state) override { real_->upload(state); }
  FitSums measure_fit(const FitRequest& request) override { return real_->measure_fit(request); }
  LinearSolvers& solvers() override { return real_->solvers(); }

 private:
  Step solve(const PcgLimits& limits) override { return change_step_(equations_->solve(limits)); }
  StepByUnknown step_by_unknown() override { return equations_->step_by_unknown(); }
  Solution solve_for(const std::vector<double>& right, const PcgLimits& limits) override {
    return equations_->solve_for(right, limits);
  }
  double try_step(double step_scale) override { return equations_->try_step(step_scale) + extra_cost_; }

  std::unique_ptr<Backend> real_;
  NormalEquations* equations_ = nullptr;
  std::function<Step(Step)> change_step_;
  double extra_cost_ = 0;
};

}  // namespace ba_gpu::test
