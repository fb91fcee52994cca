#pragma once
// Says what is wrong with a model, in sentences for Summary::warnings.

#include "adjust/setup/setup.h"
#include "ba_gpu/options.h"

namespace ba_gpu {

/// Mistakes of convention, which show in how the input misses its keypoints. Call before the problem is changed.
std::vector<std::string> diagnose_start(const Setup& setup, const Options& options);

/// Adds what is wrong with the result to an assessed summary, and decides whether its inliers are reliable.
/// `is_annealing` says that the kernel was still narrowing at the end.
void diagnose_result(const Setup& setup, const Options& options, bool is_annealing, ThreadPool& pool, Summary& summary);

}  // namespace ba_gpu
