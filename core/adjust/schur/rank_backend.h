#pragma once

#include "adjust/schur/forwarding_backend.h"

namespace ba_gpu {

/// Makes the back ends of all ranks, each with its own points, one. It adds up what their calls return. The sums that
/// a call needs on its way, of the reduced system, they take through Setup::ranks.
class RankBackend final : public ForwardingBackend {
 public:
  RankBackend(std::unique_ptr<Backend> inner, Ranks& ranks) : ForwardingBackend(std::move(inner)), ranks_(ranks) {}

  Step solve_step(const PcgLimits& limits) override {
    const Ranks::Traffic before = ranks_.traffic;
    const Step step = ForwardingBackend::solve_step(limits);
    ranks_.pcg_traffic.bytes += ranks_.traffic.bytes - before.bytes;
    ranks_.pcg_traffic.messages += ranks_.traffic.messages - before.messages;
    return step;
  }

  double try_step(double stride) override { return ranks_.sum(ForwardingBackend::try_step(stride)); }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    ResidualCounts counts = ForwardingBackend::count_residuals(kernel, residuals);
    ranks_.add_up<std::uint64_t>(counts.histogram.counts);
    ranks_.add_up<GroupSums>(counts.groups);
    return counts;
  }

 private:
  Ranks& ranks_;
};

}  // namespace ba_gpu
