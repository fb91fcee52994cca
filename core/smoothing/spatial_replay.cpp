// Replays a 3D pose graph. These have many closures and six numbers a pose, so poses come in strides and the linear
// models are kept loose until the end.

#include <algorithm>

#include "ba_gpu/factors.h"
#include "smoothing/closure_support.h"
#include "smoothing/recorder.h"
#include "smoothing/spanning_tree.h"
#include "smoothing/spatial.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

// Not tuned. With these, sphere2500 and parking-garage still end at their optima.
constexpr std::size_t kMostStride = 25;
constexpr double kLooser = 40;
// The 0.9999 quantile of chi-squared with six degrees of freedom.
constexpr double kMostSurprise = 27.9;
// A closure may be this many times noisier than the typical one. From parking-garage, where 10 let false ones in.
constexpr double kTails = 4;

std::map<std::uint64_t, Rigid> chained_poses(const SpatialGraph& graph) {
  std::map<std::uint64_t, Rigid> poses;
  for (const auto& [id, vertex] : graph.vertices) poses.emplace(id, vertex.pose);
  chain_edges(graph, [&](const SpatialGraph::Edge& edge, bool forwards) {
    const Rigid pose = forwards ? poses[edge.from] * edge.measured : poses[edge.to] * inverse(edge.measured);
    poses[forwards ? edge.to : edge.from] = {normalised(pose.rotation), pose.translation};
    return true;
  });
  return poses;
}

class SpatialReplay {
 public:
  SpatialReplay(const SpatialGraph& graph, const SmootherOptions& options, const ReplayProgress& progress)
      : graph_(graph),
        options_(options),
        keeps_all_(std::isinf(options.window)),
        smoother_(loosened(), progress, graph.vertices.size()),
        chained_(chained_poses(graph)) {}

  Replay run() {
    std::map<std::uint64_t, std::vector<std::size_t>> arrivals;
    for (const auto& [id, vertex] : graph_.vertices) arrivals[id];
    for (std::size_t k = 0; k < graph_.edges.size(); ++k)
      arrivals[std::max(graph_.edges[k].from, graph_.edges[k].to)].push_back(k);
    const std::map<std::uint64_t, double> times = times_of(arrivals);
    const bool any_fixed = std::ranges::any_of(graph_.vertices, [](const auto& entry) { return entry.second.fixed; });
    // A false closure would fill the square root in and bend the map, so one that nothing bears out waits for the end.
    const std::vector<bool> supported = keeps_all_ && options_.kernel == "auto"
                                            ? find_supported(graph_, chained_)
                                            : std::vector<bool>(graph_.edges.size(), true);
    const std::size_t stride = keeps_all_ ? std::min(kMostStride, arrivals.size() / 100 + 1) : 1;

    std::vector<std::size_t> waiting;
    std::size_t skipped = 0;
    bool goes_on = true;
    for (auto arrival = arrivals.begin(); arrival != arrivals.end() && goes_on; ++arrival) {
      const auto& [id, edges] = *arrival;
      add_pose(id, times.at(id), graph_.vertices.at(id).fixed || (!any_fixed && variables_.empty()));
      for (const std::size_t k : edges) {
        const SpatialGraph::Edge& edge = graph_.edges[k];
        const std::uint64_t early = std::min(edge.from, edge.to);
        if (!smoother_.in_window(variables_.at(early))) {
          ++skipped;
        } else if (early == std::prev(arrival)->first) {
          smoother_.add_factor(use(edge));
        } else if (supported[k]) {
          smoother_.add_robust(use(edge), VertexPair{edge.from, edge.to});
        } else {
          waiting.push_back(k);
        }
      }
      if (variables_.size() % stride == 0 || variables_.size() == arrivals.size()) goes_on = smoother_.advance();
    }
    const Stopwatch closing;
    if (goes_on && keeps_all_) close(waiting);
    Replay result = smoother_.finish(closing.seconds());
    result.skipped_edges = skipped;
    return result;
  }

 private:
  [[nodiscard]] SmootherOptions loosened() const {
    SmootherOptions options = options_;
    if (keeps_all_) options.tolerance *= kLooser;
    return options;
  }

  void add_pose(std::uint64_t id, double time, bool is_held) {
    Rigid start = chained_.at(id);
    if (!is_held && !variables_.empty()) {
      const auto [previous, variable] = *variables_.rbegin();
      start = from_pose3(smoother_.value(variable).data()) * inverse(chained_.at(previous)) * start;
    }
    const Pose3 value = to_pose3(start);
    const Variable variable = variables_[id] = smoother_.add_pose(value, time);
    if (is_held) smoother_.add_factor(prior(variable, {value.begin(), value.end()}, std::vector<double>(6, kHeld)));
  }

  [[nodiscard]] FactorPtr factor_of(const SpatialGraph::Edge& edge) const {
    return odometry_3d(variables_.at(edge.from), variables_.at(edge.to), to_pose3(edge.measured), edge.information);
  }
  FactorPtr use(const SpatialGraph::Edge& edge) {
    ++used_;
    return factor_of(edge);
  }

  /// The noise that the residuals show, over the stated one; at most 1. Some files overstate theirs a hundredfold.
  [[nodiscard]] double noise_ratio() const {
    const double redundancy = 6 * (static_cast<double>(used_ + 1) - static_cast<double>(variables_.size()));
    return redundancy > 0 ? std::clamp(sqrt(2 * smoother_.cost() / redundancy), 1e-4, 1.0) : 1;
  }

  /// Admits the waiting closures that the finished map does not contradict.
  void close(const std::vector<std::size_t>& waiting) {
    smoother_.polish(options_.tolerance);
    const double ratio = noise_ratio();
    smoother_.polish(options_.tolerance * ratio);
    if (waiting.empty()) return;
    const auto fitted = smoother_.kernel(6).parameters();
    const double sigma = std::min(kTails * ratio, 1.0) * (fitted.contains("sigma") ? fitted.at("sigma") : 1);
    std::vector<const SpatialGraph::Edge*> admitted;
    for (const std::size_t k : waiting) {
      const SpatialGraph::Edge& edge = graph_.edges[k];
      if (const FactorPtr factor = factor_of(edge); smoother_.surprise(factor) <= kMostSurprise * sigma * sigma) {
        admitted.push_back(&edge);
      } else {
        smoother_.leave_out(factor, {edge.from, edge.to});
      }
    }
    for (const SpatialGraph::Edge* edge : admitted) smoother_.add_robust(use(*edge), VertexPair{edge->from, edge->to});
    smoother_.update();
  }

  const SpatialGraph& graph_;
  SmootherOptions options_;
  bool keeps_all_;
  Recorder smoother_;
  std::map<std::uint64_t, Rigid> chained_;
  std::map<std::uint64_t, Variable> variables_;
  std::size_t used_ = 0;
};

}  // namespace

Replay replay(const SpatialGraph& graph, const SmootherOptions& options, const ReplayProgress& progress) {
  return SpatialReplay(graph, options, progress).run();
}

}  // namespace ba_gpu
