#pragma once

#include <CLI/CLI.hpp>
#include <nlohmann/json.hpp>

#include "ba_gpu/io.h"
#include "ba_gpu/options.h"
#include "file_plan.h"
#include "scenes/scene.h"
#include "standard_streams.h"

namespace ba_gpu::cli {

inline constexpr int kSolved = 0, kFailed = 1, kBadInput = 2;

using Json = nlohmann::ordered_json;

// Each adds its subcommand, which leaves its exit code in `status`.
void add_solve(CLI::App& app, int& status);
void add_bundle_adjuster(CLI::App& app, int& status);
void add_mapper(CLI::App& app, int& status);
void add_convert(CLI::App& app, int& status);
void add_generate(CLI::App& app, int& status);
void add_compare(CLI::App& app, int& status);
void add_bench(CLI::App& app, int& status);
void add_register(CLI::App& app, int& status);
void add_smooth(CLI::App& app, int& status);
void add_experiment(CLI::App& app, int& status);

/// A subcommand that calls `run` with its own `Arguments`.
template <class Arguments>
std::pair<CLI::App*, Arguments*> add_command(CLI::App& app, int& status, const char* name, const char* help,
                                             int (*run)(Arguments&)) {
  CLI::App* command = app.add_subcommand(name, help);
  const auto arguments = std::make_shared<Arguments>();
  command->callback([&status, arguments, run] { status = run(*arguments); });
  return {command, arguments.get()};
}

CLI::Validator one_of(const std::vector<std::string>& words);

template <class Value>
CLI::Option* add_choice(CLI::App& command, const std::string& flag, Value& value,
                        const std::vector<std::pair<std::string, Value>>& choices, const std::string& help) {
  std::vector<std::string> names;
  names.reserve(choices.size());
  for (const auto& choice : choices) names.push_back(choice.first);
  const auto set = [&value, choices](const std::string& word) {
    for (const auto& choice : choices) value = choice.first == word ? choice.second : value;
  };
  return command.add_option_function<std::string>(flag, set, help)->check(one_of(names))->type_name("");
}

void add_kernel_flag(CLI::App& command, std::string& kernel);
void add_solver_flags(CLI::App& command, Options& options);
void add_format_flag(CLI::App& command, const std::string& flag, std::optional<Format>& format,
                     const std::string& help);
void add_scene_flags(CLI::App& command, SceneOptions& options);

/// .out, .nvm, .ply, and .txt or .bal, each perhaps compressed; BAL for a stream; else a binary COLMAP folder.
Format format_from_name(const std::filesystem::path& path);

/// Reads it, and prints the reader's notes.
Model load_model(const std::string& path, int threads = 0);
void save_model(const Model& model, const std::string& path, std::optional<Format> format, int threads = 0);
/// Follows save_model(). `frame` is the text of the model's frame file, or empty (see io/models/frame_file.h).
void save_frame(const std::string& model_path, const std::string& frame);
std::string to_text(const Json& json);
void save_json(const std::string& path, const Json& json);
void print_warnings(const std::vector<std::string>& warnings);
Json to_json(const RobustKernel& kernel);

/// Turns the first Ctrl-C or SIGTERM into a request that interrupted() reports; a second one ends the program.
void catch_interrupts();
bool interrupted();
/// Turns SIGUSR1 into a request that take_save_request() reports once.
void catch_save_requests();
bool take_save_request();

/// Redraws one line on a terminal; elsewhere it prints a line for each tenth.
void show_progress(std::size_t done, std::size_t total);

}  // namespace ba_gpu::cli
