#include "smoothing/recorder.h"

#include <algorithm>

#include "smoothing/spatial.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

Pose pose_in_space(const std::vector<double>& value) {
  if (value.size() == 6) return to_pose(from_pose3(value.data()));
  return to_pose({from_angle_axis({0, 0, wrap_angle(value[2])}), {value[0], value[1], 0}});
}

}  // namespace

Variable Recorder::add_pose(std::span<const double> start, double time) {
  result_.times.push_back(time);
  return poses_.emplace_back(add_variable({start.begin(), start.end()}, time));
}

void Recorder::add_robust(const FactorPtr& factor, std::optional<VertexPair> edge) {
  add_factor(factor, true);
  robust_.push_back({factor, edge});
}

bool Recorder::advance() {
  const Stopwatch watch;
  update();
  result_.update_seconds.resize(poses_.size(),
                                watch.seconds() / static_cast<double>(poses_.size() - result_.online.size()));
  result_.costs.resize(poses_.size(), cost());
  while (result_.online.size() < poses_.size()) {
    const std::vector<double> pose = value(poses_[result_.online.size()]);
    result_.online.push_back(to_pose2(pose));
    result_.online_in_space.push_back(pose_in_space(pose));
    result_.cancelled |= progress_ && !progress_(result_.online.size(), total_);
  }
  return !result_.cancelled;
}

Replay Recorder::finish(double seconds) {
  if (!poses_.empty()) {
    result_.update_seconds.back() += seconds;
    result_.costs.back() = cost();
  }
  for (const Variable pose : poses_) {
    result_.smoothed.push_back(to_pose2(value(pose)));
    result_.smoothed_in_space.push_back(pose_in_space(value(pose)));
  }
  for (const Variable landmark : landmarks_) result_.landmarks.push_back({value(landmark)[0], value(landmark)[1]});
  const int dimension = robust_.empty() ? 1 : robust_.front().factor->dimension();
  result_.kernel = kernel(dimension);
  for (const auto& [factor, edge, is_left_out] : robust_) {
    std::vector<double> x, r(factor->dimension());
    for (const Variable variable : factor->variables()) std::ranges::copy(value(variable), std::back_inserter(x));
    factor->residual(x, r);
    double square = 0;
    for (const double component : r) square += component * component;
    const bool is_usual = factor->dimension() == dimension;
    const bool is_rejected =
        is_left_out || !(is_usual ? result_.kernel : kernel(factor->dimension())).is_inlier(square);
    if (is_usual) result_.robust_residuals.push_back(sqrt(square));
    result_.outliers += is_usual && is_rejected ? 1 : 0;
    if (edge && is_rejected) result_.rejected_edges.push_back(*edge);
  }
  return std::move(result_);
}

}  // namespace ba_gpu
