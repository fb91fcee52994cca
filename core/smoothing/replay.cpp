#include "smoothing/replay.h"

#include <algorithm>
#include <set>

#include "ba_gpu/factors.h"
#include "smoothing/recorder.h"

namespace ba_gpu {
namespace {

/// Ranges alone do not say which way a robot faces, and a robust kernel would keep a wrong guess. So the start is
/// the heading and position at which dead reckoning best explains the first ranges.
Pose2 find_start(const RangingLog& log) {
  constexpr double kPath = 0.5;  // In track widths times ten, so that it suits any size of robot.
  std::vector<Pose2> reckoned;
  Pose2 pose{};
  double travelled = 0;
  auto wheels = log.wheels.begin();
  Vec2d centre{0, 0};
  for (const RangingLog::Range& range : log.ranges) {
    for (; wheels + 1 < log.wheels.end() && wheels[1].time <= range.time; ++wheels) {
      const Pose2 motion = drive(wheels[1].left, wheels[1].right, wheels[1].track_width, wheels[1].time - wheels->time);
      pose = compose(pose, motion);
      travelled += abs(motion[0]) / (10 * wheels[1].track_width);
    }
    reckoned.push_back(pose);
    centre = centre + Vec2d{range.anchor[0], range.anchor[1]};
    if (travelled > kPath && reckoned.size() >= 20) break;
  }
  centre = (1 / at_least(static_cast<double>(reckoned.size()), 1.0)) * centre;

  Pose2 best{centre.x, centre.y, 0};
  double least = HUGE_VAL;
  for (int k = 0; k < 12 && !reckoned.empty(); ++k) {
    Smoother fit({"huber", INFINITY, 1e-3, 100, true});
    const Variable start = fit.add_variable({centre.x, centre.y, k * kPi / 6}), offset = fit.add_variable({0});
    fit.add_factor(prior(offset, {0}, {0.1}));
    for (std::size_t at = 0; at < reckoned.size(); at += reckoned.size() / 100 + 1) {
      const Pose2 guess = compose(fit.value(start), reckoned[at]);
      const Variable later = fit.add_variable({guess.begin(), guess.end()});
      fit.add_factor(odometry(start, later, reckoned[at], {1e4, 0, 0, 0, 1e4, 0, 0, 0, 1}));
      fit.add_factor(offset_range(later, offset, log.ranges[at].anchor, log.ranges[at].range, log.ranges[at].sigma),
                     true);
    }
    fit.update();
    if (fit.cost() < least) std::tie(least, best) = std::pair(fit.cost(), to_pose2(fit.value(start)));
  }
  return best;
}

}  // namespace

Replay replay(const PoseGraph& graph, const SmootherOptions& options, const ReplayProgress& progress) {
  const auto is_pose = [&](std::uint64_t id) { return graph.vertices.at(id).value.size() == 3; };
  std::map<std::uint64_t, std::vector<const PoseGraph::Edge*>> arrivals;
  bool any_fixed = false;
  for (const auto& [id, vertex] : graph.vertices) {
    if (is_pose(id)) arrivals[id];
    any_fixed |= vertex.fixed;
  }
  for (const PoseGraph::Edge& edge : graph.edges)
    arrivals[is_pose(edge.to) ? std::max(edge.from, edge.to) : edge.from].push_back(&edge);

  const std::map<std::uint64_t, double> times = times_of(arrivals);
  Recorder smoother(options, progress, arrivals.size());
  std::map<std::uint64_t, Variable> variables;
  const auto hold = [&](std::uint64_t id) {
    const std::vector<double>& value = graph.vertices.at(id).value;
    smoother.add_factor(prior(variables.at(id), value, std::vector<double>(value.size(), kHeld)));
  };
  std::size_t skipped = 0;
  std::uint64_t previous = 0;
  for (const auto& [id, edges] : arrivals) {
    const auto joins_previous = [&, id = id](const PoseGraph::Edge* e) {
      return is_pose(e->to) && std::min(e->from, e->to) == previous && previous != id;
    };
    Pose2 start = to_pose2(graph.vertices.at(id).value);
    if (const auto step = std::find_if(edges.begin(), edges.end(), joins_previous); step != edges.end()) {
      start = compose(smoother.value(variables.at(previous)),
                      (*step)->to == id ? (*step)->measured : reverse((*step)->measured));
    }
    const bool held = graph.vertices.at(id).fixed || (!any_fixed && variables.empty());
    variables[id] = smoother.add_pose(held ? to_pose2(graph.vertices.at(id).value) : start, times.at(id));
    if (held) hold(id);

    for (const PoseGraph::Edge* edge : edges) {
      const auto& [from, to, z, information] = *edge;
      if (!variables.contains(to)) {
        const Pose2 seen = compose(smoother.value(variables[id]), z);
        variables[to] = smoother.add_landmark({seen[0], seen[1]});
        if (graph.vertices.at(to).fixed) hold(to);
      }
      if (!smoother.in_window(variables[from]) || !smoother.in_window(variables[to])) {
        ++skipped;
      } else if (!is_pose(to)) {
        smoother.add_robust(landmark_position(variables[from], variables[to], {z[0], z[1]},
                                              {information[0], information[1], information[2], information[3]}),
                            VertexPair{from, to});
      } else if (const FactorPtr factor = odometry(variables[from], variables[to], z, information);
                 joins_previous(edge)) {
        smoother.add_factor(factor);
      } else {
        smoother.add_robust(factor, VertexPair{from, to});
      }
    }
    previous = id;
    if (!smoother.advance()) break;
  }
  Replay result = smoother.finish();
  result.skipped_edges = skipped;
  return result;
}

Replay replay(const RangingLog& log, const RangingModel& model, const SmootherOptions& options,
              const ReplayProgress& progress) {
  std::set<double> times;
  for (const auto& range : log.ranges) times.insert(range.time);
  for (const auto& wheels : log.wheels) times.insert(wheels.time);
  struct Offset {
    Variable variable;
    double time;
  };
  std::map<std::uint64_t, Offset> offsets;
  Recorder smoother(options, progress, times.size());
  auto range = log.ranges.begin();
  auto wheels = log.wheels.begin();
  double previous = 0;
  for (const double time : times) {
    // Speeds hold over the interval that ends at their time.
    while (wheels->time < time && wheels + 1 != log.wheels.end()) ++wheels;
    if (smoother.poses().empty()) {
      const Pose2 start = find_start(log);
      smoother.add_factor(prior(smoother.add_pose(start, time), {start.begin(), start.end()}, {1, 1, 0.5}));
    } else {
      const Variable last = smoother.poses().back();
      const double seconds = time - previous, s = model.wheel_sigma;
      const Variable pose = smoother.add_pose(
          compose(smoother.value(last), drive(wheels->left, wheels->right, wheels->track_width, seconds)), time);
      smoother.add_factor(differential_drive(last, pose, wheels->left, wheels->right, wheels->track_width, seconds,
                                             s > 0 ? std::array{s, s, s} : wheels->sigma));
    }
    // An offset gets a new state when its anchor is heard, or before its last one would leave the window.
    const auto renew = [&](Offset& offset) {
      if (offset.time == time) return;
      const Variable next = smoother.add_variable(smoother.value(offset.variable), time);
      smoother.add_factor(random_walk(offset.variable, next, {model.offset_drift * (time - offset.time)}));
      offset = {next, time};
    };
    for (auto& [id, offset] : offsets) {
      if (time - offset.time >= options.window) renew(offset);
    }
    for (; range != log.ranges.end() && range->time == time; ++range) {
      if (!offsets.contains(range->anchor_id)) {
        offsets[range->anchor_id] = {smoother.add_variable({0}, time), time};
        smoother.add_factor(prior(offsets[range->anchor_id].variable, {0}, {model.offset_prior}));
      }
      renew(offsets[range->anchor_id]);
      smoother.add_robust(offset_range(smoother.poses().back(), offsets[range->anchor_id].variable, range->anchor,
                                       range->range, model.range_sigma > 0 ? model.range_sigma : range->sigma));
    }
    previous = time;
    if (!smoother.advance()) break;
  }
  return smoother.finish();
}

std::vector<Vec2d> position_errors(const std::vector<double>& times, const std::vector<Pose2>& poses,
                                   const std::map<double, Vec2d>& truth) {
  std::vector<Vec2d> errors;
  for (std::size_t k = 0; k < times.size(); ++k) {
    const auto after = truth.lower_bound(times[k]);
    if (after == truth.end() || (after == truth.begin() && after->first != times[k])) continue;
    Vec2d position = after->second;
    if (after->first != times[k]) {
      const auto before = std::prev(after);
      position = position + (after->first - times[k]) / (after->first - before->first) * (before->second - position);
    }
    errors.push_back({times[k], std::hypot(poses[k][0] - position.x, poses[k][1] - position.y)});
  }
  return errors;
}

}  // namespace ba_gpu
