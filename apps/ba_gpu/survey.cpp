#include "survey.h"

#include <fmt/format.h>
#include "io/bytes/streams.h"

#include "io/models/metadata.h"
#include "io/survey/results.h"

namespace ba_gpu::cli {
namespace {

Json gps_json(const Metadata& metadata, const AttachedSurvey& survey, const Summary& summary) {
  const ErrorSpread spread(summary.centre_priors, survey.site, [](std::size_t) { return true; });
  Json rejected = Json::array(), errors = Json::array();
  for (std::size_t k = 0; k < summary.centre_priors.size(); ++k) {
    const std::string name = image_name(metadata, survey.priors.centres[k].image);
    if (summary.centre_priors[k].rejected) rejected.push_back(name);
    errors.push_back({{"name", name}, {"error", summary.centre_priors[k].error}});
  }
  Json json{{"used", spread.count},  {"rms_m", spread.whole}, {"rms_across_m", spread.across},
            {"rms_up_m", spread.up}, {"rejected", rejected},  {"errors", errors}};
  if (summary.gps_shift)
    json.update({{"shift_m", summary.gps_shift->shift}, {"shift_sigma_m", summary.gps_shift->sigma}});
  return json;
}

Json control_json(const Metadata& metadata, const AttachedSurvey& survey, const Summary& summary) {
  Json points = Json::array();
  for (std::size_t k = 0; k < summary.point_priors.size(); ++k) {
    const PointPrior& prior = survey.priors.points[k];
    const PriorFit& fit = summary.point_priors[k];
    Json marks = Json::array();
    for (const std::size_t mark : fit.rejected_marks) marks.push_back(image_name(metadata, survey.image_of(mark)));
    points.push_back({{"label", prior.name},
                      {"role", prior.is_check ? "check" : "control"},
                      {"position", survey.control_positions[k]},
                      {"error", fit.error},
                      {"error_m", length_of(fit.error)},
                      {"marks", std::ranges::count(survey.marks, prior.point, &Observation::point)},
                      {"rejected_marks", marks},
                      {"rejected", fit.rejected}});
  }
  return points;
}

Json covariance_json(const Model& model, const Covariances& covariances) {
  const Metadata& metadata = metadata_of(model);
  Json rotations = Json::array(), lenses = Json::array();
  for (std::size_t k = 0; k < covariances.rotations.size(); ++k)
    rotations.push_back({{"name", image_name(metadata, k)}, {"covariance", covariances.rotations[k]}});
  for (std::size_t k = 0; k < covariances.lenses.size(); ++k) {
    const Lens& lens = model.problem.lenses[k];
    lenses.push_back({{"id", metadata.lenses.empty() ? k : metadata.lenses[k].id},
                      {"parameters", parameter_names(lens)},
                      {"values", lens.params},
                      {"covariance", covariances.lenses[k]}});
  }
  return {
      {"gauge", covariances.gauge},
      {"convention",
       "Matrices are by rows, and null is undetermined. A rotation's is that of the vector d in R' = Exp(d) R, with R "
       "camera_from_world, in radians about the camera's x (right), y (down) and z (forward)."},
      {"rotations", rotations},
      {"lenses", lenses}};
}

}  // namespace

void add_survey_flags(CLI::App& command, SurveyOptions& survey, Options& options, std::string& covariance_path) {
  const auto list = [&](const char* flag, auto& values, const char* form, const char* help) {
    return command.add_option(flag, values, help)->delimiter(',')->allow_extra_args(false)->type_name(form);
  };
  auto* gps = command
                  .add_option("--gps", survey.gps,
                              "Camera positions: a table, geo.txt, a COLMAP database or its list of reference images")
                  ->type_name("FILE");
  list("--gps-sigma", survey.gps_sigma, "H[,V]",
       "Horizontal and vertical standard deviations in metres; default: the file's, or 3,6")
      ->needs(gps);
  list("--gps-lever-arm", survey.lever_arm, "X,Y,Z", "The antenna, in metres right of, below and ahead of the camera")
      ->needs(gps);
  command
      .add_option_function<std::string>(
          "--gps-shift", [&options](const std::string& choice) { options.gps_shift = choice == "auto"; },
          "Whether to estimate a constant shift of the GPS positions against the control points; default: auto")
      ->check(CLI::IsMember({"auto", "none"}))
      ->needs(gps);
  auto* gcp = command
                  .add_option("--gcp", survey.control,
                              "Ground control points and their pixels in the images, as in OpenDroneMap's gcp_list.txt")
                  ->type_name("FILE");
  list("--gcp-sigma", survey.control_sigma, "H[,V]",
       "Horizontal and vertical standard deviations in metres; default: 0.01,0.1")
      ->needs(gcp);
  list("--check", survey.check_labels, "LABELS",
       "Use these control points only to check the result, like those whose label starts with CHK-")
      ->needs(gcp);
  command
      .add_option("--mark-sigma", survey.mark_sigma_px,
                  "The standard deviation of a control point's position in an image")
      ->type_name("PX")
      ->capture_default_str();
  command
      .add_option("--pixel-sigma", options.pixel_sigma,
                  "The standard deviation of a keypoint under a fixed kernel; auto estimates it")
      ->type_name("PX")
      ->capture_default_str();
  command.add_option("--covariance", covariance_path, "Write the covariances of the centres and the points")
      ->type_name("FILE.csv");
}

Json frame_json(const AttachedSurvey& survey) {
  Json json{{"format_version", 1},
            {"type", survey.site.frame             ? "ENU"
                     : survey.site.systems.empty() ? "input"
                                                   : "LOCAL"}};
  if (survey.site.systems.empty()) return json;
  json["unit"] = "metre";
  json["source_systems"] = survey.site.systems;
  if (!survey.site.frame) return json;
  json["origin"] = {
      {"latitude", survey.site.frame->latitude}, {"longitude", survey.site.frame->longitude}, {"altitude", 0.0}};
  json["ellipsoid"] = "WGS84";
  json["proj_pipeline"] = survey.site.frame->pipeline;
  for (const DatumChange& change : survey.site.datum_changes) {
    json["source_transformations"].push_back(
        {{"name", change.name}, {"accuracy_m", change.accuracy_m}, {"proj_pipeline", change.pipeline}});
  }
  json["description"] =
      "x, y and z are east, north and up from the origin. proj_pipeline takes longitude, latitude and height to them; "
      "its inverse goes back. Heights keep the datum that they came in. Each of source_transformations took all the "
      "positions of one of source_systems to WGS84.";
  return json;
}

Json survey_json(const Model& model, const AttachedSurvey& survey, const Summary& summary) {
  Json json{{"sigma0", summary.sigma0}, {"redundancy", summary.redundancy}, {"frame", frame_json(survey)}};
  if (!summary.centre_priors.empty()) json["gps"] = gps_json(metadata_of(model), survey, summary);
  if (!summary.point_priors.empty()) json["control"] = control_json(metadata_of(model), survey, summary);
  for (const auto& [kind, estimated, used, redundancy] : summary.noise)
    json["noise"][kind] = {{"estimated", estimated}, {"used", used}, {"redundancy", redundancy}};
  if (!summary.covariances.gauge.empty()) json["covariances"] = covariance_json(model, summary.covariances);
  return json;
}

void print_survey(const AttachedSurvey& survey, const Summary& summary) {
  if (survey.priors.empty() && summary.covariances.gauge.empty()) return;
  for (const auto& [name, value] : survey_facts(survey, summary)) fmt::print("{:9} {}\n", name, value);
  const auto print = [](const char* name, const ErrorSpread& spread) {
    if (spread.count == 0) return;
    fmt::print("{:9} {} positions miss by {:.3f} m across{}, rms\n", name, spread.count, spread.across,
               std::isnan(spread.up) ? "" : fmt::format(" and {:.3f} m up", spread.up));
  };
  print("gps", {summary.centre_priors, survey.site, [](std::size_t) { return true; }});
  for (const bool is_check : {false, true})
    print(is_check ? "check" : "control", {summary.point_priors, survey.site, [&](std::size_t k) {
                                             return survey.priors.points[k].is_check == is_check;
                                           }});
  for (const NoiseEstimate& noise : summary.noise) fmt::print("{:9} {}: {}\n", "noise", noise.kind, describe(noise));
  if (summary.gps_shift) {
    say("note: the GPS positions have a shift against the control, which was taken from them: {}\n",
        describe(*summary.gps_shift, survey.site));
  }
}

}  // namespace ba_gpu::cli
