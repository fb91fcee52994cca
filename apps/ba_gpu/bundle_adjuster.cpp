// The command line of `colmap bundle_adjuster`, translated into that of `solve`.

#include <fmt/format.h>

#include <set>

#include "io/bytes/scanner.h"
#include "solve.h"

namespace ba_gpu::cli {
namespace {

struct AdjusterArguments {
  SolveArguments solve;
  CLI::App* command = nullptr;
};

template <class Value>
Value parse_colmap_value(const std::string& flag, const std::string& word) {
  Value value{};
  if (!CLI::detail::lexical_cast(word, value)) throw InputError(fmt::format("{} cannot be '{}'", flag, word));
  return value;
}

/// False if the flag is COLMAP's but has no effect here.
bool apply_colmap_flag(const std::string& flag, const std::string& value, SolveArguments& solve) {
  static const std::map<std::string, std::string> parts{
      {"refine_focal_length", "focal"},      {"refine_principal_point", "principal-point"},
      {"refine_extra_params", "distortion"}, {"refine_extrinsics", "poses"},
      {"refine_rig_from_world", "frames"},   {"refine_sensor_from_rig", "mounts"},
      {"refine_points3D", "points"}};
  static const std::set<std::string> of_ceres{"backend",
                                              "gradient_tolerance",
                                              "parameter_tolerance",
                                              "max_linear_solver_iterations",
                                              "min_num_images_gpu_solver",
                                              "min_num_residuals_for_cpu_multi_threading",
                                              "max_num_images_direct_dense_cpu_solver",
                                              "max_num_images_direct_sparse_cpu_solver",
                                              "max_num_images_direct_dense_gpu_solver",
                                              "max_num_images_direct_sparse_gpu_solver"};
  static const std::set<std::string> general{"--log_to_stderr", "--log_level",          "--log_target",
                                             "--log_path",      "--log_severity",       "--log_color",
                                             "--random_seed",   "--default_random_seed"};
  if (general.contains(flag)) return false;
  const std::string section = flag.substr(0, flag.find('.')), name = flag.substr(flag.find('.') + 1);
  if (section == "--BundleAdjustmentCaspar") return false;
  if (section != "--BundleAdjustment" && section != "--BundleAdjustmentCeres")
    throw InputError(fmt::format("bundle_adjuster has no flag {}", flag));
  if (of_ceres.contains(name)) return false;
  if (parts.contains(name)) {
    if (!parse_colmap_value<bool>(flag, value)) {
      solve.fixing.fix.push_back(parts.at(name));
    } else if (name == "refine_principal_point") {
      solve.fixing.free.push_back(parts.at(name));
    }
  } else if (name == "constant_rig_from_world_rotation") {
    if (parse_colmap_value<bool>(flag, value)) solve.fixing.fix.emplace_back("rotations");
  } else if (name == "min_track_length") {
    solve.fixing.min_track_length = std::max(parse_colmap_value<int>(flag, value), 0);
  } else if (name == "max_num_iterations") {
    solve.options.max_iterations = parse_colmap_value<int>(flag, value);
  } else if (name == "use_gpu") {
    solve.options.backend = parse_colmap_value<bool>(flag, value) ? Device::automatic : Device::cpu;
  } else if (name == "gpu_index") {
    const std::string first = value.substr(0, value.find(','));
    solve.options.device_index = parse_colmap_value<int>(flag, first);
    if (first != value) say("note: {} lists several GPUs; ba_gpu uses the first\n", flag);
  } else if (name == "function_tolerance") {
    if (const auto tolerance = parse_colmap_value<double>(flag, value); tolerance != 0)
      solve.options.tolerance = tolerance;
  } else {
    throw InputError(fmt::format("bundle_adjuster has no flag {}", flag));
  }
  return true;
}

/// A project file has the flags of all of COLMAP's commands; those of the others are left out.
std::map<std::string, std::string> read_project(const std::string& path) {
  std::map<std::string, std::string> flags;
  const InputFile file = InputFile::text(path);
  std::string section;
  for (Scanner lines(file); std::optional<Scanner> line = lines.line();) {
    const std::string text(line->rest());
    const std::size_t equals = text.find('=');
    if (text.starts_with('[') && text.ends_with(']')) {
      section = text.substr(1, text.size() - 2) + ".";
    } else if (equals != text.npos) {
      const std::string name = section + CLI::detail::trim_copy(text.substr(0, equals));
      if (name.starts_with("BundleAdjustment") || name == "input_path" || name == "output_path")
        flags["--" + name] = CLI::detail::trim_copy(text.substr(equals + 1));
    } else if (!text.starts_with(';')) {
      line->fail("the line is neither [SECTION] nor NAME=VALUE");
    }
  }
  return flags;
}

int run_adjuster(AdjusterArguments& arguments) {
  std::map<std::string, std::string> flags;
  if (!arguments.solve.project.empty()) flags = read_project(arguments.solve.project);
  for (const auto& [flag, path] :
       {std::pair{"--input_path", &arguments.solve.input}, {"--output_path", &arguments.solve.output}}) {
    if (path->empty()) *path = flags[flag];
    if (path->empty()) throw InputError(fmt::format("{} is required", flag));
    flags.erase(flag);
  }
  const std::vector<std::string> words = arguments.command->remaining();
  for (std::size_t k = 0; k < words.size(); ++k) {
    const std::size_t equals = words[k].find('=');
    const std::string flag = words[k].substr(0, equals);
    if (equals == std::string::npos && ++k == words.size()) throw InputError(fmt::format("{} needs a value", flag));
    flags[flag] = equals == std::string::npos ? words[k] : words[k].substr(equals + 1);
  }
  for (const auto& [flag, value] : flags) {
    if (!apply_colmap_flag(flag, value, arguments.solve)) say("note: {} has no effect in ba_gpu\n", flag);
  }
  if (!arguments.solve.format) arguments.solve.format = Format::colmap_binary;
  return run_solve(arguments.solve);
}

}  // namespace

void add_bundle_adjuster(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "bundle_adjuster",
                  "solve, with the flags of 'colmap bundle_adjuster' (--BundleAdjustment.*)", run_adjuster);
  arguments->command = command->allow_extras();
  command->add_option("--input_path", arguments->solve.input, "The COLMAP model");
  command->add_option("--output_path", arguments->solve.output, "The folder for the refined binary model");
  command->add_option("--project_path", arguments->solve.project,
                      "More of COLMAP's flags, in an .ini file; the command line wins");
  arguments->solve.fixing.two_cameras = true;
  add_solve_flags(*command, arguments->solve);
}

}  // namespace ba_gpu::cli
