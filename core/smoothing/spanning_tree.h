#pragma once

#include <map>
#include <queue>
#include <vector>

namespace ba_gpu {

/// Places every vertex of `graph` by chaining edges, those between near ids first, so that odometry is preferred to
/// closures. A fixed vertex stays, as does the first of each part that has none. `place(edge, forwards)` must set the
/// edge's `to` from its `from`, or the other way round, and returns whether it could.
template <class Graph, class Place>
void chain_edges(const Graph& graph, Place place) {
  std::map<std::uint64_t, std::vector<std::size_t>> unplaced;
  for (std::size_t k = 0; k < graph.edges.size(); ++k) {
    unplaced[graph.edges[k].from].push_back(k);
    unplaced[graph.edges[k].to].push_back(k);
  }
  using Step = std::pair<std::uint64_t, std::size_t>;
  std::priority_queue<Step, std::vector<Step>, std::greater<>> steps;
  const auto reach = [&](std::uint64_t id) {
    for (const std::size_t k : unplaced[id]) {
      const auto [low, high] = std::minmax(graph.edges[k].from, graph.edges[k].to);
      steps.emplace(high - low, k);
    }
    unplaced.erase(id);
  };
  for (const auto& [id, vertex] : graph.vertices) {
    if (vertex.fixed) reach(id);
  }
  while (!unplaced.empty()) {
    if (steps.empty()) reach(unplaced.begin()->first);
    const auto& edge = graph.edges[steps.top().second];
    steps.pop();
    const bool forwards = unplaced.contains(edge.to);
    if ((forwards || unplaced.contains(edge.from)) && place(edge, forwards)) reach(forwards ? edge.to : edge.from);
  }
}

}  // namespace ba_gpu
