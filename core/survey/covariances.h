#pragma once

#include "ba_gpu/summary.h"
#include "geometry/similarity.h"
#include "survey/reduced_inverse.h"

namespace ba_gpu::survey {

/// Without redundancy, the sigmas are taken as stated.
inline double usable(double sigma0) { return std::isnan(sigma0) ? 1 : sigma0; }

Covariance to_covariance(const Matrix3& matrix);

/// Of the cameras, the lenses and the tie points, in the frame that `datum` takes the conditioned one to, for
/// observations of `variance` at weight 1. The summary gives the weights and the inliers.
Covariances find_covariances(const Setup& setup, const State& state, const ReducedInverse& inverse,
                             const Summary& summary, const Similarity& datum, double variance, ThreadPool& pool);

}  // namespace ba_gpu::survey
