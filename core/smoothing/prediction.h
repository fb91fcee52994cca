#pragma once

#include "smoothing/factor_graph.h"

namespace ba_gpu {

/// A term's squared residual as the other terms predict it, shrunk by their uncertainty: sigma^2 r^T (sigma^2 I +
/// J P J^T)^-1 r, with r and P those of a solution without it. A long loop closure starts with a large residual,
/// but one that the drift explains. The square root must be up to date.
double squared_surprise(const FactorGraph& graph, const Term& term, double sigma);

/// The same for a term without a kernel that is not in the graph.
double squared_surprise_of_outsider(const FactorGraph& graph, const Term& term);

}  // namespace ba_gpu
