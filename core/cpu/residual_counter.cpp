#include "cpu/residual_counter.h"

namespace ba_gpu::cpu {

ResidualCounter::ResidualCounter(const Setup& setup, Residuals kind, int workers)
    : setup_(setup), kind_(kind), stride_(counting_stride(setup, kind)), parts_(workers) {}

ResidualCounts ResidualCounter::nothing() const {
  if (kind_ == Residuals::raw) return {{2, {}}, {}};
  return {{1, {}}, std::vector<GroupSums>(NoiseGroups::kFirstImage + setup_.images.size())};
}

void ResidualCounter::add(const Passes& passes, const TileWork& tile, const Kernel& kernel, int worker) {
  std::optional<ResidualCounts>& part = parts_[worker];
  if (!part) part = nothing();
  passes.count_residuals(
      tile, kernel, kind_,
      {setup_.noise_groups, setup_.image_shrinkage.data(), part->histogram.counts.data(), part->groups.data()});
}

ResidualCounts ResidualCounter::total() const {
  ResidualCounts sum = nothing();
  for (const std::optional<ResidualCounts>& part : parts_) {
    if (!part) continue;
    for (int bin = 0; bin < Histogram::kBins; ++bin) sum.histogram.counts[bin] += part->histogram.counts[bin];
    for (std::size_t group = 0; group < sum.groups.size(); ++group) sum.groups[group] += part->groups[group];
  }
  return sum;
}

}  // namespace ba_gpu::cpu
