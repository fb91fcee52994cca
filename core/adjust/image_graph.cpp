#include "adjust/image_graph.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "support/buffer.h"

namespace ba_gpu {
namespace {

/// A set of image pairs. A small cache turns away most repeats before they reach the list.
class PairSet {
 public:
  explicit PairSet(std::size_t images)
      : recent_(std::bit_ceil(std::min(images * images + 1, 16 * images + 16384)), ~0ULL) {}

  void insert(Index a, Index b) {
    const std::uint64_t key = std::uint64_t{std::min(a, b)} << 32 | std::max(a, b);
    std::uint64_t& seen = recent_[(key * 0x9e3779b97f4a7c15ULL >> 32) & (recent_.size() - 1)];
    if (seen == key) return;
    seen = key;
    keys_.push_back(key);
    if (keys_.size() > 2 * known_ + 65536) settle();
  }

  const std::vector<std::uint64_t>& settle() {
    std::sort(keys_.begin(), keys_.end());
    keys_.erase(std::unique(keys_.begin(), keys_.end()), keys_.end());
    known_ = keys_.size();
    return keys_;
  }

  [[nodiscard]] std::size_t known() const { return known_; }

 private:
  std::vector<std::uint64_t> recent_, keys_;
  std::size_t known_ = 0;
};

}  // namespace

std::optional<ImageGraph> ImageGraph::build(const Setup& setup, std::size_t most_blocks) {
  const std::size_t images = setup.images.size();
  PairSet pairs(images);
  for (Index image = 0; image < images; ++image) pairs.insert(image, image);
  {
    const Buffer<Index> next(setup.track_lengths.size()), track_images(setup.problem.observations.size());
    std::exclusive_scan(setup.track_lengths.begin(), setup.track_lengths.end(), next.data(), Index{0});
    for (const Observation& seen : setup.problem.observations) track_images[next[seen.point]++] = seen.image;
    for (std::size_t point = 0; point < next.size(); ++point) {
      if (!setup.point_is_free(point)) continue;
      for (Index a = next[point] - setup.track_lengths[point]; a < next[point]; ++a) {
        for (Index b = a + 1; b < next[point]; ++b) pairs.insert(track_images[a], track_images[b]);
      }
      if (pairs.known() > most_blocks) return std::nullopt;
    }
  }

  const auto each_edge = [&keys = pairs.settle()](auto visit) {
    for (const std::uint64_t key : keys) {
      const auto a = static_cast<Index>(key >> 32), b = static_cast<Index>(key);
      visit(a, b);
      if (a != b) visit(b, a);
    }
  };
  if (pairs.known() > most_blocks) return std::nullopt;
  ImageGraph graph{std::vector<std::size_t>(images + 1), {}};
  each_edge([&](Index a, Index) { ++graph.begin[a + 1]; });
  std::partial_sum(graph.begin.begin(), graph.begin.end(), graph.begin.begin());
  graph.neighbours.resize(graph.begin.back());
  std::vector<std::size_t> next = graph.begin;
  each_edge([&](Index a, Index b) { graph.neighbours[next[a]++] = b; });
  return graph;
}

std::vector<Index> ImageGraph::banded_order() const {
  const std::size_t images = begin.size() - 1;
  std::vector<Index> order;
  std::vector<bool> placed(images);
  const auto sweep_from = [&](Index root) {
    order.push_back(root);
    placed[root] = true;
    for (std::size_t k = order.size() - 1; k < order.size(); ++k) {
      const auto level = static_cast<std::ptrdiff_t>(order.size());
      for (const Index next : of(order[k])) {
        if (!placed[next]) order.push_back(next);
        placed[next] = true;
      }
      std::stable_sort(order.begin() + level, order.end(),
                       [&](Index a, Index b) { return of(a).size() < of(b).size(); });
    }
  };
  for (Index image = 0; image < images; ++image) {
    if (placed[image]) continue;
    // The first sweep only finds a far end of the component to start from.
    const std::size_t first = order.size();
    sweep_from(image);
    const Index far_end = order.back();
    for (; order.size() > first; order.pop_back()) placed[order.back()] = false;
    sweep_from(far_end);
  }
  std::reverse(order.begin(), order.end());
  return order;
}

}  // namespace ba_gpu
