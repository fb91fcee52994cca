#pragma once

#include "robust/kernel.h"
#include "tests/helpers.h"

namespace ba_gpu::test {

/// One reweighted Gauss-Newton step on the full system, from differences of Problem::residuals and a dense solve.
/// It shares no Jacobian, elimination or layout with the back ends.
struct DenseStep {
  DenseStep(const Problem& start, const Kernel& kernel);

  double cost, model_decrease = 0;
  Problem stepped;
};

double robust_cost(const Problem& problem, const Kernel& kernel);

}  // namespace ba_gpu::test
