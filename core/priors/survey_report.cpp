// What a Survey says of its result.

#include <fmt/format.h>

#include "priors/survey.h"
#include "support/image_list.h"

namespace ba_gpu::survey {
namespace {

std::array<double, 3> measured_error(const Anchor& anchor, const Similarity& datum) {
  return to_array(to_vec3((measured_axes(anchor.information) > 0).select(anchor.error(datum), NAN)));
}

double known_length(const std::array<double, 3>& error) {
  return sqrt(std::accumulate(error.begin(), error.end(), 0.0,
                              [](double sum, double e) { return sum + at_least(e * e, 0.0); }));
}

}  // namespace

std::string Survey::name_of(Index point) const {
  const PointPrior& prior = model_.priors.points[point];
  return fmt::format("{} point {}", prior.is_check ? "check" : "control",
                     prior.name.empty() ? std::to_string(prior.point) : prior.name);
}

void Survey::report(Summary& summary) const {
  const Priors& priors = model_.priors;
  Placement at_start = start_placement_;
  model_.place(start_, at_start);
  summary.initial_cost += variance_ * model_.chi_squared(start_, at_start) / 2;
  summary.final_cost += variance_ * chi_squared() / 2;
  for (Index k = 0; k < priors.centres.size(); ++k)
    summary.centre_priors.push_back({measured_error(model_.fix(k, cameras_), datum()), model_.rejected[kFix][k]});
  for (Index k = 0; k < priors.points.size(); ++k) {
    PriorFit fit{measured_error(model_.coordinate(k, placement_.points[k]), datum()), model_.rejected[kCoordinate][k]};
    if (!is_placed(k)) fit.error.fill(NAN);
    for (auto [mark, last] = model_.marks_of(k); mark < last; ++mark) {
      if (model_.rejected[kMark][mark]) fit.rejected_marks.push_back(split_.marks.members[mark]);
    }
    summary.point_priors.push_back(std::move(fit));
    summary.unobserved_points -= split_.marks[k].empty() ? 0 : model_.setup.ranks.size();
    if (!summary.covariances.points.empty())
      summary.covariances.points[priors.points[k].point] =
          to_covariance(variance_factor(summary.sigma0) * point_covariances_[k]);
  }
  split_.merge(summary.inliers, [&](std::size_t mark) { return !model_.rejected[kMark][mark]; });
  split_.merge(summary.weights, [&](std::size_t mark) {
    const double sigma = model_.mark_sigma(split_.shape.mark_point[mark]);
    return model_.rejected[kMark][mark] ? 0.0F : static_cast<float>(variance_ / (sigma * sigma));
  });
  summary.warnings.insert(summary.warnings.end(), warnings_.begin(), warnings_.end());
  warn_of_blunders(summary);
  report_noise(summary);
  report_shift(summary);
  warn_of_check_points(summary);
}

void Survey::warn_of_blunders(Summary& summary) const {
  std::vector<std::string>& warnings = summary.warnings;
  std::vector<Index> jumps;
  double furthest = 0;
  for (Index k = 0; k < summary.centre_priors.size(); ++k) {
    if (!summary.centre_priors[k].rejected) continue;
    jumps.push_back(model_.priors.centres[k].image);
    furthest = std::max(furthest, known_length(summary.centre_priors[k].error));
  }
  if (!jumps.empty()) {
    warnings.push_back(fmt::format("The GPS position of {} is a blunder, off by {}{:.3g} m, and was left out.",
                                   list_images(jumps, options_), jumps.size() > 1 ? "up to " : "", furthest));
  }
  for (Index k = 0; k < summary.point_priors.size(); ++k) {
    if (summary.point_priors[k].rejected) {
      warnings.push_back(
          is_placed(k)
              ? fmt::format(
                    "The coordinates of {} are a blunder, off by {:.3g} m, and were left out. Check them for a slip.",
                    name_of(k), known_length(summary.point_priors[k].error))
              : fmt::format("The coordinates or the only mark of {} are a blunder, and it was left out.", name_of(k)));
    }
    for (auto [mark, last] = model_.marks_of(k); mark < last; ++mark) {
      if (!model_.rejected[kMark][mark]) continue;
      const double miss = model_.reproject(mark, cameras_, placement_.points[k]).residual.norm() * model_.mark_sigma(k);
      warnings.push_back(fmt::format(
          "The mark of {} in {} is a blunder, off by {:.3g} px, and was left out. It may be on another target.",
          name_of(k), list_images({split_.shape.mark_image[mark]}, options_), miss));
    }
  }
}

void Survey::report_noise(Summary& summary) const {
  constexpr double kUnderstated = 4;  // Twice the sigma.
  struct Words {
    const char *key, *name, *causes;
  };
  constexpr std::array<Words, kKinds> kWords{{
      {"gps", "GPS positions", "the lever arm, a delay of the trigger and the camera model"},
      {"control", "control points", "their coordinate system, their heights and the camera model"},
      {"marks", "marks", "that they were made on these images, and the camera model"},
  }};
  for (const Kind kind : kAllKinds) {
    const VarianceFactor& noise = model_.noise[kind];
    if (model_.rejected[kind].empty()) continue;
    summary.noise.push_back({kWords[kind].key, sqrt(noise.estimate()), sqrt(noise.value()), noise.redundancy()});
    if (noise.value() < kUnderstated) continue;
    summary.warnings.push_back(fmt::format(
        "The {} miss by {:.{}f} times their sigma, so they were given that much less weight. If their sigma is right, "
        "check {}.",
        kWords[kind].name, sqrt(noise.value()), noise.value() < 100 ? 1 : 0, kWords[kind].causes));
  }
}

void Survey::report_shift(Summary& summary) const {
  constexpr double kFarAcross = 20;  // In metres. A receiver without corrections stays within it.
  constexpr int kFewestControl = 3;
  if (!fits_shift()) return;
  const Vector3 sigmas = shift_ ? Vector3(shift_->covariance.diagonal().cwiseSqrt()) : Vector3::Constant(NAN);
  summary.gps_shift = {to_array(to_vec3(model_.shift)), to_array(to_vec3(sigmas))};
  const bool has_few = model_.control_anchors(cameras_, placement_).size() < kFewestControl;
  if (!has_few && model_.shift.head<2>().norm() < kFarAcross) return;
  summary.warnings.push_back(fmt::format(
      "The GPS positions and the control differ by a shift of {:.3g} m, and the model follows the control. {}",
      model_.shift.norm(),
      has_few ? "With under three control points, a slip in their coordinates would look the same."
              : "That is more than a receiver's error, so check the coordinate system of both."));
}

void Survey::warn_of_check_points(Summary& summary) const {
  // Twice a blunder's five sigmas, since no covariance knows of the systematic errors that every real block has.
  constexpr double kFarBeyond = 4 * Screening::kBlunder;
  for (Index k = 0; k < coordinates_.size(); ++k) {
    if (!model_.priors.points[k].is_check || !is_placed(k)) continue;
    Measurement check = coordinates_[k];
    check.leverage *= variance_factor(summary.sigma0);
    const double statistic = check.statistic();
    if (statistic < kFarBeyond) continue;
    summary.warnings.push_back(fmt::format(
        "The error of {}, {:.3g} m, is {:.0f} times what the covariances predict. Check its coordinates; if they "
        "are right, the model is less accurate than it seems.",
        name_of(k), known_length(summary.point_priors[k].error), sqrt(statistic)));
  }
}

}  // namespace ba_gpu::survey
