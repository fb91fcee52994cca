#include "robust/group_scales.h"

#include <algorithm>
#include <vector>

namespace ba_gpu {
namespace {

/// In log variance: no group's sigma is more than four times the mean's, or less than a quarter.
constexpr double kWidest = 2.8;
constexpr double kLeastCount = 12;
/// The variance of a log variance is 2 / n for independent Gaussians; a track's residuals are neither.
constexpr double kNoisePerCount = 5;

struct GroupEstimate {
  std::size_t group;
  double count, value;
  double prior = 0;
};

double weighted_mean(const std::vector<GroupEstimate>& estimates) {
  double sum = 0, total = 0;
  for (const GroupEstimate& e : estimates) sum += e.count * e.value, total += e.count;
  return sum / total;
}

double weighted_median(std::vector<GroupEstimate> estimates) {
  std::sort(estimates.begin(), estimates.end(),
            [](const GroupEstimate& a, const GroupEstimate& b) { return a.value < b.value; });
  double left = 0;
  for (const GroupEstimate& e : estimates) left += e.count / 2;
  return std::find_if(estimates.begin(), estimates.end(),
                      [&](const GroupEstimate& e) { return (left -= e.count) <= 0; })
      ->value;
}

/// The variance of the true values about their priors; 0 unless they differ by more than chance explains.
double spread_about_priors(const std::vector<GroupEstimate>& estimates, double noise) {
  double chi_squared = 0, total = 0;
  for (const GroupEstimate& e : estimates) {
    chi_squared += e.count / noise * (e.value - e.prior) * (e.value - e.prior);
    total += e.count;
  }
  const auto freedom = static_cast<double>(estimates.size() - 1);
  return chi_squared > freedom + 3 * sqrt(2 * freedom) ? (chi_squared - freedom) * noise / total : 0;
}

/// The median of each cell's neighbourhood, which keeps an edge such as a shadow's.
void take_priors_from_neighbours(std::vector<GroupEstimate>& estimates, int side) {
  for (GroupEstimate& e : estimates) {
    std::vector<GroupEstimate> near;
    const auto cell = static_cast<int>(e.group);
    std::copy_if(estimates.begin(), estimates.end(), std::back_inserter(near), [&](const GroupEstimate& other) {
      const auto at = static_cast<int>(other.group);
      return abs(at / side - cell / side) <= 1 && abs(at % side - cell % side) <= 1;
    });
    for (GroupEstimate& n : near) n.count = 1;
    e.prior = weighted_median(std::move(near));
  }
}

}  // namespace

double update_group_scales(std::span<const GroupSums> sums, const Grouping& grouping, std::span<float> log_variances) {
  std::vector<GroupEstimate> estimates;
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const double count = static_cast<double>(sums[k].count) / GroupSums::kUnit;
    if (count < kLeastCount || sums[k].squares == 0) continue;
    estimates.push_back(
        {k, count, log_variances[k] + log(static_cast<double>(sums[k].squares) / GroupSums::kUnit / count)});
  }
  if (estimates.size() < 2) return 0;
  const double least = weighted_median(estimates) - grouping.most_gain;
  for (GroupEstimate& e : estimates) e.value = std::max(e.value, least);
  const double mean = weighted_mean(estimates);
  for (GroupEstimate& e : estimates) e.value -= mean;

  const double noise = kNoisePerCount * grouping.repeats;
  double spread = spread_about_priors(estimates, noise);
  if (spread > 0 && grouping.grid_side > 0) {
    take_priors_from_neighbours(estimates, grouping.grid_side);
    spread = spread_about_priors(estimates, noise);
  }

  const std::vector<float> before(log_variances.begin(), log_variances.end());
  std::fill(log_variances.begin(), log_variances.end(), 0.0F);
  double change = 0, total = 0;
  for (const GroupEstimate& e : estimates) {
    const double value =
        std::clamp(e.prior + (e.value - e.prior) * spread / (spread + noise / e.count), -kWidest, kWidest);
    log_variances[e.group] = static_cast<float>(value);
    change += e.count * (value - before[e.group]) * (value - before[e.group]);
    total += e.count;
  }
  return sqrt(change / total);
}

}  // namespace ba_gpu
