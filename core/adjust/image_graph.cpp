#include "adjust/image_graph.h"

#include "adjust/executor.h"
#include "adjust/tracks.h"

namespace ba_gpu {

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
    const PriorShape& priors = setup.priors;
    for (const Index mark : setup.image_marks[image]) {
      const auto [first, last] = Ranges{priors.point_begin.data()}(priors.mark_point[mark]);
      for (Index other = first; other < last; ++other) met = add(priors.mark_image[other], 1);
    }
    blocks += met;
  });
  return blocks > 2 * most_blocks ? std::nullopt : std::optional(std::move(graph));
}

}  // namespace ba_gpu
