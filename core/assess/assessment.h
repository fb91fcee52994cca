#pragma once
// What is reported about the fit of the problem as it stands.

#include "adjust/schur/fit.h"
#include "adjust/setup/setup.h"
#include "ba_gpu/summary.h"

namespace ba_gpu {

/// As Backend::measure_fit.
using MeasureFit = FunctionRef<FitSums(const FitRequest&)>;

/// Fills the summary's initial cost and error.
void assess_start(const Setup& setup, const FitRequest& request, MeasureFit measure, Summary& summary);

/// Fills the summary's final cost, weights, inliers and counts, and the redundancy as if the gauge were held. Returns
/// the weighted sum of the inliers' squared errors.
double assess(const Setup& setup, FitRequest request, MeasureFit measure, ThreadPool& pool, Summary& summary);

}  // namespace ba_gpu
