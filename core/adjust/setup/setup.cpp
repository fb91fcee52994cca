#include "adjust/setup/setup.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "adjust/setup/conditioning.h"
#include "adjust/setup/gauge.h"
#include "geometry/camera_models.h"

namespace ba_gpu {

Setup::Setup(const Problem& input, ThreadPool& pool, PriorShape shape, Ranks& all_ranks)
    : ProblemStatistics(input, pool, all_ranks),
      hierarchy(*this, pool),
      priors(std::move(shape)),
      image_marks(input.images.size(), priors.mark_image),
      images(input.images) {
  for (std::size_t k = 0; k < images.size(); ++k) {
    if (images[k].mount != kNoMount) images[k].mount += static_cast<Index>(problem.poses.size());
    if (is_observed(k)) family = std::max(family, family_of(problem.lenses[images[k].lens]));
  }
  columns = image_columns(family);

  const SceneScales scales = measure_scene(*this);
  conditioning = scales.conditioning;
  noise_groups = scales.noise_groups;
  pixel = scales.pixel;
  reach_px = scales.reach_px;
  start = conditioned_state(problem, conditioning);
  number_unknowns();
  find_holds();
  link_images();
  estimate_shrinkage();
}

void Setup::number_unknowns() {
  rigid_unknown.assign(start.rigids.size(), kNone);
  slot_unknown.assign(problem.lenses.size() * kSlots, kNone);
  lens_users.assign(problem.lenses.size(), 0);
  for (std::size_t k = 0; k < images.size(); ++k) lens_users[images[k].lens] += is_observed(k) ? 1 : 0;

  block_begin = {0};
  const auto close_block = [&] {
    if (unknowns > block_begin.back()) block_begin.push_back(unknowns);
  };
  const auto number_rigid = [&](Index rigid, const Pose& pose) {
    if (pose.fixed || rigid_unknown[rigid] != kNone) return;
    rigid_unknown[rigid] = unknowns;
    unknowns += kPoseColumns;
  };
  const auto number_lens = [&](Index index) {
    const Lens& lens = problem.lenses[index];
    const ModelInfo& info = model_info(lens.model);
    Index* slots = &slot_unknown[std::size_t{index} * kSlots];
    for (int slot = 0; slot < kSlots; ++slot) {
      if (slots[slot] != kNone || !is_free(lens, info.parameter_of(slot))) continue;
      slots[slot] = slot == kFy && info.focal_lengths == 1 ? slots[kFx] : unknowns++;
    }
  };
  for (std::size_t k = 0; k < images.size(); ++k) {
    if (!is_observed(k)) continue;
    const Image& image = images[k];
    number_rigid(image.pose, problem.poses[image.pose]);
    if (lens_users[image.lens] > 1) close_block();
    number_lens(image.lens);
    close_block();
    if (image.mount != kNoMount) number_rigid(image.mount, problem.mounts[problem.images[k].mount]);
    close_block();
  }
}

void Setup::find_holds() {
  std::vector<Hold> found(problem.pose_holds.empty() ? 0 : start.rigids.size());
  int axes = 0;
  Index last = kNone;
  for (Index k = 0; k < problem.pose_holds.size(); ++k) {
    if (rigid_unknown[k] == kNone) continue;
    const auto& [rotation, translation] = problem.pose_holds[k];
    found[k] = {rotation, translation[0], translation[1], translation[2], conditioning.point({0, 0, 0})};
    axes += found[k].axes();
    last = found[k].axes() > 0 ? k : last;
  }
  if (const Gauge gauge(*this); axes == 1 && gauge.scales && !gauge.shifts && !priors.has_positions &&
                                fixes_the_scale(found[last], start.rigids[last], start.rigids[gauge.held_pose])) {
    scale_hold = std::exchange(found[last], Hold{found[last].rotation});
    scale_pose = last;
  }
  if (std::ranges::any_of(found, [](const Hold& hold) { return hold.count() > 0; })) holds = std::move(found);
}

void Setup::link_images() {
  std::vector<bool> active(columns);
  for (std::size_t k = 0; k < images.size(); ++k) {
    const Image& image = images[k];
    for (int column = 0; column < columns; ++column) {
      const auto row = static_cast<Index>(row_begin.size());
      row_begin.push_back(static_cast<Index>(links.size()));
      const auto link = [&](Index first, int offset) {
        if (first == kNone || !is_observed(k)) return;
        links.push_back({row, first + offset, 1});
        active[column] = true;
      };
      if (column >= kPoseColumns) {
        for (int slot = 0; slot < kSlots; ++slot) {
          if (column_of(family, slot) == column - kPoseColumns) link(unknown_of(image.lens, slot), 0);
        }
      } else if (image.mount == kNoMount && !is_held(image.pose)) {
        link(rigid_unknown[image.pose], column);
      } else {
        for (int offset = 0; offset < kPoseColumns; ++offset) link(rigid_unknown[image.pose], offset);
        if (image.mount != kNoMount) link(rigid_unknown[image.mount], column);
      }
    }
  }
  row_begin.push_back(static_cast<Index>(links.size()));
  for (int column = 0; column < columns; ++column) {
    if (active[column]) active_columns.push_back(column);
  }

  column_begin.assign(unknowns + 1, 0);
  for (const Link& link : links) ++column_begin[link.unknown + 1];
  std::partial_sum(column_begin.begin(), column_begin.end(), column_begin.begin());
  column_links.resize(links.size());
  std::vector<Index> next = column_begin;
  for (Index k = 0; k < links.size(); ++k) column_links[next[links[k].unknown]++] = k;
}

void Setup::estimate_shrinkage() {
  std::size_t absorbed = 0;
  for (std::size_t point = 0; point < track_lengths.size(); ++point) {
    absorbed += !point_is_free(point) ? 0 : track_lengths[point] == 1 ? 2 : 3;
  }
  const double redundancy =
      2 - static_cast<double>(ranks.sum(absorbed)) / at_least(static_cast<double>(observations), 1.0);

  // Each unknown absorbs one degree of freedom, shared out among its links.
  std::vector<double> spent(images.size());
  for (const Link& link : links)
    spent[link.row / columns] += 1.0 / (column_begin[link.unknown + 1] - column_begin[link.unknown]);
  absorbed_share = at_most(unknowns / (redundancy * static_cast<double>(observations)), 1.0);
  image_shrinkage.resize(images.size());
  for (std::size_t k = 0; k < images.size(); ++k) {
    const double left = 1 - spent[k] / (redundancy * image_observations[k]);
    image_shrinkage[k] = left > 0.25 ? static_cast<float>(left) : 0;
  }
}

}  // namespace ba_gpu
