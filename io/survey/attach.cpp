#include "io/survey/attach.h"

#include <fmt/format.h>

#include <algorithm>

#include "io/survey/image_names.h"
#include "io/survey/swapped.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// A consumer receiver's, and OpenSfM's for control.
const Covariance kUsualGps = from_sigmas(3, 3, 6), kUsualControl = from_sigmas(0.01, 0.01, 0.1);
constexpr std::string_view kCheckPrefix = "CHK-";

void check_sigmas(const std::vector<double>& sigmas, const char* flag) {
  for (const double sigma : sigmas) {
    if (!(sigma > 0 && std::isnormal(std::pow(sigma, 6))))
      throw InputError(fmt::format("{} is {}, but a sigma must be positive and finite", flag, sigma));
  }
}

/// A flag wins over the file, and that over the default, axis by axis.
Covariance choose_covariance(const std::vector<double>& flag, const std::optional<Covariance>& own,
                             const Covariance& usual) {
  if (!flag.empty()) return from_sigmas(flag[0], flag[0], flag.back());
  Covariance result = own.value_or(usual);
  for (std::size_t k = 0; k < result.size(); ++k) result[k] = std::isnan(result[k]) ? usual[k] : result[k];
  return result;
}

bool has_label(const Target& target, const std::string& label) {
  return target.label == label || target.label == std::string(kCheckPrefix) + label;
}

}  // namespace

AttachedSurvey::AttachedSurvey(Model& model, const SurveyOptions& options)
    : points_(model.problem.points.size()), observations_(model.problem.observations.size()) {
  check_sigmas(options.gps_sigma, "--gps-sigma");
  check_sigmas(options.control_sigma, "--gcp-sigma");
  check_sigmas({options.mark_sigma_px}, "--mark-sigma");
  if (std::max(options.gps_sigma.size(), options.control_sigma.size()) > 2)
    throw InputError("a sigma takes one value, or two: across and up");
  if (!options.lever_arm.empty() && options.lever_arm.size() != 3)
    throw InputError("--gps-lever-arm takes three values");
  const GpsFile gps = options.gps.empty() ? GpsFile() : read_gps(options.gps);
  const ControlFile control = options.control.empty() ? ControlFile() : read_control(options.control);
  choose_frame(gps, control);
  if (!options.gps.empty()) add_fixes(model, gps, options);
  if (!options.control.empty()) add_control(model, control, options);
}

void AttachedSurvey::choose_frame(const GpsFile& gps, const ControlFile& control) {
  const bool has_both = !gps.fixes.empty() && !control.targets.empty();
  if (has_both && gps.is_geodetic != control.is_geodetic) {
    throw InputError(fmt::format("{} is in {} and {} in {}; Cartesian coordinates cannot be placed on the Earth",
                                 gps.path, gps.system, control.path, control.system));
  }
  std::vector<Point> of_gps, of_control;
  for (const Fix& fix : gps.fixes) {
    if (const std::string fault = fault_of_degrees(fix.position[0], fix.position[1]); gps.is_geodetic && !fault.empty())
      throw InputError(fmt::format("{}: {}: {}", gps.path, fix.image, fault));
    of_gps.push_back(fix.position);
  }
  for (const Target& target : control.targets) of_control.push_back(target.position);
  const auto middle = [](const std::vector<Point>& positions, int axis) {
    std::vector<double> values;
    for (const Point& position : positions) {
      if (std::isfinite(position[axis])) values.push_back(position[axis]);
    }
    return median(std::move(values));
  };
  const std::vector<Point>& leading = of_control.empty() ? of_gps : of_control;
  usual_height_ = middle(leading, 2);
  if (leading.empty() || !(of_control.empty() ? gps.is_geodetic : control.is_geodetic)) return;
  const auto rounded = [&](int axis) { return std::round(1e4 * middle(leading, axis)) / 1e4; };  // To ten metres.
  frame.emplace(rounded(0), rounded(1));
  constexpr double kFarthest = 50e3;
  const double apart = has_both ? norm(to_vec(frame->from_geodetic({middle(of_gps, 0), middle(of_gps, 1), 0}))) : 0;
  if (apart > kFarthest) {
    throw InputError(fmt::format(
        "{} and {} lie {:.0f} km apart; latitude and longitude look swapped in one, or its coordinate system is wrong",
        gps.path, control.path, apart / 1e3));
  }
}

Point AttachedSurvey::to_local(Point position, Covariance& covariance) const {
  if (!std::isfinite(position[2])) {
    position[2] = usual_height_;
    covariance[8] = HUGE_VAL;
  }
  return frame ? frame->from_geodetic(position) : position;
}

void AttachedSurvey::take_notes(const SurveyFile& file, const std::optional<std::string>& more) {
  systems.push_back(file.system);
  for (const std::string& note : file.notes) notes.push_back(file.path + ": " + note);
  if (more) notes.push_back(file.path + ": " + *more);
}

void AttachedSurvey::add_fixes(Model& model, const GpsFile& file, const SurveyOptions& options) {
  ImageNames names(model);
  std::vector<Point> positions;
  for (const Fix& fix : file.fixes) {
    const std::optional<Index> image = names.find(fix.image);
    if (!image) continue;
    CentrePrior prior{*image, {}, choose_covariance(options.gps_sigma, fix.covariance, kUsualGps)};
    if (!(std::min({prior.covariance[0], prior.covariance[4], prior.covariance[8]}) > 0))
      throw InputError(
          fmt::format("{}: {}: a sigma is not positive; --gps-sigma would replace it", file.path, fix.image));
    prior.position = to_local(positions.emplace_back(fix.position), prior.covariance);
    std::ranges::copy(options.lever_arm, prior.lever_arm.begin());
    model.problem.priors.centres.push_back(prior);
  }
  take_notes(file, names.close(file.path));
  if (file.is_geodetic && look_swapped(model.problem, positions))
    throw InputError(file.path +
                     ": latitude and longitude look swapped: the cameras fit them far better the other way round");
}

void AttachedSurvey::add_control(Model& model, const ControlFile& file, const SurveyOptions& options) {
  if (model.format == Format::nvm)
    throw InputError(file.path + ": an NVM model has no pixels to mark; convert it to COLMAP's format first");
  for (const std::string& label : options.check_labels) {
    if (std::ranges::none_of(file.targets, [&](const Target& target) { return has_label(target, label); }))
      throw InputError(fmt::format("{}: there is no point '{}' to check", file.path, label));
  }
  // OpenDroneMap counts from the first pixel's centre, and COLMAP from its corner. BAL and Bundler have y up.
  const bool is_colmap = model.format == Format::colmap_binary || model.format == Format::colmap_text;
  const double shift = is_colmap && file.is_geodetic ? 0.5 : 0, up = is_colmap ? 1 : -1;
  ImageNames names(model);
  Problem& problem = model.problem;
  std::vector<std::string> few;
  for (const Target& target : file.targets) {
    PointPrior prior{static_cast<Index>(problem.points.size()),
                     {},
                     choose_covariance(options.control_sigma, {}, kUsualControl),
                     options.mark_sigma_px,
                     target.label.starts_with(kCheckPrefix),
                     target.label};
    prior.is_check |=
        std::ranges::any_of(options.check_labels, [&](const std::string& label) { return has_label(target, label); });
    prior.position = to_local(target.position, prior.covariance);
    const std::size_t before = problem.observations.size();
    for (const Target::Mark& mark : target.marks) {
      if (const auto image = names.find(mark.image))
        problem.observations.push_back({*image, prior.point, mark.pixel.x + shift, up * mark.pixel.y + shift});
    }
    const std::size_t seen = problem.observations.size() - before;
    if (seen < 2) {
      few.push_back(fmt::format("{}: {} is {}", file.path, target.label,
                                seen == 0        ? "in no image of the model, and is left out"
                                : prior.is_check ? "seen once, so it has no error"
                                                 : "seen once"));
    }
    if (seen == 0) continue;
    problem.points.push_back(prior.position);
    problem.priors.points.push_back(std::move(prior));
  }
  if (!problem.fixed_points.empty()) problem.fixed_points.resize(problem.points.size());
  take_notes(file, names.close(file.path));
  notes.insert(notes.end(), few.begin(), few.end());
  if (options.gps.empty() && std::ranges::all_of(problem.priors.points, &PointPrior::is_check))
    throw InputError(file.path + ": every point is a check point, so nothing holds the frame");
}

void AttachedSurvey::detach(Model& model, Summary& summary) {
  const auto cut = [](auto& all, std::size_t own) {
    own = std::min(own, all.size());
    std::remove_reference_t<decltype(all)> rest(all.begin() + static_cast<std::ptrdiff_t>(own), all.end());
    all.resize(own);
    return rest;
  };
  priors = std::exchange(model.problem.priors, {});
  marks = cut(model.problem.observations, observations_);
  control_positions = cut(model.problem.points, points_);
  control_covariances = cut(summary.covariances.points, points_);
  cut(model.problem.fixed_points, points_);
  cut(summary.weights, observations_);
  cut(summary.inliers, observations_);
}

}  // namespace ba_gpu
