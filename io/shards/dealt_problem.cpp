#include "io/shards/dealt_problem.h"

#include "support/buckets.h"

namespace ba_gpu {
namespace {

/// A lens or a point prior without what it keeps on the heap.
struct FlatLens {
  CameraModel model;
  std::size_t parameters;
  bool fix_focal, fix_principal_point, fix_distortion;
};

struct FlatControl {
  Point position;
  Covariance covariance;
  double mark_sigma_px;
  bool is_check;
};

/// All but the tie points. Only the first rank has the control points' names, as only it prints.
Problem broadcast_cameras(const Problem& whole, Ranks& ranks) {
  Problem shard{whole.poses, whole.mounts, {}, whole.images, {}, {}, {}, whole.priors, whole.pose_holds};
  ranks.broadcast(shard.poses);
  ranks.broadcast(shard.mounts);
  ranks.broadcast(shard.images);
  ranks.broadcast(shard.pose_holds);
  ranks.broadcast(shard.priors.centres);
  ranks.broadcast(shard.priors.lenses);

  std::vector<FlatLens> lenses;
  std::vector<double> parameters;
  for (const Lens& lens : whole.lenses) {
    lenses.push_back({lens.model, lens.params.size(), lens.fix_focal, lens.fix_principal_point, lens.fix_distortion});
    parameters.insert(parameters.end(), lens.params.begin(), lens.params.end());
  }
  ranks.broadcast(lenses);
  ranks.broadcast(parameters);
  const double* next = parameters.data();
  for (const FlatLens& lens : lenses) {
    shard.lenses.push_back(
        {lens.model, {next, next + lens.parameters}, lens.fix_focal, lens.fix_principal_point, lens.fix_distortion});
    next += lens.parameters;
  }

  std::vector<FlatControl> control;
  control.reserve(whole.priors.points.size());
  for (const PointPrior& prior : whole.priors.points)
    control.push_back({prior.position, prior.covariance, prior.mark_sigma_px, prior.is_check});
  ranks.broadcast(control);
  for (std::size_t k = shard.priors.points.size(); k < control.size(); ++k)
    shard.priors.points.push_back(
        {0, control[k].position, control[k].covariance, control[k].mark_sigma_px, control[k].is_check});
  return shard;
}

}  // namespace

DealtProblem::DealtProblem(const Problem& whole, Ranks& ranks) : shard(broadcast_cameras(whole, ranks)), ranks_(ranks) {
  const std::size_t ties = whole.points.size() - whole.priors.points.size();
  PointCuts counts(ties);
  std::vector<Observation> marks;
  for (const Observation& seen : whole.observations) {
    if (seen.point < ties) counts.count(seen.point, 1);
    if (seen.point >= ties) marks.push_back({seen.image, static_cast<Index>(seen.point - ties), seen.x, seen.y});
  }
  const std::vector<std::size_t> cuts = counts.cut(ranks.size());  // All zeros but on the first rank.
  const Buckets owned(ranks.size(), whole.observations.size() - marks.size(),
                      [&](std::size_t k) { return static_cast<Index>(owner_of(cuts, whole.observations[k].point)); });
  order_ = owned.members;
  std::vector<Observation> sorted;
  sorted.reserve(order_.size());
  for (const Index k : order_) {
    Observation& seen = sorted.emplace_back(whole.observations[k]);
    seen.point -= static_cast<Index>(cuts[owner_of(cuts, seen.point)]);
  }
  std::vector<char> is_fixed(whole.fixed_points.begin(), whole.fixed_points.end());
  is_fixed.resize(ties);
  const auto run_of = [&](const auto& values, int rank) {
    return std::span(values).subspan(cuts[rank], cuts[rank + 1] - cuts[rank]);
  };
  shard.observations = ranks.deal<Observation>(
      [&](int rank) { return std::span(sorted).subspan(owned.begin[rank], owned[rank].size()); });
  shard.points = ranks.deal<Point>([&](int rank) { return run_of(whole.points, rank); });
  is_fixed = ranks.deal<char>([&](int rank) { return run_of(is_fixed, rank); });

  ranks.broadcast(marks);
  marks_ = marks.size();
  for (const Observation& mark : marks)
    shard.observations.push_back({mark.image, static_cast<Index>(shard.points.size() + mark.point), mark.x, mark.y});
  for (PointPrior& prior : shard.priors.points) {
    prior.point = static_cast<Index>(shard.points.size());
    shard.points.push_back(prior.position);
  }
  shard.fixed_points.assign(is_fixed.begin(), is_fixed.end());
  shard.fixed_points.resize(shard.points.size());
}

template <class T>
std::vector<T> DealtProblem::collect_by_observation(const std::vector<T>& values) const {
  const std::vector<T> arrived = ranks_.gather_at_first(std::span(values).first(values.size() - marks_));
  std::vector<T> all(arrived.size());
  for (std::size_t k = 0; k < arrived.size(); ++k) all[order_[k]] = arrived[k];
  all.insert(all.end(), values.end() - static_cast<std::ptrdiff_t>(marks_), values.end());
  return all;
}

template <class T>
std::vector<T> DealtProblem::collect_by_point(const std::vector<T>& values) const {
  const std::size_t ties = values.size() - shard.priors.points.size();
  std::vector<T> all = ranks_.gather_at_first(std::span(values).first(ties));
  all.insert(all.end(), values.begin() + static_cast<std::ptrdiff_t>(ties), values.end());
  return all;
}

void DealtProblem::collect(Problem& whole, Summary& summary) const {
  std::tie(whole.poses, whole.mounts, whole.lenses) = std::tie(shard.poses, shard.mounts, shard.lenses);
  whole.points = collect_by_point(shard.points);
  if (!summary.covariances.gauge.empty()) summary.covariances.points = collect_by_point(summary.covariances.points);
  summary.weights = collect_by_observation(summary.weights);
  const std::vector<char> inliers =
      collect_by_observation(std::vector<char>(summary.inliers.begin(), summary.inliers.end()));
  summary.inliers.assign(inliers.begin(), inliers.end());
  for (PriorFit& fit : summary.point_priors) {
    for (std::size_t& mark : fit.rejected_marks) mark += inliers.size() - shard.observations.size();
  }
}

}  // namespace ba_gpu
