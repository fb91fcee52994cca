#include "fixing.h"

#include <fmt/format.h>

#include <charconv>
#include <map>

#include "adjust/setup/gauge.h"
#include "io/models/metadata.h"
#include "support/function_ref.h"

namespace ba_gpu::cli {
namespace {

void set_fixed(Problem& problem, const std::string& part, bool fixed) {
  for (Lens& lens : problem.lenses) {
    if (part == "focal" || part == "intrinsics") lens.fix_focal = fixed;
    if (part == "principal-point" || part == "intrinsics") lens.fix_principal_point = fixed;
    if (part == "distortion" || part == "intrinsics") lens.fix_distortion = fixed;
  }
  for (Pose& pose : problem.poses) pose.fixed = part == "poses" || part == "frames" ? fixed : pose.fixed;
  for (Pose& mount : problem.mounts) mount.fixed = part == "poses" || part == "mounts" ? fixed : mount.fixed;
  if (part == "rotations") problem.pose_holds.assign(problem.poses.size(), {fixed});
  if (part == "points") problem.fixed_points.assign(problem.points.size(), fixed);
}

/// The indices of the items that `words` name by id, by a range such as 3-7, or by one of `names`.
std::vector<std::size_t> select_items(const std::vector<std::string>& words, const char* kind, std::size_t count,
                                      FunctionRef<std::uint64_t(std::size_t)> id_of,
                                      const std::vector<ImageRecord>& names = {}) {
  std::vector<std::size_t> chosen;
  std::multimap<std::uint64_t, std::size_t> by_id;
  for (std::size_t k = 0; k < count && !words.empty(); ++k) by_id.emplace(id_of(k), k);
  for (const std::string& word : words) {
    const std::size_t before = chosen.size();
    const char* end = word.data() + word.size();
    std::uint64_t low = 0;
    auto parsed = std::from_chars(word.data(), end, low);
    std::uint64_t high = low;
    if (parsed.ec == std::errc() && parsed.ptr != end && *parsed.ptr == '-')
      parsed = std::from_chars(parsed.ptr + 1, end, high);
    if (parsed.ec == std::errc() && parsed.ptr == end) {
      for (auto at = by_id.lower_bound(low); at != by_id.end() && at->first <= high; ++at) chosen.push_back(at->second);
    }
    for (std::size_t k = 0; k < names.size() && chosen.size() == before; ++k) {
      if (names[k].name == word) chosen.push_back(k);
    }
    if (chosen.size() == before) throw InputError(fmt::format("there is no {} '{}' to fix", kind, word));
  }
  return chosen;
}

}  // namespace

void Fixing::add_flags(CLI::App& command) {
  const auto list = [&](const char* flag, std::vector<std::string>& words, const char* help) {
    return command.add_option(flag, words, help)->delimiter(',')->allow_extra_args(false)->type_name("LIST");
  };
  list("--fix", fix,
       "Keep these constant. A frame is the pose of a camera or a rig, a mount is a camera's pose within its rig, and "
       "poses means both")
      ->check(one_of({"intrinsics", "focal", "principal-point", "distortion", "poses", "frames", "mounts", "rotations",
                      "points"}));
  list("--free", free, "Refine these, overriding --fix; only the principal point is fixed by default")
      ->check(one_of({"intrinsics", "focal", "principal-point", "distortion", "mounts"}));
  list("--fix-images", images,
       "Keep these images' poses constant: names, ids or ranges, as in 0,4-7. In a format without ids, count from 0");
  list("--fix-lenses", lenses, "Keep these lenses (COLMAP's cameras) constant");
  list("--fix-points", points, "Keep these points constant");
  add_choice(command, "--gauge", two_cameras, {{"free", false}, {"colmap", true}},
             "How the coordinate frame is kept if nothing is fixed: free moves all cameras and keeps their mean; "
             "colmap fixes the first one");
  command.add_option("--min-track-length", min_track_length, "Leave points with fewer views out of the solve")
      ->type_name("N");
}

void Fixing::apply(Model& model) const {
  Problem& problem = model.problem;
  const Metadata& metadata = metadata_of(model);
  for (const std::string& part : fix) set_fixed(problem, part, true);
  for (const std::string& part : free) set_fixed(problem, part, false);

  const bool has_ids = !metadata.lenses.empty();
  const auto image_id = [&](std::size_t k) { return has_ids ? metadata.images[k].id : k; };
  for (const std::size_t k : select_items(images, "image", problem.images.size(), image_id, metadata.images)) {
    problem.poses[problem.images[k].pose].fixed = true;
    if (problem.images[k].mount != kNoMount) problem.mounts[problem.images[k].mount].fixed = true;
  }
  for (const std::size_t k : select_items(lenses, "lens", problem.lenses.size(),
                                          [&](std::size_t at) { return has_ids ? metadata.lenses[at].id : at; })) {
    problem.lenses[k].fix_focal = problem.lenses[k].fix_principal_point = problem.lenses[k].fix_distortion = true;
  }
  for (const std::size_t k : select_items(points, "point", problem.points.size(),
                                          [&](std::size_t at) { return has_ids ? metadata.point_ids[at] : at; })) {
    problem.fixed_points.resize(problem.points.size());
    problem.fixed_points[k] = true;
  }
}

void Fixing::hold_gauge(Model& model, Ranks& ranks) const {
  if (!two_cameras || !points.empty()) return;
  Problem& problem = model.problem;
  const Metadata& metadata = *model.metadata;
  std::vector<Index> views(problem.images.size());
  for (const Observation& seen : problem.observations) ++views[seen.image];
  ranks.add_up<Index>(views);
  std::vector<Index> images;
  for (Index k = 0; k < problem.images.size(); ++k) {
    const Index mount = problem.images[k].mount;
    if (views[k] > 0 && (mount == kNoMount || problem.mounts[mount].fixed)) images.push_back(k);
  }
  if (!metadata.lenses.empty()) std::ranges::sort(images, {}, [&](Index k) { return metadata.images[k].id; });
  hold_two_cameras(problem, images);
}

ShortTracks::ShortTracks(Problem& problem, std::size_t min_track_length) {
  if (min_track_length < 2) return;
  std::vector<Index> lengths(problem.points.size());
  for (const Observation& seen : problem.observations) ++lengths[seen.point];
  for (const Index length : lengths) is_short_.push_back(length > 0 && length < min_track_length);
  for (const PointPrior& prior : problem.priors.points) is_short_[prior.point] = false;
  all_ = problem.observations;
  std::erase_if(problem.observations, [&](const Observation& seen) { return is_short_[seen.point]; });
}

void ShortTracks::put_back(Problem& problem, Summary& summary) const {
  if (all_.empty()) return;
  std::vector<float> weights(all_.size());
  std::vector<bool> inliers(all_.size(), true);
  for (std::size_t k = 0, next = 0; k < all_.size(); ++k) {
    if (is_short_[all_[k].point]) continue;
    weights[k] = summary.weights[next];
    inliers[k] = summary.inliers[next++];
  }
  for (PriorFit& fit : summary.point_priors) {  // Marks come last.
    for (std::size_t& mark : fit.rejected_marks) mark += all_.size() - problem.observations.size();
  }
  problem.observations = all_;
  summary.weights = std::move(weights);
  summary.inliers = std::move(inliers);
}

}  // namespace ba_gpu::cli
