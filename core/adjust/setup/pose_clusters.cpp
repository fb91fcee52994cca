#include "adjust/setup/pose_clusters.h"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

namespace ba_gpu {
namespace {

/// A longer track is thinned to about this, which keeps the work linear.
constexpr Index kLongestSampledTrack = 16;
/// Of a cluster's links, only this many of the strongest can join it to another.
constexpr std::size_t kTiesOfACluster = 8;
/// A cluster with less of its links' weight leading out is a part that moves on its own, such as one landmark of a
/// city. It stays alone for as long as others can merge.
constexpr double kOpen = 0.1;
constexpr std::size_t kClusterGrain = 64;

/// The same choice in whatever order the observations come.
bool survives_thinning(Index pose, std::size_t track, Index length) {
  const auto hash = static_cast<Index>((pose + 0x85ebca6bU * track) * 0x9e3779b9U);
  return std::uint64_t{hash} * length >> 32 < kLongestSampledTrack;
}

}  // namespace

/// A link's strength is the cosine between its ends' sets of points.
struct PoseClusters::Tie {
  float strength = 0;
  Index from = 0, to = 0;

  bool operator<(const Tie& other) const {
    return std::tie(other.strength, from, to) < std::tie(strength, other.from, other.to);
  }
};

template <class EachLink>
void PoseClusters::connect(std::size_t clusters, const EachLink& each_link) {
  std::vector<Index> shared;
  Graph graph = Graph::collect(clusters, pool_, each_link, &shared);
  graph_ = std::move(graph);
  shared_ = std::move(shared);
}

PoseClusters::PoseClusters(const ProblemStatistics& statistics, const std::vector<Index>& sampled_poses,
                           ThreadPool& pool)
    : pool_(pool), cluster_of_(statistics.problem.poses.size(), kNone) {
  Index clusters = 0;
  for (std::size_t k = 0; k < statistics.problem.images.size(); ++k) {
    Index& cluster = cluster_of_[statistics.problem.images[k].pose];
    if (statistics.image_observations[k] > 0 && cluster == kNone) cluster = clusters++;
  }

  // The clusters that see a thinned track lie at the front of its range.
  const std::vector<Index>& begin = statistics.sampled_tracks.begin;
  std::vector<Index> seen_by(sampled_poses.size(), kNone), track_of(seen_by.size()), end(begin.size() - 1);
  pool.run_ranges(end.size(), 4 * ProblemStatistics::kTrackGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t track = first; track < last; ++track) {
      Index next = begin[track];
      for (Index k = begin[track]; k < begin[track + 1]; ++k) {
        if (!survives_thinning(sampled_poses[k], track, begin[track + 1] - begin[track])) continue;
        track_of[next] = static_cast<Index>(track);
        seen_by[next++] = cluster_of_[sampled_poses[k]];
      }
      end[track] = next;
    }
  });
  const Buckets sightings(clusters, seen_by, &pool);
  connect(clusters, [&](Index cluster, const auto& add) {
    add(cluster, 1);
    for (const Index sighting : sightings[cluster]) {
      for (Index k = begin[track_of[sighting]], last = end[track_of[sighting]]; k < last; ++k) add(seen_by[k], 1);
    }
  });
}

/// kTiesOfACluster for each cluster, the strongest first, and of strength zero where it has no more.
std::vector<PoseClusters::Tie> PoseClusters::strongest_ties(double least_openness) const {
  std::vector<float> unit(size());  // Zero for a cluster that stays alone.
  pool_.run_ranges(size(), 4 * kClusterGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t a = first; a < last; ++a) {
      const Index* links = &shared_[graph_.begin[a]];
      const double all = std::accumulate(links, links + graph_.of(a).size(), 0.0);
      unit[a] = all - links[0] < least_openness * all ? 0 : 1 / sqrt(static_cast<float>(links[0]));
    }
  });
  std::vector<Tie> ties(kTiesOfACluster * size());
  pool_.run_ranges(size(), kClusterGrain, [&](std::size_t first, std::size_t last) {
    for (auto a = static_cast<Index>(first); a < last; ++a) {
      Tie* best = &ties[kTiesOfACluster * a];
      for (std::size_t k = graph_.begin[a] + 1; k < graph_.begin[a + 1]; ++k) {
        const Index b = graph_.neighbours[k];
        const Tie tie{static_cast<float>(shared_[k]) * (unit[a] * unit[b]), a, b};
        for (std::size_t at = kTiesOfACluster; at > 0 && tie < best[at - 1]; --at) {
          if (at < kTiesOfACluster) best[at] = best[at - 1];
          best[at - 1] = tie;
        }
      }
    }
  });
  return ties;
}

std::vector<Index> PoseClusters::find_leaders(Index most, double least_openness) const {
  const std::vector<Tie> ties = strongest_ties(least_openness);
  const auto strongest = [&](Index a) -> const Tie& { return ties[kTiesOfACluster * a]; };
  std::vector<Tie> mutual;
  std::ranges::copy_if(ties, std::back_inserter(mutual), [&](const Tie& tie) {
    return 2 * tie.strength > std::max(strongest(tie.from).strength, strongest(tie.to).strength);
  });
  std::sort(mutual.begin(), mutual.end());

  std::vector<Index> leader(size()), members(size(), 1);
  std::iota(leader.begin(), leader.end(), 0);
  const auto leader_of = [&](Index a) {
    while (leader[a] != a) a = leader[a];
    return a;
  };
  const auto join = [&](const Tie& tie, Index limit) {
    const Index first = leader_of(tie.to), second = leader_of(tie.from);
    if (first == second || members[first] + members[second] > limit) return;
    leader[second] = first;
    members[first] += members[second];
  };
  for (const Tie& tie : mutual) join(tie, most);
  // Among unordered photos, most are nobody's best partner. They go with a popular one.
  for (const Tie& tie : ties) {
    if (tie.strength > 0 && members[leader_of(tie.from)] == 1) join(tie, 2 * most);
  }
  for (Index a = 0; a < size(); ++a) leader[a] = leader_of(a);
  return leader;
}

void PoseClusters::merge(Index most) {
  std::vector<Index> leader, merged(size(), kNone);
  Index clusters = 0;
  for (const double least_openness : {kOpen, 0.0}) {
    leader = find_leaders(most, least_openness);
    clusters = 0;
    for (Index a = 0; a < size(); ++a) merged[a] = leader[a] == a ? clusters++ : kNone;
    if (5 * std::size_t{clusters} < 4 * size()) break;
  }
  for (Index a = 0; a < size(); ++a) merged[a] = merged[leader[a]];
  for (Index& cluster : cluster_of_) cluster = cluster == kNone ? kNone : merged[cluster];
  const Buckets members(clusters, merged);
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
