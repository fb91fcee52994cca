#include <fmt/format.h>

#include "commands.h"
#include "io/models/formats.h"
#include "io/models/frame_file.h"

namespace ba_gpu::cli {
namespace {

struct ConvertArguments {
  std::string input, output;
  std::optional<Format> format;
};

int run_convert(ConvertArguments& arguments) {
  if (arguments.output.empty()) throw InputError("convert needs an OUTPUT");
  const Format format = arguments.format.value_or(format_from_name(arguments.output));
  const Model model = load_model(arguments.input);
  FilePlan().reads_model("INPUT", arguments.input).writes_model("OUTPUT", arguments.output, format).check();
  save_model(model, arguments.output, format);
  save_frame(arguments.output, read_frame(model_root(arguments.input)));
  fmt::print("wrote {}: {} images, {} points, {} observations\n", arguments.output, model.problem.images.size(),
             model.problem.points.size(), model.problem.observations.size());
  return kSolved;
}

}  // namespace

void add_convert(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "convert",
                  "Convert between BAL, COLMAP, Bundler and NVM, keeping the residuals, or to PLY", run_convert);
  command->add_option("INPUT", arguments->input, "A COLMAP folder, or a BAL, Bundler or NVM file")->required();
  command->add_option("OUTPUT,-o,--output", arguments->output,
                      ".txt or .bal, .out, .nvm, .ply; any other name is a COLMAP folder");
  add_format_flag(*command, "--output-format", arguments->format, "Write this format whatever the name");
}

}  // namespace ba_gpu::cli
