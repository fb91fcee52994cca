#include "priors/prior_model.h"

#include "geometry/camera_models.h"

namespace ba_gpu::survey {
namespace {

/// Adds to an image's sums: rows J and residuals r of weight W, less the share that couplings B pass on to a point.
class SumsOfImage {
 public:
  SumsOfImage(PriorTerms& terms, Index image, int columns)
      : at_{columns}, sums_(&terms.image_sums[std::size_t{image} * at_.size()]) {}

  void add(const ByImage& rows, const Matrix3& weight, const Vector3& residual, bool is_measured = true) {
    const ByImage weighted = weight * rows;
    for (int a = 0; a < at_.columns; ++a) {
      sums_[a] -= weighted.col(a).dot(residual);
      if (is_measured) sums_[at_.diagonal(a)] += weighted.col(a).dot(rows.col(a));
      for (int b = 0; b <= a; ++b) sums_[at_.block(a, b)] += weighted.col(a).dot(rows.col(b));
    }
  }

 private:
  ImageSums at_;
  double* sums_;
};

long long count_measured(const Matrix3& information) { return (information.diagonal().array() > 0).count(); }

/// The inverse of a prior's covariance, with zeros for the axes that were not measured.
Matrix3 information_of(const Covariance& covariance) {
  const Matrix3 given(covariance.data());
  const Matrix3 measured = given.diagonal().array().isFinite().cast<double>().matrix().asDiagonal();
  const Matrix3 filled_in = on_measured_axes(measured, given) + (Matrix3::Identity() - measured);
  return on_measured_axes(measured, damped_inverse(filled_in, 0));
}

}  // namespace

PriorModel::PriorModel(const Problem& problem, const Split& split, const Setup& of_ties)
    : priors(problem.priors),
      setup(of_ties),
      gauge(setup),
      has_free_datum(gauge.shifts && setup.priors.has_positions),
      input{Rigid().rotation, 1 / setup.conditioning.scale, {0, 0, 0}, setup.conditioning.origin},
      rejected{std::vector<bool>(priors.centres.size()), std::vector<bool>(priors.points.size()),
               std::vector<bool>(split.marks.members.size())} {
  for (const Index k : split.marks.members) pixels.push_back({problem.observations[k].x, problem.observations[k].y});
  for (const CentrePrior& prior : priors.centres) fix_information_.push_back(information_of(prior.covariance));
  for (const PointPrior& prior : priors.points) point_information_.push_back(information_of(prior.covariance));
  std::vector<Index> user(problem.lenses.size());
  for (Index k = 0; k < setup.images.size(); ++k) {
    if (setup.is_observed(k)) user[setup.images[k].lens] = k;
  }
  for (const LensPrior& prior : priors.lenses) {
    for (int slot = 0; slot < kSlots; ++slot) {
      if (model_info(problem.lenses[prior.lens].model).parameter_of(slot) != static_cast<int>(prior.parameter))
        continue;
      if (setup.unknown_of(prior.lens, slot) != kNone)
        lens_rows_.push_back({user[prior.lens], slot, prior.value, prior.sigma});
      break;
    }
  }
}

Reprojection PriorModel::reproject(Index mark, const Cameras& cameras, const Vec3d& position) const {
  Reprojection seen(setup.family, cameras[setup.priors.mark_image[mark]], position, pixels[mark]);
  const double gain = 1 / mark_sigma(setup.priors.mark_point[mark]);
  seen.residual *= gain, seen.by_point *= gain, seen.by_image *= gain;
  return seen;
}

Anchor PriorModel::fix(Index prior, const Cameras& cameras) const {
  const CentrePrior& given = priors.centres[prior];
  const Camera<double>& camera = cameras[given.image];
  return {camera.centre, transpose(camera.rotation) * to_vec(given.lever_arm), to_vec(given.position) - to_vec3(shift),
          fix_information_[prior] / noise[kFix].value()};
}

ByImage PriorModel::fix_by_image(Index prior, const Cameras& cameras, const Similarity& datum) const {
  const CentrePrior& given = priors.centres[prior];
  return slope_of(datum) * antenna_by_image(cameras[given.image], (1 / datum.scale) * to_vec(given.lever_arm));
}

Anchor PriorModel::coordinate(Index point, const Vec3d& position) const {
  const PointPrior& given = priors.points[point];
  const double factor = given.is_check ? std::max(1.0, noise[kCoordinate].value()) : noise[kCoordinate].value();
  return {position, {0, 0, 0}, to_vec(given.position), point_information_[point] / factor};
}

Index PriorModel::kept_marks(Index point) const {
  const auto [first, last] = marks_of(point);
  return static_cast<Index>(std::count(rejected[kMark].begin() + first, rejected[kMark].begin() + last, false));
}

PriorModel::PointNormal PriorModel::of_marks(Index point, const Cameras& cameras, const Vec3d& position) const {
  PointNormal normal;
  for (auto [mark, last] = marks_of(point); mark < last; ++mark) {
    if (rejected[kMark][mark]) continue;
    const Reprojection seen = reproject(mark, cameras, position);
    normal.matrix += seen.by_point.transpose() * seen.by_point;
    normal.pull -= seen.by_point.transpose() * seen.residual;
  }
  return normal;
}

PriorModel::PointNormal PriorModel::of_all(Index point, const Cameras& cameras, const Placement& placement) const {
  PointNormal normal = of_marks(point, cameras, placement.points[point]);
  if (!uses_coordinate(point)) return normal;
  const Anchor anchor = coordinate(point, placement.points[point]);
  const Matrix3 slope = slope_of(placement.datum), weighted = slope.transpose() * anchor.information;
  normal.matrix += weighted * slope;
  normal.pull -= weighted * anchor.error(placement.datum);
  return normal;
}

std::vector<Anchor> PriorModel::fix_anchors(const Cameras& cameras) const {
  std::vector<Anchor> all;
  for (Index k = 0; k < priors.centres.size(); ++k) {
    if (uses_fix(k)) all.push_back(fix(k, cameras));
  }
  return all;
}

std::vector<Anchor> PriorModel::control_anchors(const Cameras& cameras, const Placement& placement) const {
  std::vector<Anchor> all;
  // A control point misses by as much as its marks alone would, as surely as they and its coordinates together allow.
  // It pulls where it stands, which makes the slope that of the whole objective.
  const Matrix3 back = 1 / (placement.datum.scale * placement.datum.scale) * slope_of(placement.datum).transpose();
  for (Index k = 0; k < priors.points.size(); ++k) {
    if (!uses_coordinate(k) || kept_marks(k) == 0) continue;
    const PointNormal marks = of_marks(k, cameras, placement.points[k]);
    Anchor& anchor = all.emplace_back(coordinate(k, placement.points[k]));
    anchor.target =
        anchor.target - to_vec3(slope_of(placement.datum) * damped_inverse(marks.matrix, 1e-9) * marks.pull);
    const Matrix3 seen = back.transpose() * marks.matrix * back;
    const Matrix3 both = seen * damped_inverse(seen + anchor.information, 1e-15) * anchor.information;
    anchor.information = on_measured_axes(anchor.information, 0.5 * (both + both.transpose()));
  }
  return all;
}

std::vector<Anchor> PriorModel::anchors(const Cameras& cameras, const Placement& placement) const {
  std::vector<Anchor> all = fix_anchors(cameras);
  std::ranges::move(control_anchors(cameras, placement), std::back_inserter(all));
  return all;
}

Eigen::Array3d PriorModel::shift_axes() const {
  Matrix3 of_fixes = Matrix3::Zero(), of_control = Matrix3::Zero();
  for (Index k = 0; k < priors.centres.size(); ++k) {
    if (uses_fix(k)) of_fixes += fix_information_[k];
  }
  for (Index k = 0; k < priors.points.size(); ++k) {
    if (uses_coordinate(k) && kept_marks(k) > 0) of_control += point_information_[k];
  }
  return measured_axes(of_fixes) * measured_axes(of_control);
}

void PriorModel::place_points(const Cameras& cameras, Placement& placement) const {
  for (Index k = 0; k < priors.points.size(); ++k) {
    for (int iteration = 0; iteration < 10; ++iteration) {
      const PointNormal normal = of_all(k, cameras, placement);
      const Vector3 step = damped_inverse(normal.matrix) * normal.pull;
      if (!step.allFinite()) break;
      placement.points[k] = placement.points[k] + to_vec3(step);
      if (step.dot(normal.pull) < 1e-8) break;
    }
  }
}

void PriorModel::place(const Cameras& cameras, Placement& placement, bool with_datum) const {
  // Marks are linear in a point only nearby, and so is an anchor in the datum.
  for (int round = 0; round < 3 && with_datum && has_free_datum; ++round) {
    placement.datum = fit_datum(anchors(cameras, placement), placement.datum, freedom());
    place_points(cameras, placement);
  }
  place_points(cameras, placement);
}

double PriorModel::chi_squared(const Cameras& cameras, const Placement& placement) const {
  double sum = 0;
  const auto add = [&](const Anchor& anchor) {
    sum += anchor.error(placement.datum).dot(anchor.information * anchor.error(placement.datum));
  };
  for (Index k = 0; k < priors.centres.size(); ++k) {
    if (uses_fix(k)) add(fix(k, cameras));
  }
  for (Index k = 0; k < priors.points.size(); ++k) {
    if (uses_coordinate(k)) add(coordinate(k, placement.points[k]));
  }
  for (Index k = 0; k < pixels.size(); ++k) {
    if (rejected[kMark][k]) continue;
    sum += reproject(k, cameras, placement.points[setup.priors.mark_point[k]]).residual.squaredNorm();
  }
  for (const LensRow& row : lens_rows_)
    sum += std::pow((cameras[row.image].optics.slot[row.slot] - row.value) / row.sigma, 2);
  return sum;
}

PriorTerms PriorModel::terms(const Cameras& cameras, const Placement& placement, double variance) const {
  const int columns = setup.columns;
  PriorTerms terms{std::vector<double>(cameras.size() * ImageSums{columns}.size()),
                   std::vector<Vec3d>(pixels.size() * columns, {0, 0, 0}),
                   variance * chi_squared(cameras, placement) / 2};
  const Matrix3 even = variance * Matrix3::Identity();
  for (Index k = 0; k < priors.centres.size(); ++k) {
    if (!uses_fix(k)) continue;
    const Anchor anchor = fix(k, cameras);
    SumsOfImage(terms, priors.centres[k].image, columns)
        .add(fix_by_image(k, cameras, placement.datum), variance * anchor.information, anchor.error(placement.datum));
  }
  for (const LensRow& row : lens_rows_) {
    ByImage rows = ByImage::Zero();
    rows(0, kPoseColumns + column_of(setup.family, row.slot)) = 1 / row.sigma;
    SumsOfImage(terms, row.image, columns)
        .add(rows, even, {(cameras[row.image].optics.slot[row.slot] - row.value) / row.sigma, 0, 0});
  }
  for (Index k = 0; k < priors.points.size(); ++k) {
    const PointNormal normal = of_all(k, cameras, placement);
    const auto inverse = inverse_cholesky_factor(normal.matrix + 1e-12 * normal.matrix.trace() * Matrix3::Identity());
    if (!inverse) continue;
    const Matrix3 whiten = *inverse;
    for (auto [mark, last] = marks_of(k); mark < last; ++mark) {
      if (rejected[kMark][mark]) continue;
      const Reprojection seen = reproject(mark, cameras, placement.points[k]);
      const ByImage coupling = whiten * seen.by_point.transpose() * seen.by_image;
      SumsOfImage sums(terms, setup.priors.mark_image[mark], columns);
      sums.add(seen.by_image, even, seen.residual);
      sums.add(coupling, -even, -whiten * normal.pull, false);
      for (int column = 0; column < columns; ++column)
        terms.couplings[std::size_t{mark} * columns + column] = sqrt(variance) * to_vec3(coupling.col(column));
    }
  }
  return terms;
}

long long PriorModel::redundancy() const {
  auto count = static_cast<long long>(lens_rows_.size());
  for (Index k = 0; k < priors.centres.size(); ++k) count += uses_fix(k) ? count_measured(fix_information_[k]) : 0;
  for (Index k = 0; k < priors.points.size(); ++k)
    count += std::max(2LL * kept_marks(k) + (uses_coordinate(k) ? count_measured(point_information_[k]) : 0) - 3, 0LL);
  return count;
}

}  // namespace ba_gpu::survey
