#pragma once

#include "ba_gpu/error.h"
#include "geometry/eigen.h"

namespace ba_gpu {

/// The upper triangular W with W^T W = `information`, which turns an error into one of unit covariance.
template <int N>
Matrix<N, N> whitening(const Matrix<N, N>& information) {
  const auto factor = cholesky_factor(information);
  if (!factor || !information.allFinite()) throw InputError("an information matrix must be positive definite");
  return factor->transpose();
}

}  // namespace ba_gpu
