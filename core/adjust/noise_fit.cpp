#include "adjust/noise_fit.h"

#include <algorithm>

#include "adjust/copies.h"

namespace ba_gpu {
namespace {

/// At one scale, the field is all but final after this many refits; later ones would only chase single residuals.
constexpr int kMostRefits = 6;
/// A field that was fitted at this many times the present sigma described the misfit, not the noise.
constexpr double kStale = 1.5;

// In log variance. A group's own weight makes its residuals smaller, and views that share their errors look precise
// to begin with. So a group may be far worse than the median one, but only so much better: an image's sigma by
// 1.4, and a region's or a depth's by 3.2, which lets a shadow of three times the noise cover most of the image.
constexpr double kMostImageGain = 0.7, kMostPlaceGain = 2.3;
/// The views of a track lie in much the same region and depth. Up to this many are what update_group_scales expects.
constexpr double kUsualTrack = 8;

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

bool NoiseFit::is_open(double sigma) const { return refits_ < kMostRefits || kStale * sigma < fitted_sigma_; }

double NoiseFit::update(std::span<const GroupSums> groups, double sigma, bool kernel_has_settled) {
  if (kStale * sigma < fitted_sigma_) refits_ = 0;
  if (refits_ == 0) fitted_sigma_ = sigma;
  double change = 1;
  if (!count_votes(sigma)) {
    change = refits_++ < kMostRefits ? refit(groups) : 0;
    if (change == 0 && kernel_has_settled) refits_ = kMostRefits;  // The noise is even.
    if (change == 0) return 0;
  }
  field_.factors.resize(log_variances_.size());
  std::transform(log_variances_.begin(), log_variances_.end(), field_.factors.begin(),
                 [](float v) { return std::exp(-v); });
  return change;
}

/// Returns whether they changed.
bool NoiseFit::count_votes(double sigma) {
  if (!(kStale * sigma < voted_sigma_)) return false;
  voted_sigma_ = sigma;
  field_.votes.resize(setup_.images.size(), 1);
  const std::vector<Repetition> found = find_repetitions(setup_, sigma, pool_);
  bool changed = false;
  for (std::size_t k = 0; k < found.size(); ++k)
    changed |= std::exchange(field_.votes[k], found[k].vote) != found[k].vote;
  return changed;
}

double NoiseFit::refit(std::span<const GroupSums> groups) {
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
  return change / 2;
}

}  // namespace ba_gpu
