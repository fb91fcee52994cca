#include "io/models/nvm_origin.h"

#include <algorithm>

#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// A measurement, and where the file's camera and point put it.
struct NvmView {
  Vec2d measured, projected;
};

struct Offset {
  Vec2d value{0, 0};
  double scatter = 0;  ///< the median distance from it
  std::size_t count = 0;
};

Offset median_offset(const std::vector<Vec2d>& offsets) {
  std::vector<double> x, y, distances;
  for (const Vec2d& offset : offsets) x.push_back(offset.x), y.push_back(offset.y);
  const Vec2d middle{median(x), median(y)};
  distances.reserve(offsets.size());
  for (const Vec2d& offset : offsets) distances.push_back(std::hypot(offset.x - middle.x, offset.y - middle.y));
  return {middle, median(distances), offsets.size()};
}

/// The origin that each view asks for. Distortion is about the origin, so they are found by iteration.
std::vector<Vec2d> wanted_origins(const std::vector<NvmView>& views, NvmLens lens) {
  std::vector<Vec2d> origins(views.size());
  const double radial = std::exchange(lens.radial, 0);
  for (int round = 0; round < (radial == 0 ? 1 : 8); ++round) {
    for (std::size_t k = 0; k < views.size(); ++k)
      origins[k] = lens.origin + lens.undistorted(views[k].measured) - views[k].projected;
    lens = {lens.focal, radial, median_offset(origins).value};
  }
  return origins;
}

/// The middle of an image lies on a half pixel, so that is taken if it is within three standard errors.
Vec2d snapped(const Offset& offset) {
  const double error = 3 * offset.scatter / sqrt(static_cast<double>(offset.count));
  const auto snap = [&](double v) { return abs(std::round(2 * v) / 2 - v) <= error ? std::round(2 * v) / 2 : v; };
  return {snap(offset.value.x), snap(offset.value.y)};
}

}  // namespace

bool find_nvm_origins(const Problem& problem, std::vector<NvmLens>& lenses) {
  // From the principal point, three in four would have a negative coordinate.
  const auto negative = std::count_if(problem.observations.begin(), problem.observations.end(),
                                      [](const Observation& seen) { return seen.x < 0 || seen.y < 0; });
  constexpr std::size_t kFewestViews = 12;
  if (problem.observations.size() < kFewestViews ||
      10 * static_cast<std::size_t>(negative) >= problem.observations.size())
    return false;

  std::vector<std::vector<NvmView>> views(lenses.size());
  for (const Observation& seen : problem.observations) {
    const Vec3d p = to_rigid(problem.poses[seen.image]) * to_vec(problem.points[seen.point]);
    const Vec2d projected = (lenses[seen.image].focal / p.z) * Vec2d{p.x, p.y};
    if (p.z > 0 && std::isfinite(dot(projected, projected))) views[seen.image].push_back({{seen.x, seen.y}, projected});
  }
  std::vector<std::vector<Vec2d>> wanted;
  std::vector<Offset> own;
  std::size_t explained = 0;
  for (std::size_t k = 0; k < lenses.size(); ++k) {
    const auto [value, scatter, count] =
        own.emplace_back(median_offset(wanted.emplace_back(wanted_origins(views[k], lenses[k]))));
    explained += std::min(value.x, value.y) > std::max(3 * scatter, 0.02 * abs(lenses[k].focal)) ? count : 0;
  }
  if (2 * explained <= problem.observations.size()) return false;

  // An error in a pose looks like an offset too, so images of about one size share an origin, unless one's own
  // explains it far better.
  std::vector<bool> done(lenses.size());
  for (std::size_t first = 0; first < lenses.size(); ++first) {
    if (done[first] || own[first].count == 0) continue;
    const auto distance = [&](std::size_t k, const Vec2d& to) {
      return sqrt(dot(own[k].value - to, own[k].value - to));
    };
    std::vector<std::size_t> members;
    std::vector<Vec2d> pooled;
    for (std::size_t k = first; k < lenses.size(); ++k) {
      if (done[k] || distance(k, own[first].value) > 0.15 * distance(first, {0, 0})) continue;
      done[members.emplace_back(k)] = true;
      pooled.insert(pooled.end(), wanted[k].begin(), wanted[k].end());
    }
    const Offset common = median_offset(pooled);
    for (const std::size_t k : members)
      lenses[k].origin =
          snapped(own[k].count >= 10 && distance(k, common.value) > 8 * own[k].scatter ? own[k] : common);
  }
  return true;
}

}  // namespace ba_gpu
