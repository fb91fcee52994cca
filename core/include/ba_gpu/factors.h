#pragma once
// Factors, most of them for the plane. There a pose is (x, y, heading) and a landmark (x, y). Each residual is measured
// minus predicted, over its standard deviation. All throw InputError for a value that is out of range.

#include <array>
#include <functional>

#include "ba_gpu/smoother.h"

namespace ba_gpu {

FactorPtr prior(Variable variable, std::vector<double> mean, std::vector<double> sigma);
/// `to` minus `from` is zero, up to `sigma` in each component: a drifting state.
FactorPtr random_walk(Variable from, Variable to, std::vector<double> sigma);

/// The pose `to` in the frame of `from`. `information` is the inverse covariance, by rows.
FactorPtr odometry(Variable from, Variable to, const std::array<double, 3>& motion,
                   const std::array<double, 9>& information);
/// The same in space, where a pose is its position and its rotation vector. As in g2o, `information` is that of the
/// error's translation and of its quaternion's x, y and z, which are half its rotation vector.
FactorPtr odometry_3d(Variable from, Variable to, const std::array<double, 6>& motion,
                      const std::array<double, 36>& information);
/// Wheel speeds held for `seconds`, on an arc; `sigma` is that of the left, right and sideways speeds.
FactorPtr differential_drive(Variable from, Variable to, double left, double right, double track_width, double seconds,
                             const std::array<double, 3>& sigma);

/// A landmark's position in the frame of `pose`.
FactorPtr landmark_position(Variable pose, Variable landmark, const std::array<double, 2>& position,
                            const std::array<double, 4>& information);
/// The distance from `pose` to a known anchor, plus the one-dimensional variable `offset`.
FactorPtr offset_range(Variable pose, Variable offset, const std::array<double, 2>& anchor, double range, double sigma);
FactorPtr range_bearing(Variable pose, Variable landmark, double range, double bearing, double range_sigma,
                        double bearing_sigma);

/// Any bounded density, up to a constant factor, and where it is highest.
struct Density {
  std::function<double(std::span<const double>)> log_density;
  std::vector<double> mode;
};

/// Gives the factor's first residuals, as many as the mode has, this density in place of the standard normal.
/// Give them a sigma of 1 to state the density in the measurement's own unit.
FactorPtr with_density(FactorPtr factor, Density density);

Density cauchy_density(double scale);
Density gaussian_mixture_density(const std::vector<double>& weights, const std::vector<double>& means,
                                 const std::vector<double>& sigmas);
/// Rosen et al. (2013), eq. 14 to 17: Gaussian noise, plus, for a share of returns, a detour with the density
/// exp(-lambda1 x - lambda2 x^2) on x >= 0.
Density multipath_density(double sigma, double share, double lambda1, double lambda2);

}  // namespace ba_gpu
