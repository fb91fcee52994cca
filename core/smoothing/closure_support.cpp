#include "smoothing/closure_support.h"

#include <algorithm>

#include "ba_gpu/factors.h"
#include "smoothing/spatial.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

// Odometry barely drifts over this many poses. The other two only decide which edges wait for a second hearing.
constexpr std::size_t kNearPoses = 5, kLeastPairs = 30;
constexpr double kMostMedians = 8;

struct Closure {
  std::size_t early, late;  // The ranks of its poses.
  std::size_t edge;
  Rigid correction;  // What moves the chained late pose to where the edge puts it.
};

}  // namespace

std::vector<bool> find_supported(const SpatialGraph& graph, const std::map<std::uint64_t, Rigid>& chained) {
  std::map<std::uint64_t, std::size_t> ranks;
  for (const auto& [id, pose] : chained) ranks.emplace(id, ranks.size());
  std::vector<Closure> closures;
  for (std::size_t k = 0; k < graph.edges.size(); ++k) {
    const SpatialGraph::Edge& edge = graph.edges[k];
    const auto [early, late] = std::minmax(ranks.at(edge.from), ranks.at(edge.to));
    const Rigid correction = chained.at(edge.from) * edge.measured * inverse(chained.at(edge.to));
    if (late > early + 1) closures.push_back({early, late, k, edge.from < edge.to ? correction : inverse(correction)});
  }
  std::ranges::sort(closures, {}, &Closure::early);

  std::vector<double> discord(graph.edges.size(), HUGE_VAL), found;
  for (const Closure& closure : closures) {
    const SpatialGraph::Edge& edge = graph.edges[closure.edge];
    const FactorPtr factor = odometry_3d(0, 1, to_pose3(edge.measured), edge.information);
    const std::size_t first = closure.early - std::min(closure.early, kNearPoses);
    for (auto other = std::ranges::lower_bound(closures, first, {}, &Closure::early);
         other != closures.end() && other->early <= closure.early + kNearPoses; ++other) {
      if (&*other == &closure || other->late + kNearPoses < closure.late || other->late > closure.late + kNearPoses)
        continue;
      const Rigid correction = edge.from < edge.to ? other->correction : inverse(other->correction);
      std::array<double, 12> x{};
      std::ranges::copy(to_pose3(inverse(chained.at(edge.from)) * correction * chained.at(edge.to)), &x[6]);
      Pose3 r{};
      factor->residual(x, r);
      discord[closure.edge] =
          std::min(discord[closure.edge], std::hypot(std::hypot(r[0], r[1], r[2]), std::hypot(r[3], r[4], r[5])));
    }
    if (std::isfinite(discord[closure.edge])) found.push_back(discord[closure.edge]);
  }

  std::vector<bool> supported(graph.edges.size(), true);
  if (found.size() < std::max(kLeastPairs, closures.size() / 4)) return supported;
  const double most = kMostMedians * quantile(found, 0.5);
  for (const Closure& closure : closures) supported[closure.edge] = discord[closure.edge] <= most;
  return supported;
}

}  // namespace ba_gpu
