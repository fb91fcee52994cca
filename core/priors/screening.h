#pragma once
// Blunders among priors, after Baarda: each measurement is set against what all the others predict for it. A kernel
// would not do. It would take good control for wrong wherever the tie points have bent the model, and keep a wrong
// coordinate that the model has bent to meet.

#include "priors/measurements.h"

namespace ba_gpu::survey {

/// A value of chi-squared, over the median that it would have with so many dimensions.
inline double over_median(double chi_squared, int dimensions) {
  constexpr std::array<double, 4> kMedians{1, 0.455, 1.39, 2.37};
  return chi_squared / kMedians[dimensions];
}

class Screening {
 public:
  /// Five sigmas.
  static constexpr double kBlunder = 25;

  explicit Screening(PriorModel& model);

  void test(const Measurements& all);

  // Each returns whether it has changed what takes part.
  /// Leaves out the worst of what is far beyond the rest of its kind.
  bool reject() { return reject(false); }
  /// Takes back what has turned out to be no blunder, or else leaves one measurement out on trial.
  bool reconsider() { return take_back() || reject(true); }

  /// By how many times the variances that were used for a kind are too small, without what is far beyond its median.
  [[nodiscard]] double misfit(Kind kind) const { return misfits_[kind]; }

 private:
  bool reject(bool on_trial);
  void reject_batch(Kind kind, double least);
  bool take_back();
  [[nodiscard]] double limit(Kind kind, bool on_trial = false) const;
  [[nodiscard]] double suspicion(Kind kind, Index k) const;
  [[nodiscard]] bool has_few(Kind kind) const;

  PriorModel& model_;
  std::array<std::vector<double>, kKinds> statistics_;
  std::array<double, kKinds> misfits_{1, 1, 1};
  Rejections is_cleared_;  // Taken back once, and so for good.
  std::array<bool, kKinds> had_a_trial_{}, lost_a_trial_{};
};

}  // namespace ba_gpu::survey
