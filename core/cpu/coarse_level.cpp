#include "cpu/coarse_level.h"

#include <algorithm>
#include <numeric>

#include "adjust/pose_clusters.h"

namespace ba_gpu::cpu {
namespace {

constexpr Index kPosesInACluster = 5, kClustersInALarger = 3, kMostMerges = 4;
/// In matrix-free products.
constexpr double kDearestFactor = 8;
constexpr Slot kLensModes[] = {kFx, kK1, kK2};

std::vector<Index> clusters_of_images(const Setup& setup, const std::vector<Index>& cluster_of_pose) {
  std::vector<Index> clusters;
  clusters.reserve(setup.images.size());
  for (const Image& image : setup.images) clusters.push_back(cluster_of_pose[image.pose]);
  return clusters;
}

/// Whether each image is the only user of a lens with a mode to refine.
std::vector<bool> find_lens_owners(const Setup& setup) {
  std::vector<bool> owns(setup.images.size());
  for (std::size_t k = 0; k < owns.size(); ++k) {
    const Index lens = setup.images[k].lens;
    owns[k] = setup.image_observations[k] > 0 && setup.lens_users[lens] == 1 &&
              std::ranges::any_of(kLensModes, [&](Slot slot) { return setup.unknown_of(lens, slot) != kNone; });
  }
  return owns;
}

/// Where each row of the coarse matrix begins: at the lowest cluster that shares a point with its own.
std::vector<Index> find_envelope(const Layout& layout, const std::vector<Index>& cluster_of_image, std::size_t clusters,
                                 std::size_t modes, ThreadPool& pool) {
  std::vector<Index> reach(layout.runs.size()), first(clusters * modes, kNone);
  std::vector<Buffer<Index>> scratch(pool.size());
  pool.run(layout.tiles.size(), [&](std::size_t k, int worker) {
    const Tile& tile = layout.tiles[k];
    Index* lowest = scratch[worker].at_least(tile.points);
    std::fill_n(lowest, tile.points, kNone);
    const auto points_of = [&](const Run& run) {
      return std::span(&layout.slot_point[tile.first_slot + run.first], run.count);
    };
    for (const Run& run : std::span(layout.runs).subspan(tile.first_run, tile.runs)) {
      const Index cluster = cluster_of_image[run.image];
      for (const Index point : points_of(run)) lowest[point] = std::min(lowest[point], cluster);
    }
    for (std::size_t run = tile.first_run; run < tile.first_run + tile.runs; ++run) {
      Index least = kNone;
      for (const Index point : points_of(layout.runs[run])) least = std::min(least, lowest[point]);
      reach[run] = least;
    }
  });
  for (std::size_t run = 0; run < reach.size(); ++run) {
    Index* rows = &first[cluster_of_image[layout.runs[run].image] * modes];
    std::fill_n(rows, modes, std::min(rows[0], static_cast<Index>(reach[run] * modes)));
  }
  return first;
}

}  // namespace

std::unique_ptr<CoarseLevel> CoarseLevel::plan(const Setup& setup, const Layout& layout, const PassTable& table,
                                               double most_bytes, ThreadPool& pool) {
  const auto poses = std::span(setup.rigid_unknown).first(setup.problem.poses.size());
  if (std::ranges::all_of(poses, [](Index unknown) { return unknown == kNone; })) return nullptr;
  const Tile& largest = std::ranges::max(layout.tiles, {}, &Tile::slots);
  most_bytes -= static_cast<double>(largest.slots * kModeRecord * sizeof(float));

  PoseClusters clusters(setup);
  for (Index merges = 0; merges < kMostMerges && most_bytes > 0; ++merges) {
    clusters.merge(merges == 0 ? kPosesInACluster : kClustersInALarger);
    auto level = std::make_unique<CoarseLevel>(setup, layout, table, clusters.labels(), clusters.size(), pool);
    if (level->matrix_.bytes() <= most_bytes && level->factor_price() <= kDearestFactor) return level;
  }
  return nullptr;
}

CoarseLevel::CoarseLevel(const Setup& setup, const Layout& layout, const PassTable& table,
                         std::vector<Index> cluster_of_pose, std::size_t clusters, ThreadPool& pool)
    : setup_(setup),
      table_(table),
      cluster_of_pose_(std::move(cluster_of_pose)),
      cluster_of_image_(clusters_of_images(setup, cluster_of_pose_)),
      owns_lens_(find_lens_owners(setup)),
      clusters_(clusters),
      modes_(std::find(owns_lens_.begin(), owns_lens_.end(), true) == owns_lens_.end() ? kPoseModes : kModes),
      matrix_(find_envelope(layout, cluster_of_image_, clusters, modes_, pool)) {}

double CoarseLevel::likely_price(const Setup& setup) { return 4 + 76 * setup.observation_pairs / product_work(setup); }

double CoarseLevel::factor_price() const { return matrix_.factor_work() / product_work(setup_); }

void CoarseLevel::link_lens(const Optics<double>& optics, Index image) {
  const Index lens = setup_.images[image].lens;
  for (std::size_t k = 0; k < std::size(kLensModes); ++k) {
    const Index unknown = setup_.unknown_of(lens, kLensModes[k]), second = setup_.unknown_of(lens, kFy);
    if (unknown == kNone) continue;
    const auto mode = static_cast<Index>(cluster_of_image_[image] * modes_ + kPoseModes + k);
    const double gain = image_modes_[image].lens_gain[k] = k == 0 ? static_cast<float>(optics.slot[kFx]) : 1;
    lens_links_.push_back({unknown, mode, gain});
    if (k == 0 && second != unknown) lens_links_.push_back({second, mode, gain});
  }
}

void CoarseLevel::begin(const CameraState<HostExecutor>& cameras, ThreadPool& pool) {
  factored_ = false;
  matrix_.clear(pool, 0);
  diagonal_.assign(clusters_ * modes_, 0);
  std::vector<Vec3d> centres(clusters_, {0, 0, 0});
  std::vector<double> counts(clusters_);
  for (std::size_t pose = 0; pose < cluster_of_pose_.size(); ++pose) {
    const Index cluster = cluster_of_pose_[pose];
    if (cluster == kNone) continue;
    centres[cluster] =
        centres[cluster] + (1 / ++counts[cluster]) * (centre_of(cameras.rigids()[pose]) - centres[cluster]);
  }
  const auto offset_of = [&](std::size_t pose) {
    return centre_of(cameras.rigids()[pose]) - centres[cluster_of_pose_[pose]];
  };

  members_.clear();
  for (std::size_t pose = 0; pose < cluster_of_pose_.size(); ++pose) {
    if (setup_.rigid_unknown[pose] == kNone) continue;
    members_.push_back({setup_.rigid_unknown[pose], static_cast<Index>(cluster_of_pose_[pose] * modes_),
                        to_matrix(cameras.rigids()[pose].rotation), offset_of(pose)});
  }
  lens_links_.clear();
  image_modes_.resize(setup_.images.size());
  for (Index image = 0; image < setup_.images.size(); ++image) {
    if (setup_.image_observations[image] == 0) continue;
    const Index pose = setup_.images[image].pose;
    const Camera<double>& camera = cameras.cameras<double>()[image];
    image_modes_[image] = {cast<float>(camera.centre - centres[cluster_of_image_[image]]),
                           cast<float>(offset_of(pose)),
                           setup_.rigid_unknown[pose] == kNone ? 0.0F : 1.0F,
                           {0, 0, 0}};
    if (owns_lens_[image]) link_lens(camera.optics, image);
  }
}

void CoarseLevel::pair_up(const TileWork& tile, TileBlocks& blocks) const {
  TileClusters& clusters = blocks.clusters;
  clusters.build(tile, cluster_of_image_.data());
  const std::size_t records = (clusters.places() + 1) * kModeRecord, row = clusters.size() * kModeBlock;
  std::fill_n(blocks.couplings.at_least(records), records, 0.0F);
  std::fill_n(blocks.row.at_least(row), row, 0.0F);
  table_.couple_modes[static_cast<int>(setup_.family)](tile, image_modes_.data(), clusters.place_of_slot(),
                                                       blocks.couplings.data(),
                                                       blocks.run_sums.at_least(tile.run_count * kModePairs));
  blocks.values.clear();
  blocks.owners.clear();
  for (std::size_t own = 0; own < clusters.size(); ++own) {
    table_.subtract_mode_pairs[modes_ == kModes ? 1 : 0](blocks.couplings.data(), clusters.cluster_of_place(),
                                                         clusters.tracks_from(own), blocks.row.data());
    for (std::size_t other = own; other < clusters.size(); ++other) {
      float* block = &blocks.row[other * kModeBlock];
      if (std::all_of(block, block + kModeBlock, [](float value) { return value == 0; })) continue;
      blocks.owners.emplace_back(clusters.label(other), clusters.label(own));
      blocks.values.insert(blocks.values.end(), block, block + kModeBlock);
      std::fill_n(block, kModeBlock, 0.0F);
    }
  }
}

void CoarseLevel::add(const TileWork& tile, const TileBlocks& blocks) {
  for (std::size_t run = 0; run < tile.run_count; ++run) {
    const std::size_t first = cluster_of_image_[tile.runs[run].image] * modes_;
    const double* sums = &blocks.run_sums[run * kModePairs];
    for (std::size_t a = 0; a < modes_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) entry(first + a, first + b) += *sums++;
      diagonal_[first + a] += sums[-1];
    }
  }
  const float* block = blocks.values.data();
  for (const auto& [row, column] : blocks.owners) {
    for (std::size_t a = 0; a < modes_; ++a) {
      for (std::size_t b = 0; b < (row == column ? a + 1 : modes_); ++b) {
        entry(row * modes_ + a, column * modes_ + b) += block[a * kModeStride + b];
      }
    }
    block += kModeBlock;
  }
}

void CoarseLevel::finish(const double* damping, ThreadPool& pool) {
  for (const Member& member : members_) {
    for (int k = 0; k < kPoseColumns; ++k) {
      const Vec3d axis = k % 3 == 0 ? member.rotation.x : k % 3 == 1 ? member.rotation.y : member.rotation.z;
      const Vec3d turn = k < 3 ? axis : cross(member.offset, axis), shift = k < 3 ? Vec3d{0, 0, 0} : axis;
      const double row[kPoseModes] = {turn.x, turn.y, turn.z, shift.x, shift.y, shift.z, dot(member.offset, shift)};
      for (std::size_t a = 0; a < kPoseModes; ++a) {
        for (std::size_t b = 0; b <= a; ++b) {
          entry(member.first_mode + a, member.first_mode + b) += damping[member.unknown + k] * row[a] * row[b];
        }
      }
    }
  }
  for (const LensLink& link : lens_links_) entry(link.mode, link.mode) += damping[link.unknown] * link.gain * link.gain;
  for (std::size_t k = 0; k < diagonal_.size(); ++k) entry(k, k) += diagonal_[k] < 1e-20 ? 1 : ridge_ * diagonal_[k];
  factored_ = matrix_.factor(table_, pool);
  if (!factored_) ridge_ *= 10;
}

const double* CoarseLevel::correct(const double* residual) {
  if (!factored_) return nullptr;
  const auto read = [](const double* at) { return Vec3d{at[0], at[1], at[2]}; };
  const auto add_to = [](double* at, const Vec3d& a) { at[0] += a.x, at[1] += a.y, at[2] += a.z; };
  coarse_.assign(matrix_.padded_rows(), 0);
  for (const Member& member : members_) {
    double* modes = &coarse_[member.first_mode];
    const Vec3d force = transpose(member.rotation) * read(residual + member.unknown + 3);
    add_to(modes, transpose(member.rotation) * read(residual + member.unknown) + cross(member.offset, force));
    add_to(modes + 3, force);
    modes[6] += dot(member.offset, force);
  }
  for (const LensLink& link : lens_links_) coarse_[link.mode] += link.gain * residual[link.unknown];

  matrix_.solve(table_, coarse_.data());

  fine_.assign(setup_.unknowns, 0);
  for (const Member& member : members_) {
    const double* modes = &coarse_[member.first_mode];
    add_to(&fine_[member.unknown], member.rotation * read(modes));
    add_to(&fine_[member.unknown + 3],
           member.rotation * (cross(read(modes), member.offset) + read(modes + 3) + modes[6] * member.offset));
  }
  for (const LensLink& link : lens_links_) fine_[link.unknown] = link.gain * coarse_[link.mode];
  return fine_.data();
}

}  // namespace ba_gpu::cpu
