#include "priors/screening.h"

#include "support/statistics.h"

namespace ba_gpu::survey {
namespace {

/// The medians of chi-squared with three and two degrees of freedom.
constexpr std::array<double, kKinds> kMedians{2.37, 2.37, 1.39};
/// Among fewer, one blunder raises the statistics of most, and hides behind their median.
constexpr std::size_t kFew = 30;

}  // namespace

double test_statistic(const Vector3& error, const Matrix3& information, const Matrix3& adjusted, bool took_part) {
  constexpr double kUnchecked = 1e-5;  // The share of an error that would show in its residual.
  const Matrix3 known = on_measured_axes(information, adjusted);
  if (!known.allFinite()) return 0;
  const Matrix3 whiten = Spectrum(information).with([](double v) { return sqrt(at_least(v, 0.0)); });
  const Matrix3 left = Matrix3::Identity() + (took_part ? -1 : 1) * (whiten * known * whiten);
  const Matrix3 weight = Spectrum(left).with([](double v) { return v > kUnchecked ? 1 / v : 0; });
  return (whiten * error).dot(weight * (whiten * error));
}

Screening::Screening(PriorModel& model) : model_(model) {
  for (const Kind kind : {kFix, kCoordinate, kMark}) is_cleared_[kind].resize(model.rejected[kind].size());
}

void Screening::test(const Cameras& cameras, const Placement& placement, const ControlCovariance* covariance) {
  for (const Kind kind : {kFix, kCoordinate, kMark}) {
    std::vector<double> kept;
    statistics_[kind].assign(model_.rejected[kind].size(), -1);
    for (Index k = 0; k < statistics_[kind].size(); ++k) {
      const bool took_part = !model_.rejected[kind][k];
      Matrix3 adjusted = Matrix3::Zero();
      if (kind == kMark) {
        if (covariance != nullptr) adjusted = covariance->of_mark(k);
        const Vector3 error =
            model_.reproject(k, cameras, placement.points[model_.setup.priors.mark_point[k]]).residual;
        statistics_[kind][k] = test_statistic(error, Vector3(1, 1, 0).asDiagonal(), adjusted, took_part);
      } else {
        if (kind == kFix ? !model_.setup.is_observed(model_.priors.centres[k].image) : model_.priors.points[k].is_check)
          continue;
        if (covariance != nullptr) adjusted = kind == kFix ? covariance->of_fix(k) : covariance->of_point(k);
        const Anchor anchor = kind == kFix ? model_.fix(k, cameras) : model_.coordinate(k, placement.points[k]);
        statistics_[kind][k] = test_statistic(anchor.error(placement.datum), anchor.information, adjusted, took_part);
      }
      if (took_part) kept.push_back(statistics_[kind][k]);
    }
    misfits_[kind] = std::max(1.0, median(std::move(kept)) / kMedians[kind]);
  }
}

bool Screening::revise() { return reject(false) || take_back() || reject(true); }

/// A blunder raises its neighbours' statistics too, so only the worst goes, or the worst fixes. On trial, it need only
/// be beyond its stated sigma, and stays out if the others then turn out to be far better than it.
bool Screening::reject(bool on_trial) {
  Kind worst_kind = kKinds;
  Index worst_item = 0;
  double worst = 0;
  for (const Kind kind : {kFix, kCoordinate, kMark}) {
    const auto count = static_cast<std::size_t>(std::ranges::count(model_.rejected[kind], false));
    const bool may_go = !on_trial || (count < kFew && !lost_a_trial_[kind]);
    for (Index k = 0; k < statistics_[kind].size(); ++k) {
      if (!is_open(kind, k)) continue;
      // With one mark, a wrong coordinate and a wrong mark look the same.
      const double statistic = statistics_[kind][k] * (kind == kMark ? 0.99 : 1);
      // A mark that only shares in a worse misfit of its point's coordinates is not at fault.
      if (kind == kMark && is_in_doubt(model_.setup.priors.mark_point[k], statistic)) continue;
      if (may_go && statistic > std::max(worst, kBlunder * (on_trial ? 1 : misfits_[kind])))
        worst = statistic, worst_kind = kind, worst_item = k;
    }
  }
  if (worst_kind == kKinds) return false;
  model_.rejected[worst_kind][worst_item] = true;
  had_a_trial_[worst_kind] = on_trial;
  for (Index k = 0; worst_kind == kFix && !on_trial && k < statistics_[kFix].size(); ++k) {
    if (is_open(kFix, k) && statistics_[kFix][k] > std::max(worst / 4, kBlunder * misfits_[kFix]))
      model_.rejected[kFix][k] = true;
  }
  return true;
}

bool Screening::is_in_doubt(Index point, double least) const {
  return model_.uses_coordinate(point) && statistics_[kCoordinate][point] > least;
}

bool Screening::take_back() {
  bool changed = false;
  for (const Kind kind : {kFix, kCoordinate, kMark}) {
    for (Index k = 0; k < statistics_[kind].size(); ++k) {
      if (!model_.rejected[kind][k] || statistics_[kind][k] > kBlunder * misfits_[kind]) continue;
      model_.rejected[kind][k] = false;
      is_cleared_[kind][k] = changed = true;
      lost_a_trial_[kind] = lost_a_trial_[kind] || had_a_trial_[kind];
    }
  }
  return changed;
}

}  // namespace ba_gpu::survey
