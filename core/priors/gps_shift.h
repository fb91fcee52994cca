#pragma once
// A constant by which all fixes differ from the control: a wrong base station, a geoid, heights above the take-off
// point. As an unknown of the solve it would couple every image with every other. So it is held during a solve, and
// takes a Newton step between two, for which the cameras' response is solved for.

#include "adjust/schur/backend.h"
#include "cpu/reduced_inverse.h"
#include "priors/measurements.h"

namespace ba_gpu::survey {

/// The shift as further unknowns of the normal equations, in which chi-squared counts `variance` times.
Border shift_border(const PriorModel& model, const std::vector<Measurement>& fixes, double variance);

struct ShiftFit {
  /// Gives the measurements the errors that they would have after the step, and the leverage that the shift adds.
  ShiftFit(const PriorModel& model, Measurements& all, NormalEquations& equations, double variance);

  /// The step's length, and the best shift's, in their own standard deviations.
  [[nodiscard]] double step_sigmas() const { return sqrt(step.dot(information * step)); }
  [[nodiscard]] double shift_sigmas() const { return sqrt(best.dot(information * best)); }
  /// What the shift adds to the variance along a direction among the cameras' unknowns.
  [[nodiscard]] double variance_along(const std::vector<double>& direction) const;

  Vector3 step, best;
  Matrix3 information, covariance;
  std::array<std::vector<double>, 3> responses;  ///< of the cameras' unknowns, to a unit of each axis
};

}  // namespace ba_gpu::survey
