#pragma once

#include "ba_gpu/summary.h"
#include "cpu/reduced_inverse.h"
#include "geometry/similarity.h"

namespace ba_gpu {

/// Of the cameras, the lenses and the tie points, in the frame that `datum` takes the conditioned one to, for
/// observations of `variance` at weight 1. The summary gives the weights and the inliers. They are empty if it was
/// stopped.
Covariances find_covariances(const Setup& setup, const State& state, const ReducedInverse& inverse,
                             const Summary& summary, const Similarity& datum, double variance, ThreadPool& pool,
                             StopRequest& stop);

}  // namespace ba_gpu
