#pragma once

#include "ba_gpu/options.h"
#include "priors/gps_shift.h"
#include "priors/screening.h"

namespace ba_gpu::survey {

/// The variance of a tie observation of weight 1: what turns chi-squared into the solve's cost, in squared pixels.
double unit_variance(const Kernel& kernel, double pixel_sigma);

/// Where a solve has come to rest.
struct Standstill {
  const State& state;
  const Kernel& kernel;
  const NoiseField& noise;
  NormalEquations& equations;  ///< undamped, and solved
};

/// The priors' side of a solve, from the first similarity to the report. The solve goes on while review() says so.
class Survey {
 public:
  Survey(const Problem& problem, const Split& split, const Setup& setup, const Options& options, StopRequest& stop);

  /// The PriorFunction of the solve. It changes in review().
  [[nodiscard]] PriorTerms terms(const Cameras& cameras, const Kernel& kernel) const;
  [[nodiscard]] bool wants_review() const { return wants_review_; }
  /// Tests the priors against the result. Returns whether that has changed what takes part, the noise of a kind or the
  /// shift of the fixes.
  bool review(const Standstill& result, ThreadPool& pool);
  /// Takes the result of the whole solve. What follows here is of that.
  void conclude(const State& state, const Kernel& kernel);

  [[nodiscard]] const Similarity& datum() const { return placement_.datum; }
  [[nodiscard]] double chi_squared() const { return model_.chi_squared(cameras_, placement_); }
  /// What the priors add to the tie points' redundancy, with the gauge's defect.
  [[nodiscard]] long long redundancy() const;
  /// What the shift of the fixes adds to a Solution::cofactor.
  [[nodiscard]] double shift_cofactor(const std::vector<double>& direction) const {
    return shift_ ? shift_->variance_along(direction) / variance_ : 0;
  }
  /// Also finds the control points' covariances. Nothing if the problem is too large for it, or if it was stopped.
  std::optional<ReducedInverse> invert(const State& state, const Kernel& kernel, const NoiseField& noise,
                                       ThreadPool& pool);

  /// Completes a summary of the tie points, whose sigma0 is final.
  void report(Summary& summary) const;
  /// Gives `problem` the state of the adjusted tie points and the control, in the priors' frame.
  void write_back(Problem& problem) const;

 private:
  [[nodiscard]] bool fits_shift() const { return may_shift_ && model_.shift_axes().any(); }
  bool find_leverage(Measurements& all, const Standstill& result, ThreadPool& pool);
  bool revise(bool weights_are_given);
  bool narrow();
  bool drop_needless_shift();
  /// By how many times the variances that are used for positions may be too small; at least 1.
  [[nodiscard]] double misfit_of_positions() const;

  void warn_of_blunders(Summary& summary) const;
  void report_noise(Summary& summary) const;
  void report_shift(Summary& summary) const;
  void warn_of_check_points(Summary& summary) const;
  [[nodiscard]] std::string name_of(Index point) const;
  [[nodiscard]] bool is_placed(Index point) const {
    return model_.kept_marks(point) >= (model_.uses_coordinate(point) ? 0 : 2);
  }

  const Split& split_;
  const Options& options_;
  StopRequest& stop_;
  PriorModel model_;
  Screening screening_;
  const Cameras start_;
  Cameras cameras_;
  Placement start_placement_, placement_;
  std::optional<ShiftFit> shift_;
  std::optional<double> inverse_price_;
  std::vector<Measurement> coordinates_;  // As of the last review.
  std::vector<Matrix3> point_covariances_;
  std::vector<std::string> warnings_;
  double variance_ = 1;
  int defect_ = 0, rounds_ = 0;
  bool may_shift_, wants_review_;
};

}  // namespace ba_gpu::survey
