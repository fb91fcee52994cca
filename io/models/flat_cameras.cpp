#include "io/models/flat_cameras.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "geometry/camera_models.h"
#include "geometry/projection.h"

namespace ba_gpu {
namespace {

void note_lost_metadata(const Model& model, Format format, Notes& notes) {
  const Metadata& metadata = metadata_of(model);
  std::vector<std::string_view> lost;
  if (!metadata.lenses.empty()) lost.insert(lost.end(), {"ids", "image sizes", "unmatched keypoints"});
  if (!metadata.images.empty() && format != Format::nvm) lost.emplace_back("image names");
  if (!metadata.colours.empty() && format == Format::bal) lost.emplace_back("colours");
  if (!metadata.keypoints.empty() && format == Format::bal) lost.emplace_back("keypoint indices");
  if (!lost.empty()) notes.push_back(fmt::format("the format has no place for {}", fmt::join(lost, ", ")));
}

}  // namespace

void add_flat_camera(Problem& problem, Metadata& metadata, const Pose& pose, Lens lens,
                     const std::array<double, 12>& numbers) {
  const auto index = static_cast<Index>(problem.images.size());
  problem.images.push_back({index, index});
  problem.poses.push_back(pose);
  problem.lenses.push_back(std::move(lens));
  metadata.spellings.push_back({pose, numbers});
}

FlatCameras::FlatCameras(const Model& model, Format format, Notes& notes)
    : problem_(model.problem), originals_(to_cameras(problem_)) {
  std::set<std::string_view> reduced;
  std::set<Index> lenses, poses;
  bool off_centre = false, mounted = false;
  for (std::size_t k = 0; k < originals_.size(); ++k) {
    const Image& image = problem_.images[k];
    const Optics<double>& optics = originals_[k].optics;
    const ModelInfo& info = model_info(problem_.lenses[image.lens].model);
    if (optics.mapping == Mapping::equirectangular)
      throw InputError("only COLMAP's formats can hold an EQUIRECTANGULAR camera");
    const bool plain = optics.mapping == Mapping::perspective && optics.law <= RadialLaw::rational;
    const bool radial = plain && format != Format::nvm;
    cameras_.push_back({camera_from_world(problem_, image), optics.slot[kFx], radial ? optics.slot[kK1] : 0,
                        radial ? optics.slot[kK2] : 0});
    exact_.push_back(
        plain && optics.slot[kFx] == optics.slot[kFy] &&
        std::all_of(optics.slot + (radial ? kK3 : kK1), optics.slot + kSlots, [](double v) { return v == 0; }));
    if (!exact_.back()) reduced.insert(info.name);
    lenses.insert(image.lens);
    poses.insert(image.pose);
    mounted |= image.mount != kNoMount;
    off_centre |= optics.slot[kCx] != 0 || optics.slot[kCy] != 0;
  }
  note_lost_metadata(model, format, notes);
  if (lenses.size() < cameras_.size()) notes.emplace_back("each image gets its own copy of a shared lens");
  if (mounted || poses.size() < cameras_.size()) notes.emplace_back("rigs become independent cameras");
  if (off_centre) notes.emplace_back("the principal point is not stored; pixels are measured from it");
  if (!reduced.empty()) {
    notes.push_back(fmt::format("{} lenses are simplified, and their observations moved to keep the residuals",
                                fmt::join(reduced, ", ")));
  }
}

Vec2d FlatCameras::pixel(const Observation& seen) const {
  const Camera<double>& original = originals_[seen.image];
  if (exact_[seen.image]) return {seen.x - original.optics.slot[kCx], seen.y - original.optics.slot[kCy]};
  const Flat& flat = cameras_[seen.image];
  const Optics<double> simple{
      {flat.focal, flat.focal, 0, 0, flat.k1, flat.k2}, Mapping::perspective, RadialLaw::polynomial};
  const Vec3d p = original.to_local(to_vec(problem_.points[seen.point]));
  return residual_of<Family::radial>(simple, p,
                                     residual_of<Family::general>(original.optics, p, Vec2d{seen.x, seen.y}));
}

}  // namespace ba_gpu
