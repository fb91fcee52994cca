#include "adjust/pose_clusters.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <tuple>
#include <utility>

namespace ba_gpu {
namespace {

constexpr std::size_t kSightingsOfAPose = 48, kLongestSampledTrack = 32;

/// Values sorted by a key, in their order of arrival.
class Buckets {
 public:
  using Entry = std::pair<Index, Index>;

  Buckets(std::size_t keys, const std::vector<Entry>& entries) : begin_(keys + 2), values_(entries.size()) {
    for (const auto& [key, value] : entries) ++begin_[key + 2];
    std::partial_sum(begin_.begin(), begin_.end(), begin_.begin());
    for (const auto& [key, value] : entries) values_[begin_[key + 1]++] = value;
  }

  std::span<Index> operator[](std::size_t key) { return {values_.data() + begin_[key], begin_[key + 1] - begin_[key]}; }

 private:
  std::vector<Index> begin_, values_;
};

}  // namespace

/// each_link(cluster, add) calls add(other, points), perhaps several times for one other.
template <class EachLink>
void PoseClusters::connect(std::size_t clusters, const EachLink& each_link) {
  ImageGraph graph{{0}, {}};
  std::vector<float> shared, totals(clusters);
  for (Index cluster = 0; cluster < clusters; ++cluster) {
    each_link(cluster, [&](Index other, float points) {
      if (totals[other] == 0) graph.neighbours.push_back(other);
      totals[other] += points;
    });
    graph.begin.push_back(graph.neighbours.size());
    for (const Index other : graph.of(cluster)) shared.push_back(std::exchange(totals[other], 0.0F));
  }
  graph_ = std::move(graph);
  shared_ = std::move(shared);
}

PoseClusters::PoseClusters(const Setup& setup) : cluster_of_(setup.problem.poses.size(), kNone) {
  Index clusters = 0;
  for (std::size_t k = 0; k < setup.images.size(); ++k) {
    Index& cluster = cluster_of_[setup.images[k].pose];
    if (setup.image_observations[k] > 0 && cluster == kNone) cluster = clusters++;
  }

  const int shift = std::bit_width(setup.problem.observations.size() / (2 * kSightingsOfAPose * (clusters + 1)));
  const std::size_t points = (setup.problem.points.size() >> shift) + 1;
  std::vector<Buckets::Entry> entries;
  setup.sample(std::size_t{1} << shift, [&](const Observation& seen) {
    entries.emplace_back(seen.point >> shift, cluster_of_[setup.images[seen.image].pose]);
  });
  Buckets whole(points, entries);
  entries.clear();
  for (Index point = 0; point < points; ++point) {
    const std::span<Index> track = whole[point];
    const std::size_t stride = 1 + track.size() / kLongestSampledTrack;
    std::sort(track.begin(), track.end());
    for (std::size_t k = point % stride; k < track.size(); k += stride) entries.emplace_back(point, track[k]);
  }
  Buckets tracks(points, entries);
  for (auto& [key, value] : entries) std::swap(key, value);
  Buckets sightings(clusters, entries);
  connect(clusters, [&](Index cluster, const auto& add) {
    add(cluster, 1);
    for (const Index point : sightings[cluster]) {
      for (const Index other : tracks[point]) add(other, 1);
    }
  });
}

std::vector<Index> PoseClusters::find_leaders(Index most) const {
  // A link's strength is the cosine between its ends' sets of points. Each cluster's first link is to itself.
  std::vector<float> unit(size()), strongest(size());
  for (Index a = 0; a < size(); ++a) unit[a] = 1 / sqrt(shared_[graph_.begin[a]]);
  const auto each_link = [&](const auto& visit) {
    for (Index a = 0; a < size(); ++a) {
      for (std::size_t k = graph_.begin[a] + 1; k < graph_.begin[a + 1]; ++k) {
        visit(shared_[k] * unit[a] * unit[graph_.neighbours[k]], a, graph_.neighbours[k]);
      }
    }
  };
  each_link([&](float strength, Index a, Index) { strongest[a] = std::max(strongest[a], strength); });
  std::vector<std::tuple<float, Index, Index>> links;
  each_link([&](float strength, Index a, Index b) {
    if (a < b && 2 * strength > std::max(strongest[a], strongest[b])) links.emplace_back(-strength, a, b);
  });
  std::sort(links.begin(), links.end());

  std::vector<Index> leader(size()), members(size(), 1);
  std::iota(leader.begin(), leader.end(), 0);
  const auto leader_of = [&](Index a) {
    while (leader[a] != a) a = leader[a];
    return a;
  };
  for (const auto& [strength, a, b] : links) {
    const Index first = leader_of(a), second = leader_of(b);
    if (first == second || members[first] + members[second] > most) continue;
    leader[second] = first;
    members[first] += members[second];
  }
  for (Index a = 0; a < size(); ++a) leader[a] = leader_of(a);
  return leader;
}

void PoseClusters::merge(Index most) {
  const std::vector<Index> leader = find_leaders(most);
  std::vector<Index> merged(size(), kNone);
  Index clusters = 0;
  for (Index a = 0; a < size(); ++a) {
    if (leader[a] == a) merged[a] = clusters++;
  }
  std::vector<Buckets::Entry> entries;
  for (Index a = 0; a < size(); ++a) entries.emplace_back(merged[a] = merged[leader[a]], a);
  for (Index& cluster : cluster_of_) cluster = cluster == kNone ? kNone : merged[cluster];
  Buckets members(clusters, entries);
  connect(clusters, [&](Index cluster, const auto& add) {
    for (const Index a : members[cluster]) {
      for (std::size_t k = graph_.begin[a]; k < graph_.begin[a + 1]; ++k) add(merged[graph_.neighbours[k]], shared_[k]);
    }
  });
}

std::vector<Index> PoseClusters::labels() const {
  const std::vector<Index> order = graph_.banded_order();
  std::vector<Index> place(size()), labels = cluster_of_;
  for (Index k = 0; k < size(); ++k) place[order[k]] = k;
  for (Index& label : labels) label = label == kNone ? kNone : place[label];
  return labels;
}

}  // namespace ba_gpu
