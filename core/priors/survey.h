#pragma once

#include "ba_gpu/options.h"
#include "priors/screening.h"

namespace ba_gpu::survey {

/// The variance of a tie observation of weight 1: what turns chi-squared into the solve's cost, in squared pixels.
double unit_variance(const Kernel& kernel, double pixel_sigma);

/// The priors' side of a solve, from the first similarity to the report. A solve is repeated while review() says so.
class Survey {
 public:
  Survey(const Problem& problem, const Split& split, const Setup& setup, const Options& options, StopRequest& stop);

  /// The PriorFunction of the next solve.
  [[nodiscard]] PriorTerms terms(const Cameras& cameras, const Kernel& kernel) const;
  /// Takes the result of a solve, and tests the priors against it. If `may_revise`, returns whether to solve again.
  bool review(const State& state, const Kernel& kernel, const NoiseField& noise, bool may_revise, ThreadPool& pool);

  /// These are of the last review().
  [[nodiscard]] const Similarity& datum() const { return placement_.datum; }
  [[nodiscard]] double chi_squared() const { return model_.chi_squared(cameras_, placement_); }
  /// What the priors add to the tie points' redundancy, with the gauge's defect.
  [[nodiscard]] long long redundancy() const { return model_.redundancy() + defect_; }
  /// Null if the problem is too large for it, or if it was stopped.
  const ReducedInverse* inverse(const State& state, const Kernel& kernel, const NoiseField& noise, ThreadPool& pool);

  /// Completes a summary of the tie points, whose sigma0 is final.
  void report(Summary& summary) const;
  /// Gives `problem` the state of the adjusted tie points and the control, in the priors' frame.
  void write_back(Problem& problem) const;

 private:
  void warn(Summary& summary) const;
  void warn_of_check_points(Summary& summary) const;
  [[nodiscard]] std::string name_of(Index point) const;
  [[nodiscard]] bool is_placed(Index point) const {
    return model_.kept_marks(point) >= (model_.uses_coordinate(point) ? 0 : 2);
  }
  [[nodiscard]] Matrix3 covariance_of(Index point) const;

  const Split& split_;
  const Options& options_;
  StopRequest& stop_;
  PriorModel model_;
  Screening screening_;
  const Cameras start_;
  Cameras cameras_;
  Placement start_placement_, placement_;
  std::optional<ReducedInverse> inverse_;
  std::vector<std::string> datum_warnings_;
  double variance_ = 1;
  int defect_ = 0, rounds_ = 0;
  bool has_tried_inverse_ = false;
};

}  // namespace ba_gpu::survey
