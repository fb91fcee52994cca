#pragma once

#include "smoothing/replay.h"

namespace ba_gpu {

/// The sigma of the prior that holds a fixed vertex.
inline constexpr double kHeld = 1e-4;

inline Pose2 to_pose2(const std::vector<double>& value) { return {value[0], value[1], value[2]}; }

/// A smoother, and the record of its run.
class Recorder : public Smoother {
 public:
  Recorder(const SmootherOptions& options, const ReplayProgress& progress, std::size_t total)
      : Smoother(options), progress_(progress), total_(total) {}

  /// Three numbers in the plane, six in space.
  Variable add_pose(std::span<const double> start, double time);
  Variable add_landmark(const std::vector<double>& start) { return landmarks_.emplace_back(add_variable(start)); }
  void add_robust(const FactorPtr& factor, std::optional<VertexPair> edge = {});
  /// Counts the factor among those that the kernel rejects, without adding it.
  void leave_out(const FactorPtr& factor, VertexPair edge) { robust_.push_back({factor, edge, true}); }

  [[nodiscard]] const std::vector<Variable>& poses() const { return poses_; }

  /// Updates, and records the poses added since the last time. Returns whether to go on.
  bool advance();
  /// Charges `seconds` of closing work to the last pose.
  Replay finish(double seconds = 0);

 private:
  struct Judged {
    FactorPtr factor;
    std::optional<VertexPair> edge;
    bool is_left_out = false;
  };

  const ReplayProgress& progress_;
  std::size_t total_;
  std::vector<Variable> poses_, landmarks_;
  std::vector<Judged> robust_;
  Replay result_;
};

}  // namespace ba_gpu
