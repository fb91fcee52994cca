#pragma once

#include <span>
#include <vector>

#include "support/portable.h"
#include "support/thread_pool.h"

namespace ba_gpu {

/// A symmetric graph in which each node neighbours itself.
struct Graph {
  std::vector<std::size_t> begin{0};
  std::vector<Index> neighbours;

  [[nodiscard]] std::size_t size() const { return begin.size() - 1; }
  [[nodiscard]] std::span<const Index> of(std::size_t node) const {
    return {neighbours.data() + begin[node], neighbours.data() + begin[node + 1]};
  }

  /// each_link(node, add) calls add(other, weight), perhaps many times for one other, which returns how many there
  /// are so far. Neighbours stand in the order of their first mention, and `weights` gets their sums.
  template <class EachLink>
  static Graph collect(std::size_t nodes, ThreadPool& pool, const EachLink& each_link,
                       std::vector<Index>* weights = nullptr);

  /// Reverse Cuthill-McKee, which keeps a matrix of this pattern close to its diagonal.
  [[nodiscard]] std::vector<Index> banded_order() const;
};

template <class EachLink>
Graph Graph::collect(std::size_t nodes, ThreadPool& pool, const EachLink& each_link, std::vector<Index>* weights) {
  constexpr std::size_t kGrain = 32;
  struct Part {
    std::vector<Index> neighbours, weights;
  };
  Graph graph{std::vector<std::size_t>(nodes + 1), {}};
  std::vector<Part> parts(ceil_div(nodes, kGrain));
  std::vector<std::vector<Index>> scratch(pool.size());
  pool.run(parts.size(), [&](std::size_t k, int worker) {
    scratch[worker].resize(2 * nodes + 1);
    Index *totals = scratch[worker].data(), *met = totals + nodes;
    for (auto node = static_cast<Index>(k * kGrain); node < std::min(nodes, (k + 1) * kGrain); ++node) {
      std::size_t count = 0;
      each_link(node, [&](Index other, Index weight) {  // Whether it is new is a coin toss, so nothing branches on it.
        met[count] = other;
        count += totals[other] == 0 ? 1 : 0;
        totals[other] += weight;
        return count;
      });
      graph.begin[node + 1] = count;
      parts[k].neighbours.insert(parts[k].neighbours.end(), met, met + count);
      for (const Index other : std::span(met, count)) {
        if (weights != nullptr) parts[k].weights.push_back(totals[other]);
        totals[other] = 0;
      }
    }
  });
  for (std::size_t node = 0; node < nodes; ++node) graph.begin[node + 1] += graph.begin[node];
  graph.neighbours.reserve(graph.begin.back());
  for (const Part& part : parts) {
    graph.neighbours.insert(graph.neighbours.end(), part.neighbours.begin(), part.neighbours.end());
    if (weights != nullptr) weights->insert(weights->end(), part.weights.begin(), part.weights.end());
  }
  return graph;
}

}  // namespace ba_gpu
