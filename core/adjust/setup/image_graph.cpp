#include "adjust/setup/image_graph.h"

#include "adjust/setup/tracks.h"

namespace ba_gpu {

Graph unite(const Graph& own, Ranks& ranks, ThreadPool& pool) {
  const std::size_t offset = ranks.offset_of(own.neighbours.size());
  std::vector<std::size_t> ends(own.begin.begin() + (ranks.is_first() ? 0 : 1), own.begin.end());
  for (std::size_t& end : ends) end += offset;
  const Graph all{ranks.gather(std::move(ends)), ranks.gather(own.neighbours)};  // One copy of the nodes for each rank.
  return Graph::collect(own.size(), pool, [&](Index node, const auto& add) {
    for (std::size_t copy = node; copy < all.size(); copy += own.size()) {
      for (const Index other : all.of(copy)) add(other, 1);
    }
  });
}

std::optional<Graph> image_graph(const Setup& setup, std::size_t most_blocks, ThreadPool& pool) {
  const std::vector<Observation>& all = setup.problem.observations;
  const Tracks tracks(setup, pool);
  const Buckets points(
      setup.images.size(), all.size(),
      [&](std::size_t k) { return setup.point_is_free(all[k].point) ? all[k].image : kNone; }, &pool);
  std::atomic<std::size_t> blocks{0};
  Graph graph = Graph::collect(setup.images.size(), pool, [&](Index image, const auto& add) {
    add(image, 1);
    if (blocks > 2 * most_blocks) return;
    std::size_t met = 0;
    for (const Index k : points[image]) {
      for (const Index other : tracks.images(all[k].point)) met = add(other, 1);
    }
    blocks += met;
  });
  if (setup.ranks.any(blocks > 2 * most_blocks)) return std::nullopt;
  if (setup.ranks.are_several()) graph = unite(graph, setup.ranks, pool);
  return graph.neighbours.size() > 2 * most_blocks ? std::nullopt : std::optional(std::move(graph));
}

}  // namespace ba_gpu
