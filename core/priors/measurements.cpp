#include "priors/measurements.h"

namespace ba_gpu::survey {
namespace {

Matrix3 gain_of(const Anchor& anchor) {
  const Matrix3 root = Spectrum(anchor.information).with([](double v) { return sqrt(at_least(v, 0.0)); });
  return on_measured_axes(anchor.information, root);
}

}  // namespace

Vector3 Measurement::change(const std::vector<double>& step) const {
  Vec3d sum{0, 0, 0};
  for (const auto& [unknown, slope] : by_cameras.terms) sum = sum + step[unknown] * slope;
  return to_eigen(sum);
}

void Measurement::add_slope(const Vector3& weights, std::vector<double>& sum) const {
  for (const auto& [unknown, slope] : by_cameras.terms) sum[unknown] += dot(to_vec3(weights), slope);
}

double Measurement::statistic() const {
  constexpr double kUnchecked = 1e-5;  // The share of an error that would show in its residual.
  if (!leverage.allFinite()) return 0;
  const Spectrum spread(Matrix3::Identity() + (takes_part ? -1 : 1) * leverage);
  return error.dot(Matrix3(spread.with([](double v) { return v > kUnchecked ? 1 / v : 0; })) * error);
}

Measurements Linearised::all() const {
  Measurements all;
  for (Index k = 0; k < model_.priors.centres.size(); ++k) all[kFix].push_back(of_fix(k));
  for (Index k = 0; k < model_.priors.points.size(); ++k) all[kCoordinate].push_back(of_coordinate(k));
  for (Index k = 0; k < model_.pixels.size(); ++k) all[kMark].push_back(of_mark(k));
  return all;
}

Measurement Linearised::of_point(Index point, const Matrix3& by_point) const {
  Measurement result;
  const Matrix3 follows = by_point * damped_inverse(model_.of_all(point, cameras_, placement_).matrix);
  for (auto [mark, last] = model_.marks_of(point); mark < last; ++mark) {
    if (model_.rejected[kMark][mark]) continue;
    const Reprojection seen = model_.reproject(mark, cameras_, placement_.points[point]);
    links_.add(result.by_cameras, model_.setup.priors.mark_image[mark],
               -follows * seen.by_point.transpose() * seen.by_image);
  }
  result.leverage = follows * by_point.transpose();
  return result;
}

Measurement Linearised::of_fix(Index prior) const {
  Measurement result;
  const Index image = model_.priors.centres[prior].image;
  if (!model_.setup.is_observed(image)) return result;
  const Anchor anchor = model_.fix(prior, cameras_);
  result.gain = gain_of(anchor);
  result.error = result.gain * anchor.error(placement_.datum);
  links_.add(result.by_cameras, image, result.gain * model_.fix_by_image(prior, cameras_, placement_.datum));
  result.takes_part = model_.uses_fix(prior);
  return result;
}

Measurement Linearised::of_coordinate(Index point) const {
  const Anchor anchor = model_.coordinate(point, placement_.points[point]);
  const Matrix3 gain = gain_of(anchor);
  Measurement result = of_point(point, gain * slope_of(placement_.datum));
  result.gain = gain;
  result.error = gain * anchor.error(placement_.datum);
  result.takes_part = model_.uses_coordinate(point);
  return result;
}

Measurement Linearised::of_mark(Index mark) const {
  const Index point = model_.setup.priors.mark_point[mark];
  const Reprojection seen = model_.reproject(mark, cameras_, placement_.points[point]);
  Measurement result = of_point(point, seen.by_point);
  links_.add(result.by_cameras, model_.setup.priors.mark_image[mark], seen.by_image);
  result.gain = Vector3(1, 1, 0).asDiagonal() * (1 / model_.mark_sigma(point));
  result.error = seen.residual;
  result.takes_part = !model_.rejected[kMark][mark];
  return result;
}

}  // namespace ba_gpu::survey
