#include "priors/gps_shift.h"

#include <numeric>

namespace ba_gpu::survey {

Border shift_border(const PriorModel& model, const std::vector<Measurement>& fixes, double variance) {
  const Matrix3 axes = model.shift_axes().matrix().asDiagonal();
  Border border{Matrix<3, Eigen::Dynamic>::Zero(3, model.setup.unknowns)};
  for (const Measurement& fix : fixes) {
    if (!fix.takes_part) continue;
    const Matrix3 weighted = variance * axes * fix.gain.transpose();
    for (const auto& [unknown, slope] : fix.by_cameras.terms)
      border.coupling.col(unknown) += weighted * to_eigen(slope);
    border.normal += weighted * fix.gain * axes;
  }
  return border;
}

ShiftFit::ShiftFit(const PriorModel& model, Measurements& all, NormalEquations& equations, double variance) {
  // The cameras follow the fixes nearly all the way. What counts is the rest, which may be a millionth.
  constexpr PcgLimits kExact{1e-10};
  const Matrix3 axes = model.shift_axes().matrix().asDiagonal();
  const Border border = shift_border(model, all[kFix], variance);
  for (int axis = 0; axis < 3; ++axis) {
    const Eigen::RowVectorXd pull = -border.coupling.row(axis);
    responses[axis] = equations.solve_for({pull.begin(), pull.end()}, kExact).x;
  }
  const auto response_of = [&](const Measurement& one, Kind kind) {
    Matrix3 response = kind == kFix ? Matrix3(one.gain * axes) : Matrix3::Zero();
    for (int axis = 0; axis < 3; ++axis) response.col(axis) += one.change(responses[axis]);
    return response;
  };

  Matrix3 normal = Matrix3::Zero();
  Vector3 gradient = Vector3::Zero();
  for (const Measurement& fix : all[kFix]) {
    if (!fix.takes_part) continue;
    normal += axes * fix.gain.transpose() * response_of(fix, kFix);
    gradient += axes * fix.gain.transpose() * fix.error;
  }
  const Spectrum spectrum((normal + normal.transpose()) / 2);
  const double least = 1e-10 * border.normal.trace() / variance;
  information = spectrum.with([&](double v) { return v > least ? v : 0; });
  covariance = spectrum.with([&](double v) { return v > least ? 1 / v : 0; });
  step = -covariance * gradient;
  best = model.shift + step;

  for (const Kind kind : kAllKinds) {
    for (Measurement& one : all[kind]) {
      const Matrix3 response = response_of(one, kind);
      one.error += response * step;
      one.leverage += response * covariance * response.transpose();
    }
  }
}

double ShiftFit::variance_along(const std::vector<double>& direction) const {
  Vector3 move;
  for (int axis = 0; axis < 3; ++axis)
    move[axis] = std::inner_product(direction.begin(), direction.end(), responses[axis].begin(), 0.0);
  return move.dot(covariance * move);
}

}  // namespace ba_gpu::survey
