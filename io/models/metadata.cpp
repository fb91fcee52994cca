#include "io/models/metadata.h"

#include <fmt/format.h>

#include <numeric>

namespace ba_gpu {

const Metadata& metadata_of(const Model& model) {
  static const Metadata none;
  if (!model.metadata) return none;
  const Metadata& metadata = *model.metadata;
  const Problem& problem = model.problem;
  const auto fits = [](const auto& list, const auto& things) { return list.empty() || list.size() == things.size(); };
  bool fit = fits(metadata.lenses, problem.lenses) && fits(metadata.images, problem.images) &&
             fits(metadata.frames, problem.poses) && fits(metadata.point_ids, problem.points) &&
             fits(metadata.colours, problem.points) && fits(metadata.keypoints, problem.observations) &&
             fits(metadata.spellings, problem.images) && fits(metadata.nvm_pixels, problem.observations);
  for (const Rig& rig : metadata.rigs) {
    for (const Rig::Member& member : rig.members)
      fit = fit && (member.mount == kNoMount || member.mount < problem.mounts.size());
  }
  if (!fit) throw InputError("the problem's counts have changed since it was read, so its metadata no longer fits");
  return metadata;
}

std::string image_name(const Metadata& metadata, std::size_t image) {
  return metadata.images.empty() ? fmt::format("{:06}.jpg", image) : metadata.images[image].name;
}

std::function<std::string(std::size_t)> image_namer(const Model& model) {
  if (!model.metadata || model.metadata->images.size() != model.problem.images.size()) return {};
  return [metadata = model.metadata](std::size_t image) { return image_name(*metadata, image); };
}

std::optional<std::array<double, 12>> spelling_of(const Model& model, Format format, std::size_t image) {
  if (model.format != format || !model.metadata || model.metadata->spellings.empty()) return std::nullopt;
  const Spelling& spelling = model.metadata->spellings[image];
  const Image& seen = model.problem.images[image];
  const Pose& pose = model.problem.poses[seen.pose];
  const bool same = seen.mount == kNoMount && pose.rotation == spelling.pose.rotation &&
                    pose.translation == spelling.pose.translation;
  return same ? std::optional(spelling.numbers) : std::nullopt;
}

PointTracks::PointTracks(const Problem& problem)
    : begin(problem.points.size() + 2), observations(problem.observations.size()) {
  for (const Observation& seen : problem.observations) ++begin[seen.point + 2];
  std::partial_sum(begin.begin(), begin.end(), begin.begin());
  for (Index k = 0; k < observations.size(); ++k) observations[begin[problem.observations[k].point + 1]++] = k;
}

Model keep_observations(const Model& model, const std::vector<bool>& keep) {
  const Problem& problem = model.problem;
  problem.validate();
  if (keep.size() != problem.observations.size()) {
    throw InputError(
        fmt::format("the mask has {} flags for {} observations", keep.size(), problem.observations.size()));
  }
  std::vector<Index> support(problem.points.size()), renumbered(problem.points.size());
  for (std::size_t k = 0; k < keep.size(); ++k) support[problem.observations[k].point] += keep[k] ? 1 : 0;
  const auto point_stays = [&](std::size_t point) { return support[point] >= 2; };
  const auto observation_stays = [&](std::size_t k) { return keep[k] && point_stays(problem.observations[k].point); };
  for (Index point = 0, next = 0; point < support.size(); ++point) renumbered[point] = point_stays(point) ? next++ : 0;

  const auto filter = [](auto& list, const auto& stays) {
    std::size_t kept = 0;
    for (std::size_t k = 0; k < list.size(); ++k) {
      if (stays(k)) list[kept++] = list[k];
    }
    list.resize(kept);
  };
  Metadata metadata = metadata_of(model);
  Model result{problem, model.format, {}};
  filter(result.problem.points, point_stays);
  filter(result.problem.fixed_points, point_stays);
  filter(metadata.point_ids, point_stays);
  filter(metadata.colours, point_stays);
  filter(result.problem.observations, observation_stays);
  filter(metadata.keypoints, observation_stays);
  filter(metadata.nvm_pixels, observation_stays);
  for (Observation& seen : result.problem.observations) seen.point = renumbered[seen.point];
  std::erase_if(result.problem.priors.points, [&](const PointPrior& prior) { return !point_stays(prior.point); });
  for (PointPrior& prior : result.problem.priors.points) prior.point = renumbered[prior.point];
  result.metadata = std::make_shared<Metadata>(std::move(metadata));
  return result;
}

}  // namespace ba_gpu
