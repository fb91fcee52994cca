#include <fmt/format.h>

#include "commands.h"
#include "geometry/camera_models.h"
#include "io/bytes/output_file.h"
#include "io/models/metadata.h"
#include "scenes/survey_data.h"

namespace ba_gpu::cli {
namespace {

struct GenerateArguments {
  SceneOptions scene;
  std::string output, truth, labels, gps, gcp, model = "RADIAL";
  std::optional<Format> format;
};

std::string gps_csv(const SurveyData& survey) {
  std::string text = "name,x,y,z,sigma_h,sigma_v\n";
  for (std::size_t k = 0; k < survey.gps.size(); ++k) {
    const Point& at = survey.gps[k];
    text += fmt::format("{},{:.3f},{:.3f},{:.3f},{},{}\n", image_name({}, k), at[0], at[1], at[2],
                        SurveyData::kGpsSigma, 2 * SurveyData::kGpsSigma);
  }
  return text;
}

/// In OpenDroneMap's format. Every third target is a check point.
std::string gcp_list(const SurveyData& survey) {
  std::string text = "LOCAL\n";
  for (std::size_t k = 0; k < survey.targets.size(); ++k) {
    const auto& [at, marks] = survey.targets[k];
    for (const Observation& mark : marks) {
      text += fmt::format("{:.4f} {:.4f} {:.4f} {:.2f} {:.2f} {} {}-{}\n", at[0], at[1], at[2], mark.x, mark.y,
                          image_name({}, mark.image), k % 3 == 2 ? "CHK" : "GCP", k + 1);
    }
  }
  return text;
}

int run_generate(GenerateArguments& arguments) {
  const auto model = find_model(arguments.model);
  if (!model) throw InputError(fmt::format("unknown camera model '{}'", arguments.model));
  arguments.scene.model = *model;
  const auto format_of = [&](const std::string& path) { return arguments.format.value_or(format_from_name(path)); };
  const Format format = format_of(arguments.output);
  if (!arguments.gcp.empty() && format != Format::colmap_binary && format != Format::colmap_text)
    throw InputError("--gcp needs a COLMAP model as the output, since the other formats count pixels differently");
  FilePlan()
      .writes_model("-o", arguments.output, format)
      .writes_model("--truth", arguments.truth, format_of(arguments.truth))
      .writes("--labels", arguments.labels)
      .writes("--gps", arguments.gps)
      .writes("--gcp", arguments.gcp)
      .check();
  Scene scene = make_scene(arguments.scene);
  if (!arguments.gps.empty() || !arguments.gcp.empty()) {
    const SurveyData survey = survey_scene(scene, arguments.scene);
    if (!arguments.gps.empty()) write_file(arguments.gps, gps_csv(survey));
    if (!arguments.gcp.empty()) write_file(arguments.gcp, gcp_list(survey));
  }
  Model result{std::move(scene.start), Format::bal, {}};
  const auto save = [&](const std::string& path) {
    if (path.empty()) return;
    save_model(result, path, format_of(path));
    save_frame(path, "");
  };
  save(arguments.output);
  result.problem.poses = scene.true_poses;
  result.problem.points = std::move(scene.true_points);
  result.problem.lenses = scene.true_lenses;
  save(arguments.truth);
  if (!arguments.labels.empty()) {
    std::string text = "outlier\n";
    for (const bool outlier : scene.outliers) text += outlier ? "1\n" : "0\n";
    write_file(arguments.labels, text);
  }
  fmt::print("wrote {}: {} images, {} points, {} observations, {} of them outliers\n", arguments.output,
             result.problem.images.size(), result.problem.points.size(), scene.outliers.size(),
             std::count(scene.outliers.begin(), scene.outliers.end(), true));
  return kSolved;
}

}  // namespace

void add_generate(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "generate", "Make a seeded scene with ground truth", run_generate);
  SceneOptions& scene = arguments->scene;
  command->add_option("SCENE,--scene", scene.kind, "The kind of scene")
      ->check(one_of(scene_kinds()))
      ->capture_default_str();
  command->add_option("-o,--output", arguments->output, "The starting state; the name picks the format, as in convert")
      ->required();
  command->add_option("--truth", arguments->truth, "Also write the true state")->type_name("OUTPUT");
  command->add_option("--labels", arguments->labels, "Also write which observations are outliers")
      ->type_name("FILE.csv");
  command->add_option("--gps", arguments->gps, "Also write noisy GPS positions of the images, for solve --gps")
      ->type_name("FILE.csv");
  command->add_option("--gcp", arguments->gcp, "Also write ground control points and check points, for solve --gcp")
      ->type_name("FILE");
  command->add_option("--seed", scene.seed, "The same seed gives the same scene")->capture_default_str();
  add_scene_flags(*command, scene);
  command->add_flag("--shared-lens", scene.shared_lens, "One lens for all images");
  command->add_option("--rig", scene.rig_cameras, "How many cameras the vehicle carries")
      ->check(CLI::Range(1, 9))
      ->capture_default_str();
  command->add_option("--camera-model", arguments->model, "The camera model, by its name in COLMAP")
      ->capture_default_str();
  command->add_option("--origin", scene.origin, "Where the scene lies, as X,Y,Z")->delimiter(',');
  add_format_flag(*command, "--output-format", arguments->format, "Write this format whatever the name");
}

}  // namespace ba_gpu::cli
