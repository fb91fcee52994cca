#include "adjust/tuning/noise_fit.h"

#include <algorithm>
#include <bit>

#include "adjust/setup/copies.h"
#include "geometry/camera_models.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// Each pass trims the residuals by the field of the last. On generated scenes this many find a threefold noise. On
/// real ones, further passes let a few groups run away, and make the result depend on the start.
constexpr int kPasses = 4;
/// A field that was fitted at this many times the present sigma described the misfit, not the noise.
constexpr double kStale = 1.5;

// In log variance. A group's own weight makes its residuals smaller, and views that share their errors look precise
// to begin with. So a group may be far worse than the median one, but only so much better: an image's sigma by
// 1.4, and a region's or a depth's by 3.2, which lets a shadow of three times the noise cover most of the image.
constexpr double kMostImageGain = 0.7, kMostPlaceGain = 2.3;
/// The views of a track lie in much the same region and depth. Up to this many are what update_group_scales expects.
constexpr double kUsualTrack = 8;

/// A point at an image's near limit has this share of the say in the image's position. With few keypoints the limit
/// stays under a share of the median distance. From generated forward drives with short tracks and 20% mismatches.
constexpr double kMostLeverage = 0.02, kMostNearShare = 0.4;

std::vector<float> find_near_limits(const Setup& setup) {
  constexpr std::size_t kSampled = 32;  // At least so many for an image of average size.
  const std::vector<Camera<double>> cameras = to_cameras(setup.problem);
  std::vector<std::vector<double>> distances(cameras.size());
  for (const auto& [seen, point] : setup.sample(std::bit_floor(setup.observations / (kSampled * cameras.size()) + 1)))
    distances[seen.image].push_back(setup.conditioning.scale * norm(to_vec(point) - cameras[seen.image].centre));
  std::vector<float> limits(cameras.size());
  for (std::size_t k = 0; k < limits.size(); ++k) {
    const double share = std::min(kMostNearShare, 1 / sqrt(kMostLeverage * setup.image_observations[k] + 1));
    limits[k] = static_cast<float>(share * median(distances[k]));
  }
  return limits;
}

}  // namespace

NoiseFit::NoiseFit(const Setup& setup, ThreadPool& pool)
    : setup_(setup), pool_(pool), log_variances_(NoiseGroups::kFirstImage + setup.images.size()) {}

std::map<std::string, double> NoiseFit::spreads() const {
  const auto spread = [&](std::size_t first, std::size_t last) {
    if (first == last) return 1.0;
    const auto [low, high] = std::minmax_element(log_variances_.data() + first, log_variances_.data() + last);
    return exp((*high - *low) / 2.0);
  };
  return {{"sigma_spread_regions", spread(0, NoiseGroups::kFirstDepth)},
          {"sigma_spread_depths", spread(NoiseGroups::kFirstDepth, NoiseGroups::kFirstImage)},
          {"sigma_spread_images", spread(NoiseGroups::kFirstImage, log_variances_.size())}};
}

bool NoiseFit::is_due(double sigma) const { return kStale * sigma < fitted_sigma_; }

bool NoiseFit::fit(Backend& backend, const Kernel& kernel, double sigma, ResidualCounts& counts) {
  fitted_sigma_ = sigma;
  const auto count_again = [&] {
    apply(backend);
    counts = backend.count_residuals(kernel, Residuals::corrected);
  };
  const bool has_new_weights = weigh_images(kernel.member[0].scale);
  if (has_new_weights) count_again();
  int passes = 0;
  for (; passes < kPasses && refit(counts.groups); ++passes) count_again();
  return has_new_weights || passes > 0;
}

void NoiseFit::limit_near_points(Backend& backend, bool is_on) {
  if (!is_on && field_.near_limits.empty()) return;
  if (!is_on) field_.near_limits.clear();
  if (is_on && field_.near_limits.empty()) field_.near_limits = find_near_limits(setup_);
  apply(backend);
}

void NoiseFit::apply(Backend& backend) {
  field_.image_weights.resize(setup_.images.size(), 1);
  field_.factors.resize(log_variances_.size());
  std::ranges::transform(log_variances_, field_.factors.begin(), [](float v) { return std::exp(-v); });
  backend.set_noise(field_);
}

/// Returns whether they changed.
bool NoiseFit::weigh_images(double sigma) {
  field_.image_weights.resize(setup_.images.size(), 1);
  const std::vector<Repetition> found = find_repetitions(setup_, sigma, pool_);
  bool changed = false;
  for (std::size_t k = 0; k < found.size(); ++k)
    changed |= std::exchange(field_.image_weights[k], found[k].image_weight) != found[k].image_weight;
  return changed;
}

/// Returns whether the factors changed.
bool NoiseFit::refit(std::span<const GroupSums> groups) {
  const std::array<std::size_t, 4> bounds{0, NoiseGroups::kFirstDepth, NoiseGroups::kFirstImage, log_variances_.size()};
  const double own_track = 1 + 2 * setup_.observation_pairs / static_cast<double>(setup_.observations);
  const double repeats = std::max(1.0, own_track / kUsualTrack);
  const std::array<Grouping, 3> groupings{
      {{kMostPlaceGain, NoiseGroups::kSide, repeats}, {kMostPlaceGain, 0, repeats}, {kMostImageGain}}};
  double change = 0;
  for (int factor = 0; factor < 3; ++factor) {
    const std::size_t first = bounds[factor], count = bounds[factor + 1] - first;
    change = std::max(change, update_group_scales(groups.subspan(first, count), groupings[factor],
                                                  std::span(log_variances_).subspan(first, count)));
  }
  return change > 0;
}

}  // namespace ba_gpu
