#pragma once

#include "cpu/reduced_inverse.h"
#include "priors/prior_model.h"

namespace ba_gpu::survey {

/// The covariances of what priors measure, as the solve has determined it, if every sigma is as stated.
struct ControlCovariance {
  const PriorModel& model;
  const Cameras& cameras;
  const Placement& placement;
  const ReducedInverse& inverse;
  double variance;  ///< of a tie observation of weight 1

  /// These two are in the priors' frame.
  [[nodiscard]] Matrix3 of_fix(Index prior) const {
    Functional antenna;
    inverse.add(antenna, model.priors.centres[prior].image, model.fix_by_image(prior, cameras, placement.datum));
    return variance * inverse.covariance(antenna);
  }

  [[nodiscard]] Matrix3 of_point(Index point) const { return of_function(point, slope_of(placement.datum), {}); }

  /// Over the mark's sigma.
  [[nodiscard]] Matrix3 of_mark(Index mark) const {
    const Index point = model.setup.priors.mark_point[mark];
    const Reprojection seen = model.reproject(mark, cameras, placement.points[point]);
    Functional direct;
    inverse.add(direct, model.setup.priors.mark_image[mark], seen.by_image);
    return of_function(point, seen.by_point, std::move(direct));
  }

  /// Of by_point times the point, plus `functional`. The point follows the cameras of its marks.
  [[nodiscard]] Matrix3 of_function(Index point, const Matrix3& by_point, Functional functional) const {
    const Matrix3 gain = by_point * damped_inverse(model.of_all(point, cameras, placement).matrix);
    for (auto [mark, last] = model.marks_of(point); mark < last; ++mark) {
      if (model.rejected[kMark][mark]) continue;
      const Reprojection seen = model.reproject(mark, cameras, placement.points[point]);
      inverse.add(functional, model.setup.priors.mark_image[mark], -gain * seen.by_point.transpose() * seen.by_image);
    }
    return variance * inverse.covariance(functional) + gain * by_point.transpose();
  }
};

}  // namespace ba_gpu::survey
