// The command line of `colmap bundle_adjuster`, translated into that of `solve`.

#include <fmt/format.h>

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
  if (flag.starts_with("--log_") || flag == "--random_seed" || flag == "--default_random_seed") return false;
  if (!flag.starts_with("--BundleAdjustment")) throw InputError(fmt::format("bundle_adjuster has no flag {}", flag));
  const std::string name = flag.substr(flag.find('.') + 1);
  if (parts.contains(name)) {
    if (!parse_colmap_value<bool>(flag, value)) {
      solve.fixing.fix.push_back(parts.at(name));
    } else if (name == "refine_principal_point") {
      solve.fixing.free.push_back(parts.at(name));
    }
  } else if (name.starts_with("refine_")) {
    throw InputError(fmt::format("bundle_adjuster has no flag {}", flag));
  } else if (name == "max_num_iterations") {
    solve.options.max_iterations = parse_colmap_value<int>(flag, value);
  } else if (name == "use_gpu") {
    solve.options.backend = parse_colmap_value<bool>(flag, value) ? Device::automatic : Device::cpu;
  } else if (name == "gpu_index") {
    const std::string first = value.substr(0, value.find(','));
    solve.options.device_index = parse_colmap_value<int>(flag, first);
    if (first != value) fmt::print(stderr, "note: {} lists several GPUs; ba_gpu uses the first\n", flag);
  } else if (name == "function_tolerance" && parse_colmap_value<double>(flag, value) > 0) {
    solve.options.tolerance = parse_colmap_value<double>(flag, value);
  } else {
    return false;
  }
  return true;
}

int run_adjuster(AdjusterArguments& arguments) {
  const std::vector<std::string> words = arguments.command->remaining();
  for (std::size_t k = 0; k < words.size(); ++k) {
    const std::size_t equals = words[k].find('=');
    const std::string flag = words[k].substr(0, equals);
    if (equals == std::string::npos && ++k == words.size()) throw InputError(fmt::format("{} needs a value", flag));
    const std::string value = equals == std::string::npos ? words[k] : words[k].substr(equals + 1);
    if (!apply_colmap_flag(flag, value, arguments.solve))
      fmt::print(stderr, "note: {} has no effect in ba_gpu\n", flag);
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
  command->add_option("--input_path", arguments->solve.input, "The COLMAP model")->required();
  command->add_option("--output_path", arguments->solve.output, "The folder for the refined binary model")->required();
  add_solve_flags(*command, arguments->solve);
}

}  // namespace ba_gpu::cli
