#include <fmt/format.h>

#include "commands.h"
#include "geometry/camera_models.h"
#include "io/bytes/output_file.h"

namespace ba_gpu::cli {
namespace {

struct GenerateArguments {
  SceneOptions scene;
  std::string output, truth, labels, model = "RADIAL";
  std::optional<Format> format;
};

int run_generate(GenerateArguments& arguments) {
  const auto model = find_model(arguments.model);
  if (!model) throw InputError(fmt::format("unknown camera model '{}'", arguments.model));
  arguments.scene.model = *model;
  Scene scene = make_scene(arguments.scene);
  Model result{std::move(scene.start), Format::bal, {}};
  const auto save = [&](const std::string& path) {
    if (!path.empty()) save_model(result, path, arguments.format.value_or(format_from_name(path)));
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
  command->add_option("--seed", scene.seed, "The same seed gives the same scene")->capture_default_str();
  add_scene_flags(*command, scene);
  command->add_flag("--shared-lens", scene.shared_lens, "One lens for all images");
  command->add_option("--rig", scene.rig_cameras, "Cameras on the vehicle")
      ->check(CLI::Range(1, 9))
      ->capture_default_str();
  command->add_option("--camera-model", arguments->model, "One of COLMAP's names")->capture_default_str();
  command->add_option("--origin", scene.origin, "Where the scene lies, as X,Y,Z")->delimiter(',');
  add_format_flag(*command, "--output-format", arguments->format, "Write this format whatever the name");
}

}  // namespace ba_gpu::cli
