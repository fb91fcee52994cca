#include "support/sparse_order.h"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <utility>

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

// With the path from `last` to the root of the elimination tree, the cliques along it form a chain. A chain can be
// eliminated from either end with the same fill, and from the root's end a node goes after the clique that first has
// it.
std::vector<int> ending_at(int last, std::vector<int> order, const std::vector<std::vector<int>>& neighbours) {
  const auto count = static_cast<int>(order.size());
  std::vector<int> rank(count), parent(count, -1), ancestor(count, -1);
  for (int k = 0; k < count; ++k) rank[order[k]] = k;
  for (const int node : order) {  // Liu's algorithm for the tree.
    for (int below : neighbours[node]) {
      while (below != -1 && rank[below] < rank[node]) {
        if (ancestor[below] == -1) parent[below] = node;
        below = std::exchange(ancestor[below], node);
      }
    }
  }

  std::vector<int> path, joins_at(count, count);  // Where on the path the way up from a node meets it.
  for (int node = last; node != -1; node = parent[node]) {
    joins_at[node] = static_cast<int>(path.size());
    path.push_back(node);
  }
  std::erase_if(order, [&](int node) { return joins_at[node] != count; });
  for (auto node = order.rbegin(); node != order.rend(); ++node) {
    if (parent[*node] != -1) joins_at[*node] = joins_at[parent[*node]];
  }
  std::vector<int> first_clique = joins_at;
  for (const int node : path) {
    for (const int other : neighbours[node]) first_clique[node] = std::min(first_clique[node], joins_at[other]);
  }
  std::ranges::stable_sort(path, {}, [&](int node) { return first_clique[node]; });
  order.insert(order.end(), path.rbegin(), path.rend());
  return order;
}

}  // namespace ba_gpu
