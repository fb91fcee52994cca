#include "robust/group_scales.h"

#include <algorithm>
#include <vector>

namespace ba_gpu {

double update_group_scales(std::span<const GroupSums> sums, std::span<float> log_variances) {
  constexpr double kLeastCount = 12, kWidest = 2.8;
  // The variance of a log variance is 2 / n for independent Gaussians; a track's residuals are neither.
  constexpr double kNoisePerCount = 5;
  struct Estimate {
    std::size_t group;
    double count, value;
  };
  std::vector<Estimate> estimates;
  double total = 0, mean = 0;
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const double count = static_cast<double>(sums[k].count) / GroupSums::kUnit;
    if (count < kLeastCount || sums[k].squares == 0) continue;
    const double value = log_variances[k] + log(static_cast<double>(sums[k].squares) / GroupSums::kUnit / count);
    estimates.push_back({k, count, value});
    total += count;
    mean += count * value;
  }
  if (estimates.size() < 2) return 0;
  mean /= total;

  double chi_squared = 0;
  for (const Estimate& e : estimates) chi_squared += e.count / kNoisePerCount * (e.value - mean) * (e.value - mean);
  const auto freedom = static_cast<double>(estimates.size() - 1);
  const bool significant = chi_squared > freedom + 3 * sqrt(2 * freedom);
  const double spread = significant ? (chi_squared - freedom) * kNoisePerCount / total : 0;

  const std::vector<float> before(log_variances.begin(), log_variances.end());
  std::fill(log_variances.begin(), log_variances.end(), 0.0F);
  double change = 0;
  for (const Estimate& e : estimates) {
    const double value = std::clamp((e.value - mean) * spread / (spread + kNoisePerCount / e.count), -kWidest, kWidest);
    log_variances[e.group] = static_cast<float>(value);
    change += e.count * (value - before[e.group]) * (value - before[e.group]);
  }
  return sqrt(change / total);
}

}  // namespace ba_gpu
