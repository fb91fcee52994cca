#include "support/sparse_order.h"

#include <numeric>
#include <set>

#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

/// The edges that eliminating the nodes in this order adds.
int fill_of(const std::vector<std::vector<int>>& neighbours, const std::vector<int>& order) {
  std::vector<std::set<int>> graph;
  graph.reserve(neighbours.size());
  for (const auto& others : neighbours) graph.emplace_back(others.begin(), others.end());
  int ends = 0;
  for (const int node : order) {
    for (const int a : graph[node]) {
      graph[a].erase(node);
      for (const int b : graph[node]) ends += static_cast<int>(a != b && graph[a].insert(b).second);
    }
  }
  return ends / 2;
}

TEST(SparseOrder, IsAPermutationThatLeavesATreeLittleFill) {
  Random random(1);
  for (const int count : {1, 2, 60}) {
    std::vector<std::vector<int>> tree(count);
    for (int node = 1; node < count; ++node) {
      const int parent = static_cast<int>(random.uniform(0, node));
      for (int copy = 0; copy < 2; ++copy) tree[node].push_back(parent), tree[parent].push_back(node);
    }
    std::vector<int> natural(count);
    std::iota(natural.begin(), natural.end(), 0);
    const std::vector<int> order = minimum_degree_order(tree);
    ASSERT_TRUE(std::is_permutation(order.begin(), order.end(), natural.begin(), natural.end()));
    EXPECT_LE(fill_of(tree, order), count / 4);  // Not 0, as the degrees are approximate.
    EXPECT_GE(fill_of(tree, natural), count > 2 ? 2 * count : 0);
  }
}

TEST(SparseOrder, CanEndAtAnyNodeWithNoMoreFill) {
  Random random(2);
  for (int trial = 0; trial < 40; ++trial) {
    const int count = 1 + trial;
    std::vector<std::vector<int>> graph(count);
    for (int edge = 0; edge < 3 * count / 2; ++edge) {
      const auto a = static_cast<int>(random.uniform(0, count)), b = static_cast<int>(random.uniform(0, count));
      if (a != b) graph[a].push_back(b), graph[b].push_back(a);
    }
    const std::vector<int> order = minimum_degree_order(graph);
    for (int last = 0; last < count; ++last) {
      const std::vector<int> changed = ending_at(last, order, graph);
      ASSERT_TRUE(std::is_permutation(order.begin(), order.end(), changed.begin(), changed.end()));
      EXPECT_EQ(changed.back(), last);
      EXPECT_LE(fill_of(graph, changed), fill_of(graph, order));
    }
  }
}

}  // namespace
}  // namespace ba_gpu::test
