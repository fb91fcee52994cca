#pragma once

#include "adjust/schur/backend.h"

namespace ba_gpu {

/// The base of a back end that is built round another, and changes only some of its calls.
class ForwardingBackend : public Backend {
 public:
  explicit ForwardingBackend(std::unique_ptr<Backend> inner) : inner_(std::move(inner)) {}

  bool use(Method method) override { return inner_->use(method); }
  [[nodiscard]] std::string refusal() const override { return inner_->refusal(); }
  std::optional<Method> cheaper_than(double pcg_steps) override { return inner_->cheaper_than(pcg_steps); }
  void set_priors(const PriorTerms& terms) override { inner_->set_priors(terms); }
  std::vector<Camera<double>> cameras(bool on_trial) override { return inner_->cameras(on_trial); }
  Evaluation linearise(const Kernel& kernel, double damping) override { return inner_->linearise(kernel, damping); }
  Step solve_step(const PcgLimits& limits) override { return inner_->solve_step(limits); }
  StepByUnknown step_by_unknown() override { return inner_->step_by_unknown(); }
  double cofactor(const std::vector<double>& direction) override { return inner_->cofactor(direction); }
  double try_step(double stride) override { return inner_->try_step(stride); }
  void accept() override { inner_->accept(); }
  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    return inner_->count_residuals(kernel, residuals);
  }
  void set_noise(const NoiseField& field) override { inner_->set_noise(field); }
  void reseat(const Kernel& kernel, double outlier_threshold, Index round) override {
    inner_->reseat(kernel, outlier_threshold, round);
  }
  State download() override { return inner_->download(); }
  void shrink() override { inner_->shrink(); }
  void upload(const State& state) override { inner_->upload(state); }
  std::optional<State> salvage() override { return inner_->salvage(); }

 private:
  std::unique_ptr<Backend> inner_;
};

}  // namespace ba_gpu
