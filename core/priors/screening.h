#pragma once
// Blunders among priors, after Baarda: each measurement is set against what all the others predict for it. A kernel
// would not do. It would take good control for wrong wherever the tie points have bent the model, and keep a wrong
// coordinate that the model has bent to meet.

#include "priors/control_covariance.h"

namespace ba_gpu::survey {

/// Chi-squared of an error, given the covariance of its adjusted value. Directions that nothing else checks drop out.
double test_statistic(const Vector3& error, const Matrix3& information, const Matrix3& adjusted, bool took_part);

class Screening {
 public:
  /// Five sigmas.
  static constexpr double kBlunder = 25;

  explicit Screening(PriorModel& model);

  /// Tests everything after a solve. Without `covariance`, the model is taken as exact, which suits GPS.
  void test(const Cameras& cameras, const Placement& placement, const ControlCovariance* covariance);
  /// Leaves out the worst blunders, or takes back what is none. Returns whether there is cause to solve again.
  bool revise();

  /// By how many times the variances of a kind are understated, judged by its median; at least 1.
  [[nodiscard]] double misfit(Kind kind) const { return misfits_[kind]; }

 private:
  bool reject(bool on_trial);
  bool take_back();
  [[nodiscard]] bool is_in_doubt(Index point, double least) const;
  [[nodiscard]] bool is_open(Kind kind, Index k) const { return !model_.rejected[kind][k] && !is_cleared_[kind][k]; }

  PriorModel& model_;
  std::array<std::vector<double>, kKinds> statistics_;  // Negative for what is no measurement.
  std::array<double, kKinds> misfits_{1, 1, 1};
  Rejections is_cleared_;  // Taken back once, and so for good.
  std::array<bool, kKinds> had_a_trial_{}, lost_a_trial_{};
};

}  // namespace ba_gpu::survey
