#include "io/report/lenses.h"

#include <fmt/format.h>

#include <cmath>

#include "support/statistics.h"

namespace ba_gpu {
namespace {

std::string describe_change(const LensChange& lens) {
  if (std::isnan(lens.focal_after)) return "it has no focal length";
  const std::string sigma = std::isnan(lens.focal_sigma) ? "" : fmt::format(", sigma {:.2g} px", lens.focal_sigma);
  if (lens.focal_before == lens.focal_after)
    return fmt::format("focal length {:.6g} px, unchanged{}", lens.focal_after, sigma);
  return fmt::format("focal length {:.6g} px -> {:.6g} px ({:+.2f}%){}", lens.focal_before, lens.focal_after,
                     100 * (lens.focal_after / lens.focal_before - 1), sigma);
}

std::string describe_spread(const FocalSpread& spread) {
  return fmt::format("{:.5g} px ({:.5g} to {:.5g})", spread.median, spread.least, spread.most);
}

}  // namespace

FocalSpread::FocalSpread(const Summary& summary, double LensChange::*focal) {
  std::vector<double> values;
  for (const LensChange& lens : summary.lenses) {
    if (!std::isnan(lens.*focal)) values.push_back(lens.*focal);
  }
  const auto at = [&](double share) { return values.empty() ? NAN : quantile(values, share); };
  least = at(0), median = at(0.5), most = at(1);
}

std::vector<std::pair<std::string, std::string>> lens_facts(const Summary& summary) {
  constexpr std::size_t kMostListed = 4;
  const std::size_t count = summary.lenses.size();
  std::vector<std::pair<std::string, std::string>> facts;
  if (count <= kMostListed) {
    for (std::size_t k = 0; k < count; ++k)
      facts.emplace_back(count == 1 ? "lens" : fmt::format("lens {}", k), describe_change(summary.lenses[k]));
    return facts;
  }
  std::string line =
      fmt::format("{}; median focal length {} -> {}", count, describe_spread({summary, &LensChange::focal_before}),
                  describe_spread({summary, &LensChange::focal_after}));
  if (!std::isnan(summary.mean_focal_sigma_share))
    line += fmt::format("; sigma of the mean {:.2g}%", 100 * summary.mean_focal_sigma_share);
  return {{"lenses", line}};
}

}  // namespace ba_gpu
