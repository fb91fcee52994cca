#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace ba_gpu {

/// A 3 x 3 covariance, by rows. In a prior, an infinite variance means that the axis was not measured.
using Covariance = std::array<double, 9>;

/// Where an image's antenna was, such as a GPS fix.
struct CentrePrior {
  std::uint32_t image = 0;
  std::array<double, 3> position{};
  Covariance covariance{1, 0, 0, 0, 1, 0, 0, 0, 1};
  std::array<double, 3> lever_arm{};  ///< the antenna in the camera's frame, in the unit of `position`

  bool operator==(const CentrePrior&) const = default;
};

/// A control point. Its observations are marks: they have a sigma of their own, and no kernel.
struct PointPrior {
  std::uint32_t point = 0;
  std::array<double, 3> position{};
  Covariance covariance{1, 0, 0, 0, 1, 0, 0, 0, 1};
  double mark_sigma_px = 1;
  bool is_check = false;  ///< then `position` is only compared with the result
  std::string name{};     ///< for warnings

  bool operator==(const PointPrior&) const = default;
};

struct LensPrior {
  std::uint32_t lens = 0;
  std::uint32_t parameter = 0;  ///< an index into Lens::params
  double value = 0;
  double sigma = 1;

  bool operator==(const LensPrior&) const = default;
};

/// Positions are in one Cartesian frame. Unless a pose or a point is fixed, the model may come in any other, and a
/// solve leaves it in this one.
struct Priors {
  std::vector<CentrePrior> centres{};
  std::vector<PointPrior> points{};
  std::vector<LensPrior> lenses{};

  [[nodiscard]] bool empty() const { return centres.empty() && points.empty() && lenses.empty(); }
  bool operator==(const Priors&) const = default;
};

/// How a prior on a position fits the result.
struct PriorFit {
  std::array<double, 3> error{};              ///< adjusted minus given; NaN where either is unknown
  bool rejected = false;                      ///< its position is a blunder, and took no part
  std::vector<std::size_t> rejected_marks{};  ///< indices of observations
};

/// The noise of one kind of measurement, in multiples of its stated sigmas.
struct NoiseEstimate {
  std::string kind;       ///< "gps" for centre priors, "control" for point priors, or "marks"
  double estimated = 1;   ///< what the residuals show; NaN if nothing checks the kind
  double used = 1;        ///< what the kind was weighed by, which is 1 unless the estimate differs significantly
  double redundancy = 0;  ///< the kind's share of it; the estimate is good to 1 / sqrt(2 redundancy) of itself
};

/// A constant by which the centre priors differ from the control points, and which was taken from them.
struct GpsShift {
  std::array<double, 3> shift{}, sigma{};
};

/// Marginal, and scaled by sigma0 squared. What is fixed has zeros, and what is undetermined NaN.
struct Covariances {
  std::string gauge;                ///< what holds the frame, for people; empty if there are no covariances
  std::vector<Covariance> centres;  ///< of each image, in the world's axes
  /// Of each image: of the rotation vector d in R' = Exp(d) R, in radians and the camera's axes.
  std::vector<Covariance> rotations;
  std::vector<Covariance> points;
  std::vector<std::vector<double>> lenses;  ///< square, by rows, in the order of Lens::params
};

}  // namespace ba_gpu
