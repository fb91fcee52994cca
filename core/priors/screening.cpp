#include "priors/screening.h"

#include "support/statistics.h"

namespace ba_gpu::survey {

Screening::Screening(PriorModel& model) : model_(model) {
  for (const Kind kind : kAllKinds) is_cleared_[kind].resize(model.rejected[kind].size());
}

void Screening::test(const Measurements& all) {
  for (const Kind kind : kAllKinds) {
    std::vector<double> kept;
    statistics_[kind].clear();
    for (const Measurement& one : all[kind]) {
      const double statistic = statistics_[kind].emplace_back(one.statistic());
      if (one.takes_part && statistic > 0) kept.push_back(over_median(statistic, one.dimensions()));
    }
    const double gross = kBlunder * median(std::move(kept));
    double sum = 0, dimensions = 0;
    for (std::size_t k = 0; k < all[kind].size(); ++k) {
      if (!all[kind][k].takes_part || !(statistics_[kind][k] > 0 && statistics_[kind][k] < gross)) continue;
      sum += statistics_[kind][k];
      dimensions += all[kind][k].dimensions();
    }
    misfits_[kind] = dimensions > 0 ? sum / dimensions : 0;
  }
}

/// What is within its stated sigma is never a blunder. On trial, it need not be beyond the rest of its kind.
double Screening::limit(Kind kind, bool on_trial) const {
  constexpr double kRefuted = 4, kMostDoubt = 16;  // Twice the stated sigma; and twenty sigmas in place of five.
  const VarianceFactor& noise = model_.noise[kind];
  const double least = kBlunder * std::max(1.0, 1 / noise.value());
  if (on_trial) return least;
  if (misfits_[kind] * noise.value() < kRefuted) return std::max(least, kBlunder * misfits_[kind]);
  // The misfit is then all that is known of the noise. This is about the quantile of Fisher's F that is as rare.
  const double degrees = noise.redundancy() + 0.5;
  const double doubt = std::min(degrees * std::expm1(kBlunder / degrees) / kBlunder, kMostDoubt);
  return std::max(least, kBlunder * misfits_[kind] * doubt);
}

/// Among so few, one blunder raises the statistics of most, and hides behind their median.
bool Screening::has_few(Kind kind) const {
  constexpr std::ptrdiff_t kFew = 30;
  return std::ranges::count(model_.rejected[kind], false) < kFew;
}

/// The statistic, or 0 for what may not be left out.
double Screening::suspicion(Kind kind, Index k) const {
  if (model_.rejected[kind][k] || is_cleared_[kind][k]) return 0;
  if (kind == kCoordinate && !model_.uses_coordinate(k)) return 0;
  if (kind != kMark) return statistics_[kind][k];
  // A mark that only shares in the misfit of its point's coordinates is not at fault. With one mark, both look the
  // same.
  const Index point = model_.setup.priors.mark_point[k];
  const bool shares = model_.uses_coordinate(point) && statistics_[kCoordinate][point] > 0.99 * statistics_[kind][k];
  return shares ? 0 : statistics_[kind][k];
}

/// One on trial stays out if the others then turn out to be far better than it.
bool Screening::reject(bool on_trial) {
  Kind worst_kind = kKinds;
  Index worst_item = 0;
  double worst = 0;
  for (const Kind kind : kAllKinds) {
    if (on_trial && (!has_few(kind) || lost_a_trial_[kind])) continue;
    for (Index k = 0; k < statistics_[kind].size(); ++k) {
      if (suspicion(kind, k) > std::max(worst, limit(kind, on_trial)))
        worst = suspicion(kind, k), worst_kind = kind, worst_item = k;
    }
  }
  if (worst_kind == kKinds) return false;
  had_a_trial_[worst_kind] = on_trial;
  // A blunder raises the statistics of others too, but among many hardly to a quarter of its own.
  if (!has_few(worst_kind)) reject_batch(worst_kind, std::max(worst / 4, limit(worst_kind)));
  model_.rejected[worst_kind][worst_item] = true;
  return true;
}

/// The marks of one point do not check each other that well, so only the worst of them goes.
void Screening::reject_batch(Kind kind, double least) {
  const std::vector<double>& statistics = statistics_[kind];
  std::vector<Index> batch;
  for (Index k = 0; k < statistics.size(); ++k) {
    if (!(suspicion(kind, k) > least)) continue;
    const auto [first, last] = kind == kMark ? model_.marks_of(model_.setup.priors.mark_point[k]) : Range{k, k + 1};
    bool is_worst = true;
    for (Index other = first; other < last; ++other) is_worst &= suspicion(kind, other) <= statistics[k];
    if (is_worst) batch.push_back(k);
  }
  for (const Index k : batch) model_.rejected[kind][k] = true;
}

bool Screening::take_back() {
  bool changed = false;
  for (const Kind kind : kAllKinds) {
    for (Index k = 0; k < statistics_[kind].size(); ++k) {
      if (!model_.rejected[kind][k] || !(statistics_[kind][k] <= limit(kind))) continue;
      model_.rejected[kind][k] = false;
      is_cleared_[kind][k] = changed = true;
      lost_a_trial_[kind] = lost_a_trial_[kind] || had_a_trial_[kind];
    }
  }
  return changed;
}

}  // namespace ba_gpu::survey
