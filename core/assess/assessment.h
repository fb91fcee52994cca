#pragma once
// What is reported about a state, worked out on the host from residuals in double precision.

#include "adjust/setup/setup.h"
#include "ba_gpu/summary.h"
#include "robust/tabulated.h"

namespace ba_gpu {

struct Fit {
  double cost = 0;
  double rms_px = 0;
};

/// The cost of the problem as it stands, under the summary's kernel.
Fit measure_fit(const Setup& setup, const NoiseField& noise, const TabulatedKernel& kernel, ThreadPool& pool);

/// Fills the summary's final cost, weights, inliers and counts, and the redundancy as if the gauge were held. Returns
/// the weighted sum of the inliers' squared errors.
double assess(const Setup& setup, const NoiseField& noise, const TabulatedKernel& kernel, ThreadPool& pool,
              Summary& summary);

}  // namespace ba_gpu
