#include "adjust/setup/graph.h"

#include <algorithm>
#include <utility>

namespace ba_gpu {
namespace {

/// Cuthill and McKee's order, from a far end of each component.
struct BreadthFirst {
  explicit BreadthFirst(const Graph& graph) : depth(graph.size(), kNone) {
    for (Index node = 0; node < graph.size(); ++node) {
      if (depth[node] != kNone) continue;
      // The first sweep only finds that end.
      const std::size_t first = order.size();
      sweep(graph, node);
      const Index far_end = order.back();
      for (; order.size() > first; order.pop_back()) depth[order.back()] = kNone;
      sweep(graph, far_end);
    }
  }

  void sweep(const Graph& graph, Index root) {
    order.push_back(root);
    depth[root] = 0;
    for (std::size_t k = order.size() - 1; k < order.size(); ++k) {
      const auto level = static_cast<std::ptrdiff_t>(order.size());
      for (const Index next : graph.of(order[k])) {
        if (depth[next] != kNone) continue;
        depth[next] = depth[order[k]] + 1;
        order.push_back(next);
      }
      std::sort(order.begin() + level, order.end(),
                [&](Index a, Index b) { return std::pair(graph.of(a).size(), a) < std::pair(graph.of(b).size(), b); });
    }
  }

  std::vector<Index> order, depth;
};

}  // namespace

std::vector<Index> Graph::banded_order() const {
  std::vector<Index> order = BreadthFirst(*this).order;
  std::reverse(order.begin(), order.end());
  return order;
}

}  // namespace ba_gpu
