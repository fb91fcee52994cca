#include "support/sparse_order.h"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>

namespace ba_gpu {

std::vector<int> minimum_degree_order(std::vector<std::vector<int>> neighbours) {
  const auto count = static_cast<int>(neighbours.size());
  Eigen::SparseMatrix<float> pattern(count, count);
  for (int node = 0; node < count; ++node) {
    std::vector<int>& others = neighbours[node];
    others.push_back(node);
    std::sort(others.begin(), others.end());
    others.erase(std::unique(others.begin(), others.end()), others.end());
    pattern.startVec(node);
    for (const int other : others) pattern.insertBack(other, node) = 1;
  }
  pattern.finalize();
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().data(), order.indices().data() + count};
}

}  // namespace ba_gpu
