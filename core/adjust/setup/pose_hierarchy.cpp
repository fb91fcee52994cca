#include "adjust/setup/pose_hierarchy.h"

#include <algorithm>

#include "adjust/setup/pose_clusters.h"

namespace ba_gpu {
namespace {

constexpr Index kPosesInACluster = 5, kClustersInALarger = 3, kMostLevels = 6;

double count_pairs(const ProblemStatistics& statistics, const std::vector<Index>& sampled_poses,
                   const PoseHierarchy::Level& level, ThreadPool& pool) {
  const Buckets& tracks = statistics.sampled_tracks;
  std::atomic<std::uint64_t> total{0};
  pool.run_ranges(tracks.size(), 8 * ProblemStatistics::kTrackGrain, [&](std::size_t first, std::size_t last) {
    std::vector<std::size_t> last_seen(level.clusters, last);
    std::uint64_t pairs = 0;
    for (std::size_t track = first; track < last; ++track) {
      std::uint64_t clusters = 0;
      for (Index k = tracks.begin[track]; k < tracks.begin[track + 1]; ++k)
        clusters += std::exchange(last_seen[level.cluster_of_pose[sampled_poses[k]]], track) != track ? 1 : 0;
      pairs += clusters * (clusters + 1) / 2;
    }
    total += pairs;
  });
  return static_cast<double>(total) / static_cast<double>(sampled_poses.size() + 1);
}

}  // namespace

PoseHierarchy::PoseHierarchy(const ProblemStatistics& statistics, ThreadPool& pool)
    : image_rank(statistics.problem.images.size()) {
  const Problem& problem = statistics.problem;
  const std::vector<Index>& sample = statistics.sampled_tracks.members;
  std::vector<Index> sampled_poses(sample.size());
  pool.run_ranges(sample.size(), 4096, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k)
      sampled_poses[k] = problem.images[statistics.sampled(sample[k]).image].pose;
  });

  PoseClusters clusters(statistics, sampled_poses, pool);
  do {
    clusters.merge(levels.empty() ? kPosesInACluster : kClustersInALarger);
    Level& level = levels.emplace_back(Level{clusters.size(), clusters.labels(), 0});
    level.pairs = count_pairs(statistics, sampled_poses, level, pool);
  } while (levels.size() < kMostLevels && clusters.size() > 1);

  std::vector<Index> order(image_rank.size());
  std::iota(order.begin(), order.end(), 0);
  for (const Level& level : levels) {
    const Buckets sorted(level.clusters + 1, order.size(), [&](std::size_t k) {
      return std::min(level.cluster_of_pose[problem.images[order[k]].pose], static_cast<Index>(level.clusters));
    });
    const std::vector<Index> before = order;
    std::ranges::transform(sorted.members, order.begin(), [&](Index k) { return before[k]; });
  }
  for (Index k = 0; k < order.size(); ++k) image_rank[order[k]] = k;
}

}  // namespace ba_gpu
