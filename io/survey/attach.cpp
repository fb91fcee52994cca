#include "io/survey/attach.h"

#include <fmt/format.h>

#include <algorithm>
#include <climits>

#include "io/bytes/scanner.h"
#include "io/survey/image_names.h"
#include "io/survey/shape_check.h"
#include "support/image_list.h"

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
Covariance choose_covariance(const std::vector<double>& flag, const Covariance& own, const Covariance& usual) {
  if (!flag.empty()) return from_sigmas(flag[0], flag[0], flag.back());
  Covariance result = own;
  for (std::size_t k = 0; k < result.size(); ++k) result[k] = std::isnan(result[k]) ? usual[k] : result[k];
  return result;
}

bool has_label(const Target& target, const std::string& label) {
  return target.label == label || target.label == std::string(kCheckPrefix) + label;
}

bool is_same_place(const Point& a, const Point& b) {
  return a[0] == b[0] && a[1] == b[1] && !(a[2] < b[2] || a[2] > b[2]);
}

/// A GIS writes 0 for a height that it does not have.
bool lacks_heights(const Source& source) {
  return std::ranges::none_of(source.rows, [](const Given& row) { return abs(row.position[2]) > 0; });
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
  if (options.gps.empty() && options.control.empty()) return;
  GpsFile gps = options.gps.empty() ? GpsFile() : read_gps(options.gps);
  ControlFile control = options.control.empty() ? ControlFile() : read_control(options.control);
  Problem& problem = model.problem;
  std::vector<Source> sources;
  if (!options.gps.empty()) sources.push_back(add_fixes(model, gps, options));
  if (!options.control.empty()) sources.push_back(add_control(model, control, options));

  ShapeCheck shape(problem, observations_);
  for (const Source& source : sources) {
    const std::optional<std::string> warning = check_against_system(source);
    if (warning) warnings_.push_back(*warning);
    &source.file == &gps ? shape.check_fixes(source) : shape.check_control(source);
  }
  std::ranges::move(shape.warnings, std::back_inserter(warnings_));
  if (sources.size() == 2 && control.system && lacks_heights(sources[0]) != lacks_heights(sources[1])) {
    const Source& flat = sources[lacks_heights(sources[0]) ? 0 : 1];
    if (flat.rows[0].position[2] == 0)
      warnings_.push_back(fmt::format("In {}, the heights are all 0. If they are unknown, write NaN.", flat.file.path));
  }

  site = Site(sources);
  for (std::size_t k = 0; k < problem.priors.centres.size(); ++k) {
    CentrePrior& prior = problem.priors.centres[k];
    prior.position = site.to_local(gps, sources.front().rows[k], prior.covariance);
  }
  for (std::size_t k = 0; k < problem.priors.points.size(); ++k) {
    PointPrior& prior = problem.priors.points[k];
    problem.points[prior.point] = prior.position = site.to_local(control, sources.back().rows[k], prior.covariance);
  }
  for (const Source& source : sources) {
    for (const std::string& note : source.file.notes) notes.push_back(source.file.path + ": " + note);
  }
}

Source AttachedSurvey::add_fixes(Model& model, GpsFile& file, const SurveyOptions& options) {
  // Of the rows for an image, the one whose name is closest counts, unless another as close says otherwise.
  struct Claim {
    const Fix *fix = nullptr, *rival = nullptr;
    int looseness = INT_MAX;
  };
  ImageNames names(model);
  std::vector<Claim> claims(model.problem.images.size());
  std::vector<Index> order;
  for (const Fix& fix : file.fixes) {
    const std::optional<ImageNames::Match> match = names.find(fix.image);
    if (!match) continue;
    Claim& claim = claims[match->image];
    if (claim.fix == nullptr) order.push_back(match->image);
    if (claim.fix == nullptr || match->looseness < claim.looseness) claim = {&fix, nullptr, match->looseness};
    if (match->looseness == claim.looseness && !is_same_place(fix.position, claim.fix->position)) claim.rival = &fix;
  }
  if (const auto note = names.note(file.path)) file.notes.push_back(*note);

  Source source{file, {}};
  std::vector<Index> contested;
  for (const Index image : order) {
    const Fix& fix = *claims[image].fix;
    if (claims[image].rival != nullptr) {
      contested.push_back(image);
      continue;
    }
    CentrePrior prior{image, {}, choose_covariance(options.gps_sigma, fix.covariance, kUsualGps)};
    if (!(std::min({prior.covariance[0], prior.covariance[4], prior.covariance[8]}) > 0))
      file.fail(fix,
                fmt::format("the sigmas of {} must be positive; --gps-sigma would replace them", printable(fix.image)));
    std::ranges::copy(options.lever_arm, prior.lever_arm.begin());
    model.problem.priors.centres.push_back(prior);
    source.rows.push_back(static_cast<const Given&>(fix));
  }
  if (contested.empty()) return source;
  const char* advice = "If two flights share file names, give the model and the file their folders";
  if (source.rows.empty())
    file.fail(*claims[contested[0]].rival, fmt::format("every image has more than one position. {}", advice));
  Options naming;
  naming.image_name = image_namer(model);
  warnings_.push_back(fmt::format("{} gives more than one position for {}, so none is used there. {}.", file.path,
                                  list_images(contested, naming), advice));
  return source;
}

Source AttachedSurvey::add_control(Model& model, ControlFile& file, const SurveyOptions& options) {
  if (model.format == Format::nvm)
    throw InputError(file.path + ": an NVM model has no pixels to mark; convert it to COLMAP's format first");
  for (const std::string& label : options.check_labels) {
    if (std::ranges::none_of(file.targets, [&](const Target& target) { return has_label(target, label); }))
      throw InputError(fmt::format("{}: there is no point '{}' to check", file.path, label));
  }
  // OpenDroneMap counts from the first pixel's centre, and COLMAP from its corner. BAL and Bundler have y up.
  const bool is_colmap = model.format == Format::colmap_binary || model.format == Format::colmap_text;
  const double shift = is_colmap && file.system ? 0.5 : 0, up = is_colmap ? 1 : -1;
  ImageNames names(model);
  Problem& problem = model.problem;
  Source source{file, {}};
  for (const Target& target : file.targets) {
    PointPrior prior{static_cast<Index>(problem.points.size()),
                     {},
                     choose_covariance(options.control_sigma, kUsualControl, kUsualControl),
                     options.mark_sigma_px,
                     target.label.starts_with(kCheckPrefix),
                     target.label};
    prior.is_check |=
        std::ranges::any_of(options.check_labels, [&](const std::string& label) { return has_label(target, label); });
    const std::size_t before = problem.observations.size();
    for (const Target::Mark& mark : target.marks) {
      if (const auto match = names.find(mark.image))
        problem.observations.push_back({match->image, prior.point, mark.pixel.x + shift, up * mark.pixel.y + shift});
    }
    const std::size_t seen = problem.observations.size() - before;
    if (seen < 2) {
      file.notes.push_back(fmt::format("{} is {}", target.label,
                                       seen == 0        ? "in no image of the model, and is left out"
                                       : prior.is_check ? "seen once, so it has no error"
                                                        : "seen once"));
    }
    if (seen == 0) continue;
    source.rows.push_back(static_cast<const Given&>(target));
    problem.points.emplace_back();
    problem.priors.points.push_back(std::move(prior));
  }
  if (!problem.fixed_points.empty()) problem.fixed_points.resize(problem.points.size());
  if (const auto note = names.note(file.path)) file.notes.push_back(*note);
  if (options.gps.empty() && std::ranges::all_of(problem.priors.points, &PointPrior::is_check))
    throw InputError(file.path + ": every point is a check point, so nothing holds the frame");
  return source;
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
  summary.warnings.insert(summary.warnings.begin(), warnings_.begin(), warnings_.end());
}

}  // namespace ba_gpu
