#pragma once
// The priors one by one, to first order about the result of a solve.

#include "adjust/schur/functional.h"
#include "adjust/setup/conditioning.h"
#include "priors/prior_model.h"

namespace ba_gpu::survey {

/// All of it is over the measurement's sigma, with zeros for the axes that were not measured.
struct Measurement {
  Vector3 error = Vector3::Zero();  ///< adjusted minus given
  Matrix3 gain = Matrix3::Zero();   ///< what took it there, from the unit that it was given in
  Functional by_cameras;            ///< a control point follows the cameras of its marks
  /// The covariance of the adjusted value. At first it has only what a control point adds by itself.
  Matrix3 leverage = Matrix3::Zero();
  bool takes_part = false;

  [[nodiscard]] Matrix3 axes() const { return measured_axes(gain).matrix().asDiagonal(); }
  [[nodiscard]] int dimensions() const { return static_cast<int>(measured_axes(gain).sum()); }
  /// The change of the error for a step of the cameras' unknowns.
  [[nodiscard]] Vector3 change(const std::vector<double>& step) const;
  /// Adds the slope of `weights` times the error to a vector over the cameras' unknowns.
  void add_slope(const Vector3& weights, std::vector<double>& sum) const;
  /// Chi-squared of the error against what the other measurements predict. Directions that nothing checks drop out.
  [[nodiscard]] double statistic() const;
};

using Measurements = std::array<std::vector<Measurement>, kKinds>;

class Linearised {
 public:
  Linearised(const PriorModel& model, const State& state, const Placement& placement)
      : model_(model), placement_(placement), cameras_(to_cameras(model.setup, state)), links_(model.setup, state) {}

  /// A fix of an image that takes no part in the solve has no dimensions.
  [[nodiscard]] Measurements all() const;
  /// The slope and the leverage of `by_point` times a control point's conditioned position.
  [[nodiscard]] Measurement of_point(Index point, const Matrix3& by_point) const;

 private:
  [[nodiscard]] Measurement of_fix(Index prior) const;
  [[nodiscard]] Measurement of_coordinate(Index point) const;
  [[nodiscard]] Measurement of_mark(Index mark) const;

  const PriorModel& model_;
  const Placement& placement_;
  Cameras cameras_;
  ImageLinks links_;
};

}  // namespace ba_gpu::survey
