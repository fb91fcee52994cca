#pragma once

#include <vector>

#include "adjust/setup/hold.h"
#include "adjust/setup/noise_field.h"
#include "adjust/setup/pose_hierarchy.h"
#include "ba_gpu/problem.h"
#include "geometry/rigid.h"

namespace ba_gpu {

/// x' = scale (x - origin), which centres the scene and brings its typical depth near 1. The scale is a power
/// of two, so it rounds nothing.
struct Conditioning {
  Vec3d origin{0, 0, 0};
  double scale = 1;

  [[nodiscard]] BA_INLINE Vec3d point(const Vec3d& x) const { return scale * (x - origin); }
  [[nodiscard]] Vec3d restore_point(const Vec3d& x) const { return (1 / scale) * x + origin; }
};

using Cameras = std::vector<Camera<double>>;

struct State {
  std::vector<Rigid> rigids;  ///< the poses, then the mounts
  std::vector<Optics<double>> lenses;
  std::vector<Vec3d> points;  ///< in the problem's order; those that cannot move are not meaningful
};

BA_INLINE Camera<double> compose_camera(const Image& image, const Rigid* rigids, const Optics<double>* lenses) {
  const Rigid pose = image.mount == kNoMount ? rigids[image.pose] : rigids[image.mount] * rigids[image.pose];
  return {centre_of(pose), to_matrix(pose.rotation), lenses[image.lens]};
}

/// An entry of the sparse map G from the reduced system's unknowns to the images' columns. Back ends work on
/// images alone; sharing, rigs and fixed blocks all live in G, and the reduced matrix is G^T S_images G.
struct Link {
  Index row;  ///< image * columns + column
  Index unknown;
  double value;
};

/// Which images see each control point. These marks are not among a Setup's observations.
struct PriorShape {
  bool is_present = false, has_positions = false;  ///< any prior at all; any that holds the frame
  std::vector<Index> mark_image, mark_point, point_begin{0};
};

/// What the back ends are told about a problem, besides its points and observations.
struct Setup : ProblemStatistics {
  /// Points that are worth a thread's while, at a few operations each.
  static constexpr std::size_t kPointGrain = 8192;

  Setup(const Problem& problem, ThreadPool& pool, PriorShape shape = {}, Ranks& ranks = Ranks::alone());

  PoseHierarchy hierarchy;
  PriorShape priors;
  Buckets image_marks;
  Family family = Family::radial;
  int columns = 0;
  Conditioning conditioning;
  NoiseGroups noise_groups;
  /// What stands for a pixel in constants: the power of two nearest to a thousandth of the typical focal length.
  /// So a problem in normalised coordinates is solved as it would be in pixels.
  double pixel = 1;
  double reach_px = 1;  ///< how far from their middle nearly all keypoints lie
  State start;          ///< conditioned, without points

  std::vector<Image> images;      ///< `mount` indexes State::rigids
  std::vector<Index> lens_users;  ///< images with observations
  /// By how much fitting an image's own unknowns shrinks its squared residuals; 0 if they say nothing.
  std::vector<float> image_shrinkage;
  double absorbed_share = 0;  ///< of what the points leave of the residuals, by all the images' unknowns

  Index unknowns = 0;
  std::vector<Index> rigid_unknown;  ///< the first of six, or kNone
  /// For each of State::rigids, or empty if no step is restricted. A held unknown has only links of zero.
  std::vector<Hold> holds;
  /// A hold that does no more than fix the scale. The solve is quicker without it, and is scaled to it afterwards.
  Hold scale_hold;
  Index scale_pose = kNone;
  std::vector<Index> slot_unknown;  ///< kSlots for each lens
  std::vector<Index> block_begin;   ///< the preconditioner's blocks: a pose with a lens of its own, or either alone
  std::vector<Link> links;          ///< by row; a mounted or held image's rows start with six links to its frame
  std::vector<Index> row_begin;
  std::vector<Index> column_links;  ///< indices of links, by unknown
  std::vector<Index> column_begin;
  std::vector<int> active_columns;  ///< the columns that some image refines

  /// No detector is this exact, and below it a kernel would be fitted to rounding.
  [[nodiscard]] double least_sigma() const { return 1e-3 * pixel; }
  [[nodiscard]] bool is_observed(std::size_t image) const {
    return image_observations[image] > 0 || !image_marks[image].empty();
  }
  [[nodiscard]] bool point_is_free(std::size_t point) const {
    return track_lengths[point] > 0 && (problem.fixed_points.empty() || !problem.fixed_points[point]);
  }
  [[nodiscard]] bool is_held(Index pose) const { return !holds.empty() && holds[pose].count() > 0; }
  [[nodiscard]] Index unknown_of(Index lens, int slot) const { return slot_unknown[std::size_t{lens} * kSlots + slot]; }

 private:
  void number_unknowns();
  void find_holds();
  void link_images();
  void estimate_shrinkage();
};

/// The multiply-adds of a dense solve on the CPU that take as long as a matrix-free product.
inline double product_work(const Setup& setup) {
  return static_cast<double>(setup.observations + 1) * (40.0 + 4 * setup.columns);
}

}  // namespace ba_gpu
