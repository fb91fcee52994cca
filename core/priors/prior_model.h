#pragma once
// The priors' share of the objective. For any cameras, the datum and the control points are put where they fit best,
// so what is left is a function of the cameras alone, whose terms a back end adds to its reduced system.

#include "adjust/schur/prior_system.h"
#include "adjust/setup/gauge.h"
#include "adjust/tuning/variance_factor.h"
#include "geometry/reprojection.h"
#include "priors/datum.h"
#include "priors/split.h"

namespace ba_gpu::survey {

struct Placement {
  Similarity datum;           ///< from the conditioned frame
  std::vector<Vec3d> points;  ///< of each point prior, conditioned
};

/// The kinds of measurement: the position of a centre prior, that of a point prior, and a mark.
enum Kind { kFix, kCoordinate, kMark, kKinds };
inline constexpr std::array<Kind, kKinds> kAllKinds{kFix, kCoordinate, kMark};
/// What takes no part.
using Rejections = std::array<std::vector<bool>, kKinds>;

/// Everything here is over its sigma, with the factor of its kind, so sums are chi-squared.
class PriorModel {
 public:
  PriorModel(const Problem& problem, const Split& split, const Setup& setup);

  /// Moves the control points, and the datum too if that is free and `with_datum`.
  void place(const Cameras& cameras, Placement& placement, bool with_datum = true) const;
  [[nodiscard]] double chi_squared(const Cameras& cameras, const Placement& placement) const;
  /// For an objective in which chi-squared counts `variance` times.
  [[nodiscard]] PriorTerms terms(const Cameras& cameras, const Placement& placement, double variance) const;
  /// The fixes that take part, the control points that do, and both.
  [[nodiscard]] std::vector<Anchor> fix_anchors(const Cameras& cameras) const;
  [[nodiscard]] std::vector<Anchor> control_anchors(const Cameras& cameras, const Placement& placement) const;
  [[nodiscard]] std::vector<Anchor> anchors(const Cameras& cameras, const Placement& placement) const;
  /// 1 for each axis that both fixes and control points measure, and 0 for the others.
  [[nodiscard]] Eigen::Array3d shift_axes() const;
  /// What was measured and kept, less what the control points absorb.
  [[nodiscard]] long long redundancy() const;

  /// A control point's normal equations in the conditioned frame.
  struct PointNormal {
    Matrix3 matrix = Matrix3::Zero();
    Vector3 pull = Vector3::Zero();
  };
  [[nodiscard]] PointNormal of_marks(Index point, const Cameras& cameras, const Vec3d& position) const;
  [[nodiscard]] PointNormal of_all(Index point, const Cameras& cameras, const Placement& placement) const;
  [[nodiscard]] Reprojection reproject(Index mark, const Cameras& cameras, const Vec3d& position) const;
  [[nodiscard]] Anchor fix(Index prior, const Cameras& cameras) const;
  [[nodiscard]] ByImage fix_by_image(Index prior, const Cameras& cameras, const Similarity& datum) const;
  [[nodiscard]] Anchor coordinate(Index point, const Vec3d& position) const;

  [[nodiscard]] bool uses_fix(Index prior) const {
    return !rejected[kFix][prior] && setup.is_observed(priors.centres[prior].image);
  }
  [[nodiscard]] bool uses_coordinate(Index point) const {
    return !rejected[kCoordinate][point] && !priors.points[point].is_check;
  }
  [[nodiscard]] Range marks_of(Index point) const { return Ranges{setup.priors.point_begin.data()}(point); }
  [[nodiscard]] Index kept_marks(Index point) const;
  [[nodiscard]] double mark_sigma(Index point) const {
    return priors.points[point].mark_sigma_px * sqrt(noise[kMark].value());
  }
  [[nodiscard]] Freedom freedom() const { return {gauge.turns, gauge.scales}; }

  const Priors& priors;
  const Setup& setup;
  const Gauge gauge;
  const bool has_free_datum;
  const Similarity input;     ///< from the conditioned frame to the input's
  std::vector<Vec2d> pixels;  ///< of the marks
  Rejections rejected;
  std::array<VarianceFactor, kKinds> noise;
  Vector3 shift = Vector3::Zero();  ///< what is taken from every fix

 private:
  /// A lens prior whose parameter is refined.
  struct LensRow {
    Index image;
    int slot;
    double value, sigma;
  };

  void place_points(const Cameras& cameras, Placement& placement) const;

  std::vector<Matrix3> fix_information_, point_information_;
  std::vector<LensRow> lens_rows_;
};

}  // namespace ba_gpu::survey
