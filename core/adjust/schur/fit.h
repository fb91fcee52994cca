#pragma once
// How well the problem fits as it stands, from residuals in double precision.

#include <vector>

#include "adjust/setup/noise_field.h"
#include "robust/kernel.h"

namespace ba_gpu {

struct FitRequest {
  const Kernel& kernel;
  const NoiseField& noise;
  bool is_exact;  ///< otherwise the losses may come from a table
  double outlier_threshold = HUGE_VAL;
  /// If given, they have the size of the observations and get each one's verdict. `inliers` starts all true.
  std::vector<float>* weights = nullptr;
  std::vector<bool>* inliers = nullptr;
};

struct FitSums {
  double cost = 0, squares = 0, inlier_squares = 0;
  double weighted_squares = 0;  ///< of the inliers
  double behind = 0, outliers = 0;

  void operator+=(const FitSums& other) {
    cost += other.cost, squares += other.squares, inlier_squares += other.inlier_squares;
    weighted_squares += other.weighted_squares, behind += other.behind, outliers += other.outliers;
  }
};

/// The verdict on one observation.
struct Judged {
  double weight;
  bool is_inlier;
  FitSums sums;

  /// `loss` is that of precision times square. `depth` is not positive behind the camera.
  BA_INLINE Judged(double square, double depth, float precision, float image_weight, const Loss<double>& loss,
                   double outlier_threshold)
      : weight(image_weight * precision * loss.weight),
        is_inlier(precision * square <= outlier_threshold),
        sums{image_weight * loss.rho / 2, square,
             is_inlier ? square : 0,      is_inlier ? weight * square : 0,
             depth <= 0 ? 1.0 : 0.0,      is_inlier ? 0.0 : 1.0} {}
};

/// A multiple of the word that std::vector<bool> packs, so that threads never share one.
inline constexpr std::size_t kVerdictGrain = 1024;

}  // namespace ba_gpu
