#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "adjust/setup/by_observation.h"
#include "adjust/setup/copies.h"
#include "assess/diagnosis.h"
#include "support/buffer.h"
#include "support/image_list.h"

namespace ba_gpu {
namespace {

/// Of Setup::reach_px: 13 px in an image of 1600 x 1000, which no detector misses by.
constexpr double kFarFromFitting = 0.015;
/// In pixels. Two exposures differ by more, even from a tripod.
constexpr double kSameKeypoint = 0.02;
/// Fewer observations than this say nothing of a whole image.
constexpr Index kFewestObservations = 10;

/// Disjoint sets of poses.
class Parts {
 public:
  explicit Parts(std::size_t size) : parent_(size) { std::iota(parent_.begin(), parent_.end(), 0); }

  Index root(Index k) {
    while (parent_[k] != k) k = parent_[k] = parent_[parent_[k]];
    return k;
  }
  void join(Index a, Index b) {
    if (parent_[a] == parent_[b]) return;
    a = root(a), b = root(b);
    parent_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<Index> parent_;
};

class ResultCheck {
 public:
  ResultCheck(const Setup& setup, const Options& options, bool is_annealing, ThreadPool& pool, Summary& summary)
      : setup_(setup),
        problem_(setup.problem),
        options_(options),
        is_annealing_(is_annealing),
        pool_(pool),
        summary_(summary) {}

  void run() {
    if (setup_.observations == 0) return;
    summary_.inliers_are_reliable = summary_.warnings.empty();
    if (!has_come_to_rest() && is_annealing_) {
      distrust(
          "The solve ended while the kernel was still being tuned, so its sigma and its outliers mean little; let it "
          "run for more iterations.");
    }
    check_stall();
    check_copies();
    check_parts();
    check_direction();
    if (!check_fit() || summary_.outlier_share == 0) return;
    check_fixed_points();
    check_images();
  }

 private:
  [[nodiscard]] bool has_come_to_rest() const {
    return summary_.termination == Termination::converged || summary_.termination == Termination::stalled;
  }

  void distrust(std::string warning) {
    summary_.warnings.push_back(std::move(warning));
    summary_.inliers_are_reliable = false;
  }

  void check_stall() {
    if (summary_.termination != Termination::stalled) return;
    summary_.warnings.push_back(fmt::format(
        "The solve stalled, with the cameras about {:.2g} sigmas from a minimum or more, so the result may be wrong. "
        "Look for images that few or wrong matches hold, fix the lens if it is known, or try the direct linear solver.",
        summary_.distance_sigmas));
  }

  void check_direction() {
    if (2 * summary_.observations_behind_camera <= setup_.observations) return;
    distrust(
        "Most points are behind their cameras, so the poses look inverted; check the pose convention. Poses are "
        "camera_from_world, looking down -z in BAL and Bundler files and down +z in COLMAP and NVM ones.");
  }

  /// For each image or point.
  [[nodiscard]] std::vector<Index> count_outliers(Index Observation::*owner, std::size_t owners) const {
    std::vector<Index> counts(owners);
    for_each_observation(problem_, pool_, [&](std::size_t k, const Observation& seen, int) {
      if (!summary_.inliers[k]) std::atomic_ref(counts[seen.*owner]).fetch_add(1, std::memory_order_relaxed);
    });
    return counts;
  }

  /// Returns whether the model fits as a whole.
  bool check_fit() {
    const char* advice = has_come_to_rest()
                             ? "Check the camera model, the conventions and the matches, or free what was fixed"
                             : "The solve ended early; let it run for more iterations";
    if (summary_.inlier_rms_px > kFarFromFitting * setup_.reach_px) {
      const bool is_robust = summary_.kernel.name() != "l2";
      distrust(fmt::format("The result is still far from fitting: its inliers miss by {:.3g} px rms. {}{}.",
                           summary_.inlier_rms_px, advice,
                           is_robust ? "" : "; if there are mismatches, use the auto kernel"));
    } else if (summary_.outlier_share > 0.5) {
      distrust(fmt::format(
          "The result is still far from fitting: the kernel rejects {:.0f}% of the observations, too many to "
          "tell the good from the bad. {}{}.",
          100 * summary_.outlier_share, advice,
          summary_.kernel.name() == "auto" ? "" : "; or widen the kernel's scale"));
    } else {
      return true;
    }
    return false;
  }

  void check_fixed_points() {
    if (!setup_.has_fixed_points) return;
    const std::vector<Index> lost = count_outliers(&Observation::point, problem_.points.size());
    std::size_t fixed = 0, rejected = 0;
    for (std::size_t k = 0; k < problem_.fixed_points.size(); ++k) {
      if (!problem_.fixed_points[k] || setup_.track_lengths[k] == 0) continue;
      ++fixed;
      rejected += 3 * lost[k] > 2 * setup_.track_lengths[k] ? 1 : 0;
    }
    fixed = setup_.ranks.sum(fixed), rejected = setup_.ranks.sum(rejected);
    // Among many, some are mismatches like any others.
    constexpr std::size_t kFew = 100;
    if (rejected == 0 || (fixed > kFew && 2 * rejected < fixed)) return;
    summary_.warnings.push_back(fmt::format(
        "{} of the {} fixed points were rejected, and do not hold the model. Check their coordinates and their "
        "keypoints, whose residuals show which they are.",
        rejected, fixed));
    summary_.inliers_are_reliable &= 2 * rejected < fixed;
  }

  void check_images() {
    std::vector<Index> lost = count_outliers(&Observation::image, problem_.images.size());
    setup_.ranks.add_up<Index>(lost);
    std::vector<Index> rejected;
    for (Index k = 0; k < lost.size(); ++k) {
      // Even a wrong pose keeps many observations of short tracks, whose points follow it.
      const double seen = setup_.image_observations[k], usual = 1 - summary_.outlier_share;
      if (seen >= kFewestObservations && seen - lost[k] + sqrt(seen) < 0.55 * usual * seen) rejected.push_back(k);
    }
    if (rejected.empty()) return;
    summary_.warnings.push_back(fmt::format(
        "Most observations of {} were rejected. The pose or the matches are likely wrong: register again, or remove "
        "from the model.",
        list_images(rejected, options_)));
  }

  void check_copies() {
    const std::vector<Repetition> found = find_repetitions(setup_, kSameKeypoint * std::min(setup_.pixel, 1.0), pool_);
    std::vector<Index> copies;
    for (Index k = 0; k < found.size(); ++k) {
      if (found[k].share > 0.9F) copies.insert(copies.end(), {k, found[k].partner});
    }
    std::sort(copies.begin(), copies.end());
    copies.erase(std::unique(copies.begin(), copies.end()), copies.end());
    if (copies.empty()) return;
    summary_.warnings.push_back(fmt::format(
        "A photo seems to be present twice: {} have the same keypoints. A copy adds nothing, and only the auto kernel "
        "counts it once; remove it.",
        list_images(copies, options_)));
  }

  /// Inliers of free points tie poses to each other. Fixed points and fixed poses tie them to the world, which is last.
  [[nodiscard]] Parts join_all() const {
    const Buffer<Index> first(problem_.points.size());  // Any of a point's poses will do.
    for_each_observation(problem_, pool_, [&](std::size_t k, const Observation& seen, int) {
      if (const Index pose = pose_of(k); pose != kNone)
        std::atomic_ref(first[seen.point]).store(pose, std::memory_order_relaxed);
    });
    std::vector<Parts> found(pool_.size(), Parts(world_ + 1));
    for_each_observation(problem_, pool_, [&](std::size_t k, const Observation& seen, int worker) {
      const Index pose = pose_of(k);
      if (pose != kNone) found[worker].join(pose, setup_.point_is_free(seen.point) ? first[seen.point] : world_);
    });
    for (Parts& other : std::span(found).subspan(1)) {
      for (Index k = 0; k <= world_; ++k) found[0].join(k, other.root(k));
    }
    std::vector<Index> roots(world_ + 1);
    for (Index k = 0; k <= world_; ++k) roots[k] = found[0].root(k);
    roots = setup_.ranks.gather(std::move(roots));
    for (std::size_t k = 0; k < roots.size(); ++k) found[0].join(static_cast<Index>(k % (world_ + 1)), roots[k]);
    return std::move(found[0]);
  }

  /// The same, by the sampled tracks alone.
  [[nodiscard]] Parts join_sample() const {
    Parts parts(world_ + 1);
    for (std::size_t track = 0; track < setup_.sampled_tracks.size(); ++track) {
      Index first = kNone;
      for (const Index k : setup_.sampled_tracks[track]) {
        if (pose_of(k) == kNone) continue;
        if (first == kNone) first = setup_.point_is_free(problem_.observations[k].point) ? pose_of(k) : world_;
        parts.join(pose_of(k), first);
      }
    }
    return parts;
  }

  /// kNone for an outlier.
  [[nodiscard]] Index pose_of(std::size_t observation) const {
    return summary_.inliers[observation] ? problem_.images[problem_.observations[observation].image].pose : kNone;
  }

  /// Returns the images outside the largest part, and leaves the parts' sizes in `sizes`.
  std::vector<Index> find_outside(Parts parts, std::vector<Index>& sizes) const {
    for (Index k = 0; k < world_; ++k) {
      if (problem_.poses[k].fixed) parts.join(k, world_);
    }
    std::vector<Index> outside;
    sizes.assign(world_ + 1, 0);
    for (std::size_t k = 0; k < problem_.images.size(); ++k)
      sizes[parts.root(problem_.images[k].pose)] += setup_.image_observations[k] > 0 ? 1 : 0;
    const auto largest = static_cast<Index>(std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
    for (Index k = 0; k < problem_.images.size(); ++k) {
      if (setup_.image_observations[k] > 0 && parts.root(problem_.images[k].pose) != largest) outside.push_back(k);
    }
    return outside;
  }

  void check_parts() {
    std::vector<Index> sizes;
    if (!setup_.ranks.are_several() && find_outside(join_sample(), sizes).empty()) return;
    const std::vector<Index> outside = find_outside(join_all(), sizes);
    if (outside.empty()) return;
    summary_.warnings.push_back(fmt::format(
        "The model is in {} parts that are not connected, so nothing places or scales one against another: no inlier "
        "ties {} to the largest. Match across them, or adjust them apart.",
        std::count_if(sizes.begin(), sizes.end(), [](Index size) { return size > 0; }),
        list_images(outside, options_)));
  }

  const Setup& setup_;
  const Problem& problem_;
  const Options& options_;
  bool is_annealing_;
  ThreadPool& pool_;
  Summary& summary_;
  const Index world_ = static_cast<Index>(problem_.poses.size());
};

}  // namespace

void diagnose_result(const Setup& setup, const Options& options, bool is_annealing, ThreadPool& pool,
                     Summary& summary) {
  ResultCheck(setup, options, is_annealing, pool, summary).run();
}

}  // namespace ba_gpu
