#pragma once
// Feeds recorded data to a Smoother, one pose at a time, as it would have arrived.

#include <functional>
#include <map>
#include <optional>

#include "ba_gpu/smoother.h"
#include "geometry/rigid.h"
#include "smoothing/planar.h"

namespace ba_gpu {

struct PoseGraph {
  struct Vertex {
    std::vector<double> value;  ///< three numbers for a pose, two for a landmark
    bool fixed = false;
  };
  struct Edge {
    std::uint64_t from = 0, to = 0;
    Pose2 measured{};
    std::array<double, 9> information{};  ///< by rows; the first four for a landmark
  };

  std::map<std::uint64_t, Vertex> vertices;
  std::vector<Edge> edges;
};

struct SpatialGraph {
  struct Vertex {
    Rigid pose{{1, {0, 0, 0}}, {0, 0, 0}};  ///< used only if it is fixed, or the first
    bool fixed = false;
  };
  struct Edge {
    std::uint64_t from = 0, to = 0;
    Rigid measured{};
    std::array<double, 36> information{};  ///< as odometry_3d takes it
  };

  std::map<std::uint64_t, Vertex> vertices;
  std::vector<Edge> edges;
};

using VertexPair = std::array<std::uint64_t, 2>;

/// A pose's time is its id. GTSAM's ids carry a letter in their top byte, which is dropped; where the letters differ,
/// poses are counted instead.
template <class Value>
std::map<std::uint64_t, double> times_of(const std::map<std::uint64_t, Value>& poses) {
  constexpr int kIndexBits = 56;
  std::map<std::uint64_t, double> times;
  for (const auto& [id, value] : poses) {
    const bool one_letter = poses.begin()->first >> kIndexBits == poses.rbegin()->first >> kIndexBits;
    times.emplace(id, static_cast<double>(one_letter ? id % (1ULL << kIndexBits) : times.size()));
  }
  return times;
}

/// Ranges to known anchors and wheel speeds, each sorted by time.
struct RangingLog {
  struct Range {
    double time, range, sigma;
    std::array<double, 2> anchor;
    std::uint64_t anchor_id;
  };
  struct Wheels {
    double time, left, right, track_width;
    std::array<double, 3> sigma;
  };

  std::vector<Range> ranges;
  std::vector<Wheels> wheels;
  std::map<double, Vec2d> truth;  ///< only for scoring
};

/// What a ranging log does not state, or should be overridden.
struct RangingModel {
  double range_sigma = 0, wheel_sigma = 0;  ///< 0 takes the log's own
  double offset_prior = 0.1;                ///< m
  double offset_drift = 0.001;              ///< m/s
};

struct Replay {
  std::vector<double> times;
  std::vector<Pose2> online;                             ///< each pose as estimated when it was the newest
  std::vector<Pose2> smoothed;                           ///< and at the end, or as it left the window
  std::vector<Pose> online_in_space, smoothed_in_space;  ///< of a 3D graph, the two above hold only positions
  std::vector<Vec2d> landmarks;
  std::vector<double> update_seconds, costs;
  std::vector<double> robust_residuals;  ///< lengths, at the smoothed estimate
  std::size_t outliers = 0;              ///< among those
  std::vector<VertexPair> rejected_edges;
  RobustKernel kernel;
  std::size_t skipped_edges = 0;  ///< to variables that had left the window
  bool cancelled = false;
};

/// Called with the updates done and their total; returns false to stop.
using ReplayProgress = std::function<bool(std::size_t, std::size_t)>;

/// Edges between consecutive poses are trusted, and all others are robust.
Replay replay(const PoseGraph& graph, const SmootherOptions& options, const ReplayProgress& progress = {});
Replay replay(const SpatialGraph& graph, const SmootherOptions& options, const ReplayProgress& progress = {});

/// A pose for each distinct time; the ranges are robust.
Replay replay(const RangingLog& log, const RangingModel& model, const SmootherOptions& options,
              const ReplayProgress& progress = {});

/// The distance to the truth at each time that has one, as (time, error).
std::vector<Vec2d> position_errors(const std::vector<double>& times, const std::vector<Pose2>& poses,
                                   const std::map<double, Vec2d>& truth);

}  // namespace ba_gpu
