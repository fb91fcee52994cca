#include "io/models/colmap_prepare.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "geometry/camera_models.h"

namespace ba_gpu {
namespace {

/// Bundler keeps unregistered images as cameras of focal length zero; COLMAP leaves them out.
void drop_unregistered(Problem& problem, Metadata& metadata, Notes& notes) {
  std::vector<Index> renumbered;
  std::size_t kept = 0;
  for (std::size_t k = 0; k < problem.images.size(); ++k) {
    renumbered.push_back(static_cast<Index>(kept));
    if (problem.lenses[problem.images[k].lens].params[0] == 0) continue;
    problem.images[kept] = problem.images[k];
    std::swap(metadata.images[kept++], metadata.images[k]);
  }
  if (kept < renumbered.size())
    notes.push_back(fmt::format("{} unregistered cameras are left out", renumbered.size() - kept));
  problem.images.resize(kept);
  metadata.images.resize(kept);
  for (Observation& seen : problem.observations) seen.image = renumbered[seen.image];
}

/// Sizes each image to hold its observations, and moves a principal point of (0, 0) to the middle.
void invent_sizes(Problem& problem, Metadata& metadata, Notes& notes) {
  std::vector<Vec2d> reach(problem.lenses.size(), {1, 1}), shift(problem.lenses.size(), {0, 0});
  for (const Observation& seen : problem.observations) {
    Vec2d& most = reach[problem.images[seen.image].lens];
    most = {std::clamp(std::ceil(abs(seen.x)), most.x, 1e9), std::clamp(std::ceil(abs(seen.y)), most.y, 1e9)};
  }
  for (Index k = 0; k < problem.lenses.size(); ++k) {
    const Optics<double> optics = to_optics(problem.lenses[k]);
    Vec2d half{optics.slot[kCx], optics.slot[kCy]};
    if (const int cx = model_info(problem.lenses[k].model).parameter_of(kCx); cx >= 0 && half.x == 0 && half.y == 0) {
      half = shift[k] = reach[k];
      problem.lenses[k].params[cx] = half.x;
      problem.lenses[k].params[cx + 1] = half.y;
    }
    const auto size = [](double value) {
      return static_cast<std::uint64_t>(std::clamp(std::round(2 * value), 1.0, 2e9));
    };
    metadata.lenses.push_back({k + 1, size(half.x), size(half.y)});
  }
  for (Observation& seen : problem.observations) {
    seen.x += shift[problem.images[seen.image].lens].x;
    seen.y += shift[problem.images[seen.image].lens].y;
  }
  notes.emplace_back("image sizes are not known, so they are estimated");
}

void invent_records(Problem& problem, Metadata& metadata, Notes& notes) {
  if (!metadata.keypoints.empty()) notes.emplace_back("keypoints are renumbered");
  if (metadata.images.empty()) notes.emplace_back("image names are not known, so they are made up");
  std::vector<ImageRecord> images;
  for (Index k = 0; k < problem.images.size(); ++k) images.push_back({k + 1, image_name(metadata, k), {}});
  metadata = {{},
              std::move(images),
              {},
              {},
              std::vector<std::uint64_t>(problem.points.size()),
              metadata.colours,
              {},
              {},
              {},
              {},
              {}};
  std::iota(metadata.point_ids.begin(), metadata.point_ids.end(), 1);
  metadata.colours.resize(problem.points.size(), {128, 128, 128});
  drop_unregistered(problem, metadata, notes);
  invent_sizes(problem, metadata, notes);
  for (const Observation& seen : problem.observations) {
    std::vector<Vec2d>& keypoints = metadata.images[seen.image].keypoints;
    metadata.keypoints.push_back(static_cast<Index>(keypoints.size()));
    keypoints.push_back({seen.x, seen.y});
  }
}

/// One rig for each set of cameras that frames use. False unless every frame has one unmounted image and no
/// camera twice.
bool invent_rigs(Problem& problem, Metadata& metadata) {
  std::map<Index, std::vector<Index>> frames;
  for (Index k = 0; k < problem.images.size(); ++k) frames[problem.images[k].pose].push_back(k);
  std::map<std::vector<std::pair<Index, Index>>, std::uint32_t> rig_ids;
  std::vector<Rig> rigs;
  std::vector<Frame> records;
  std::vector<Pose> poses;
  std::vector<Image> images = problem.images;
  for (const auto& [pose, members] : frames) {
    Frame frame{pose + 1, 0, {}};
    std::vector<std::pair<Index, Index>> sensors;  // Mount and camera id, the reference first.
    std::set<Index> lenses;
    for (const Index k : members) {
      sensors.emplace_back(images[k].mount, metadata.lenses[images[k].lens].id);
      frame.data.emplace_back(Sensor{kCameraSensor, sensors.back().second}, metadata.images[k].id);
      lenses.insert(images[k].lens);
      images[k].pose = static_cast<Index>(poses.size());
    }
    std::sort(sensors.begin(), sensors.end());
    std::rotate(sensors.begin(), sensors.end() - 1, sensors.end());
    if (lenses.size() < sensors.size() || sensors[0].first != kNoMount ||
        (sensors.size() > 1 && sensors.back().first == kNoMount))
      return false;
    const auto [entry, is_new] = rig_ids.emplace(sensors, rigs.size() + 1);
    if (is_new) {
      rigs.push_back({entry->second, {}});
      for (const auto& [mount, id] : sensors) rigs.back().members.push_back({{kCameraSensor, id}, mount});
    }
    frame.rig = entry->second;
    records.push_back(frame);
    poses.push_back(problem.poses[pose]);
  }
  problem.poses = poses;
  problem.images = images;
  metadata.rigs = rigs;
  metadata.frames = records;
  return true;
}

}  // namespace

std::optional<Model> prepared_for_colmap(const Model& model, bool with_rigs, Notes& notes) {
  const bool lacks_rigs = metadata_of(model).frames.empty() && (with_rigs || !model.problem.mounts.empty());
  if (!lacks_rigs && !metadata_of(model).lenses.empty()) return std::nullopt;
  Problem problem = model.problem;
  Metadata metadata = metadata_of(model);
  if (metadata.lenses.empty()) invent_records(problem, metadata, notes);
  if (metadata.frames.empty() && (with_rigs || !problem.mounts.empty()) && !invent_rigs(problem, metadata)) {
    notes.emplace_back(
        "rigs become independent cameras: COLMAP needs a reference camera in each, and a lens for each sensor");
    std::vector<Pose> poses;
    for (Image& image : problem.images) {
      poses.push_back(to_pose(camera_from_world(problem, image)));
      image = {static_cast<Index>(poses.size() - 1), image.lens};
    }
    problem.poses = poses;
    invent_rigs(problem, metadata);
  }
  return Model{std::move(problem), model.format, std::make_shared<Metadata>(std::move(metadata))};
}

}  // namespace ba_gpu
