#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>

#include "geometry/camera_models.h"
#include "io/models/metadata.h"
#include "io/report/chart.h"
#include "io/report/table.h"
#include "io/survey/results.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// Longer tables are cut to their worst or first rows.
constexpr std::size_t kMostRows = 60;

std::string metres(double value) { return std::isnan(value) ? "-" : fmt::format("{:.3f}", value); }

/// Where something was adjusted to, its error and its covariance.
struct Station {
  Vec2d at, error;
  Covariance covariance;
};

/// The 95% ellipse of the horizontal position is this many sigmas wide.
constexpr double kEllipseSigmas = 2.448;

void add_ellipse(std::vector<Vec2d>& path, const Station& station, double gain) {
  constexpr int kSides = 32;
  const Covariance& c = station.covariance;
  if (!(c[0] > 0)) return;
  const double a = sqrt(c[0]), b = c[1] / a, d = sqrt(at_least(c[4] - b * b, 0.0));
  for (int k = 0; k <= kSides; ++k) {
    const double x = std::cos(2 * kPi * k / kSides), y = std::sin(2 * kPi * k / kSides);
    path.push_back(station.at + gain * kEllipseSigmas * Vec2d{a * x, b * x + d * y});
  }
  path.push_back({NAN, NAN});
}

/// Draws errors and ellipses enlarged by 1, 2 or 5 times a power of ten, so that most stay under a tenth of `extent`.
void add_errors(Chart& chart, const std::vector<Station>& stations, double extent, const char* owner, int colour) {
  std::vector<double> sizes;
  sizes.reserve(stations.size());
  for (const Station& s : stations)
    sizes.push_back(std::max(at_least(std::hypot(s.error.x, s.error.y), 0.0),
                             kEllipseSigmas * sqrt(at_least(std::max(s.covariance[0], s.covariance[4]), 0.0))));
  const double wanted = extent / std::max(12.0, 2 * sqrt(static_cast<double>(stations.size()))) / quantile(sizes, 0.85);
  if (!std::isfinite(wanted) || !(wanted > 0)) return;
  const double unit = std::pow(10, std::floor(std::log10(at_least(wanted, 1.0)))),
               gain = unit * (wanted >= 5 * unit   ? 5
                              : wanted >= 2 * unit ? 2
                                                   : 1);
  Series errors{fmt::format("{} errors, x{:g}", owner, gain), Mark::line, {}, colour};
  Series ellipses{fmt::format("{} 95% ellipses, x{:g}", owner, gain), Mark::thread, {}, colour};
  for (const Station& station : stations) {
    add_ellipse(ellipses.points, station, gain);
    if (std::isnan(station.error.x)) continue;
    const double length = gain * std::hypot(station.error.x, station.error.y);
    errors.points.insert(
        errors.points.end(),
        {station.at, station.at + gain * std::min(1.0, extent / 3 / length) * station.error, {NAN, NAN}});
  }
  for (const Series& series : {ellipses, errors}) {
    if (!series.points.empty()) chart.series.push_back(series);
  }
}

Chart plan(const Model& model, const AttachedSurvey& survey, const Summary& summary) {
  const Problem& problem = model.problem;
  const Covariance none = from_sigmas(NAN, NAN, NAN);
  const Vec3d first = centre_of(camera_from_world(problem, problem.images[0]));
  const auto round_off = [](double value) { return abs(value) < 1e4 ? 0 : 1e3 * std::round(value / 1e3); };
  const Vec2d origin{round_off(first.x), round_off(first.y)};
  const auto flat = [&](const Point& p) { return Vec2d{p[0], p[1]} - origin; };
  const auto axis = [&](const char* name, double from) {
    return from == 0 ? fmt::format("{} (m)", name) : fmt::format("{} (m) from {:.0f}", name, from);
  };
  Chart chart{"Plan",
              axis(survey.site.frame ? "east" : "x", origin.x),
              axis(survey.site.frame ? "north" : "y", origin.y),
              false,
              false,
              true,
              {{"tie points", Mark::specks, {}, 7},
               {"cameras", Mark::dots, {}, 0},
               {"control", Mark::dots, {}, 1},
               {"check points", Mark::dots, {}, 2},
               {"blunders", Mark::dots, {}, 6}}};
  chart.is_large = true;
  for (std::size_t k = 0; k < problem.points.size(); k += problem.points.size() / 3000 + 1)
    chart.series[0].points.push_back(flat(problem.points[k]));
  std::vector<Station> cameras, control;
  for (std::size_t k = 0; k < problem.images.size(); ++k) {
    const Vec2d at =
        chart.series[1].points.emplace_back(flat(to_array(centre_of(camera_from_world(problem, problem.images[k])))));
    cameras.push_back({at, {NAN, NAN}, summary.covariances.centres.empty() ? none : summary.covariances.centres[k]});
  }
  for (std::size_t k = 0; k < summary.centre_priors.size(); ++k) {
    Station& camera = cameras[survey.priors.centres[k].image];
    camera.error = {summary.centre_priors[k].error[0], summary.centre_priors[k].error[1]};
    if (summary.centre_priors[k].rejected) chart.series[4].points.push_back(camera.at);
  }
  for (std::size_t k = 0; k < summary.point_priors.size(); ++k) {
    const PriorFit& fit = summary.point_priors[k];
    if (std::isnan(fit.error[0])) continue;
    const Vec2d at = chart.series[fit.rejected                       ? 4
                                  : survey.priors.points[k].is_check ? 3
                                                                     : 2]
                         .points.emplace_back(flat(survey.control_positions[k]));
    control.push_back(
        {at, {fit.error[0], fit.error[1]}, survey.control_covariances.empty() ? none : survey.control_covariances[k]});
    if (summary.point_priors.size() <= kMostRows) chart.labels.emplace_back(at, survey.priors.points[k].name);
  }
  double extent = 0;
  for (const auto along : {&Vec2d::x, &Vec2d::y}) {
    std::vector<double> values;
    for (const Vec2d& p : chart.series[0].points) values.push_back(p.*along);
    extent = std::max(extent, quantile(values, 0.98) - quantile(values, 0.02));
  }
  std::erase_if(chart.series, [](const Series& series) { return series.points.empty(); });
  add_errors(chart, cameras, extent, summary.centre_priors.empty() ? "camera" : "GPS", 5);
  add_errors(chart, control, extent, "control", 3);
  return chart;
}

std::string control_table(const Model& model, const AttachedSurvey& survey, const Summary& summary, bool of_checks) {
  const ErrorSpread spread(summary.point_priors, survey.site,
                           [&](std::size_t k) { return survey.priors.points[k].is_check == of_checks; });
  Table table{
      {{"label", "error x", "error y", "error z", "length", "sigma x", "sigma y", "sigma z", "marks", "left out"}},
      fmt::format("{} points, adjusted minus given (m): rms {} across, {} up", of_checks ? "Check" : "Control",
                  metres(spread.across), metres(spread.up))};
  for (std::size_t k = 0; k < summary.point_priors.size(); ++k) {
    const PointPrior& prior = survey.priors.points[k];
    const PriorFit& fit = summary.point_priors[k];
    if (prior.is_check != of_checks) continue;
    const Covariance c =
        survey.control_covariances.empty() ? from_sigmas(NAN, NAN, NAN) : survey.control_covariances[k];
    std::vector<std::string> blunders(fit.rejected ? 1 : 0, "its coordinates");
    for (const std::size_t mark : fit.rejected_marks)
      blunders.push_back(image_name(metadata_of(model), survey.image_of(mark)));
    table.rows.push_back({prior.name, metres(fit.error[0]), metres(fit.error[1]), metres(fit.error[2]),
                          metres(length_of(fit.error)), metres(sqrt(c[0])), metres(sqrt(c[4])), metres(sqrt(c[8])),
                          std::to_string(std::ranges::count(survey.marks, prior.point, &Observation::point)),
                          fmt::to_string(fmt::join(blunders, ", "))});
  }
  return table.rows.size() > 1 ? table.html() : "";
}

std::string gps_table(const Model& model, const AttachedSurvey& survey, const Summary& summary) {
  const std::vector<PriorFit>& fits = summary.centre_priors;
  if (fits.empty()) return "";
  const ErrorSpread spread(fits, survey.site, [](std::size_t) { return true; });
  std::vector<std::size_t> order(fits.size());
  std::iota(order.begin(), order.end(), 0);
  if (order.size() > kMostRows)
    std::ranges::stable_sort(order, {}, [&](std::size_t k) { return -length_of(fits[k].error); });
  order.resize(std::min(order.size(), kMostRows));
  Table table{
      {{"image", "error x", "error y", "error z", "length", "left out"}},
      fmt::format("GPS, adjusted minus given (m): rms {} across, {} up{}", metres(spread.across), metres(spread.up),
                  order.size() < fits.size() ? fmt::format("; the largest {} of {}", order.size(), fits.size()) : "")};
  for (const std::size_t k : order) {
    const Point& error = fits[k].error;
    table.rows.push_back({image_name(metadata_of(model), survey.priors.centres[k].image), metres(error[0]),
                          metres(error[1]), metres(error[2]), metres(length_of(error)), fits[k].rejected ? "yes" : ""});
  }
  return table.html();
}

std::string noise_table(const Summary& summary) {
  Table table{{{"measurements", "estimated", "used", "share of the redundancy"}},
              "Noise, in multiples of the stated sigmas"};
  for (const NoiseEstimate& noise : summary.noise)
    table.rows.push_back({noise.kind == "gps" ? "GPS" : noise.kind, figure(noise.estimated, 3), figure(noise.used, 3),
                          fmt::format("{:.1f}", noise.redundancy)});
  return table.rows.size() > 1 ? table.html() : "";
}

std::string shift_table(const Site& site, const Summary& summary) {
  if (!summary.gps_shift) return "";
  Table table{{{"axis", "shift", "sigma"}},
              "Shift of the GPS against the control (m), which was taken from every position"};
  for (int axis = 0; axis < 3; ++axis) {
    table.rows.push_back({(site.frame ? std::array{"east", "north", "up"} : std::array{"x", "y", "z"})[axis],
                          metres(summary.gps_shift->shift[axis]), metres(summary.gps_shift->sigma[axis])});
  }
  return table.html();
}

std::string lens_table(const Model& model, const Summary& summary) {
  constexpr double kStrong = 0.9;
  const Metadata& metadata = metadata_of(model);
  Table table{{{"lens", "parameter", "value", "sigma", "correlations of 0.9 or more"}}, "Lenses"};
  for (std::size_t k = 0; k < summary.covariances.lenses.size(); ++k) {
    if (table.rows.size() > kMostRows) {
      table.caption += fmt::format(": the first {} of {}", k, model.problem.lenses.size());
      break;
    }
    const Lens& lens = model.problem.lenses[k];
    const std::vector<std::string> names = parameter_names(lens);
    const auto at = [&](std::size_t a, std::size_t b) { return summary.covariances.lenses[k][a * names.size() + b]; };
    for (std::size_t a = 0; a < names.size(); ++a) {
      std::vector<std::string> strong;
      for (std::size_t b = 0; b < names.size(); ++b) {
        const double correlation = at(a, b) / sqrt(at(a, a) * at(b, b));
        if (a != b && abs(correlation) >= kStrong) strong.push_back(fmt::format("{} {:+.3f}", names[b], correlation));
      }
      table.rows.push_back({a > 0 ? ""
                                  : fmt::format("{} ({})", metadata.lenses.empty() ? k : metadata.lenses[k].id,
                                                model_info(lens.model).name),
                            names[a], figure(lens.params[a], 7),
                            at(a, a) == 0          ? "fixed"
                            : std::isnan(at(a, a)) ? "undetermined"
                                                   : figure(sqrt(at(a, a)), 3),
                            fmt::to_string(fmt::join(strong, ", "))});
    }
  }
  return table.rows.size() > 1 ? table.html() : "";
}

}  // namespace

std::string survey_sections(const Model& model, const AttachedSurvey& survey, const Summary& summary) {
  return (survey.priors.empty() ? "" : plan(model, survey, summary).html()) + noise_table(summary) +
         shift_table(survey.site, summary) + control_table(model, survey, summary, false) +
         control_table(model, survey, summary, true) + gps_table(model, survey, summary) + lens_table(model, summary);
}

std::vector<std::pair<std::string, std::string>> survey_facts(const AttachedSurvey& survey, const Summary& summary) {
  std::vector<std::pair<std::string, std::string>> facts{{"sigma0", figure(summary.sigma0)},
                                                         {"redundancy", std::to_string(summary.redundancy)}};
  if (survey.priors.empty()) return facts;
  facts.emplace_back("frame", survey.site.frame ? fmt::format("east, north and up from latitude {}, longitude {}",
                                                              survey.site.frame->latitude, survey.site.frame->longitude)
                                                : "the survey's own, in metres");
  for (const DatumChange& change : survey.site.datum_changes) {
    if (change.accuracy_m == 0 || facts.back().second.starts_with(change.name)) continue;
    facts.emplace_back(
        "datum", change.name + (std::isnan(change.accuracy_m) ? ", of unknown accuracy"
                                                              : fmt::format(", good to {:g} m", change.accuracy_m)));
  }
  return facts;
}

}  // namespace ba_gpu
