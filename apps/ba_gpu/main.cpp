#include <fmt/format.h>

#include <csignal>

#include "ba_gpu/solve.h"
#include "commands.h"
#include "launch.h"
#include "spelling.h"
#include "standard_streams.h"

namespace {

/// A first word that names no command is taken for solve's INPUT, unless it is a bare word that names no file either.
void refuse_mistyped_command(const std::string& word, const std::vector<std::string>& commands) {
  std::error_code error;
  const bool is_bare = !word.empty() && word[0] != '-' && word.find_first_of("/.") == std::string::npos;
  if (!is_bare || std::filesystem::symlink_status(word, error).type() != std::filesystem::file_type::not_found) return;
  throw ba_gpu::InputError(fmt::format("unknown command '{}', and no file has that name; the nearest command is '{}'",
                                       word, ba_gpu::cli::nearest_name(word, commands)));
}

/// Once INPUT has been given, a list cannot swallow it, and so its items may be parted by spaces too.
void allow_spaces_in_lists(CLI::App& command) {
  for (CLI::Option* option : command.get_options()) {
    if (option->get_delimiter() == ',') option->allow_extra_args();
  }
}

int run(int argc, char** argv) {
  using namespace ba_gpu::cli;
  CLI::App app(
      "Bundle adjustment that tunes its own robust kernel.\n'ba_gpu INPUT ...' is short for 'ba_gpu solve INPUT ...'.",
      "ba_gpu");
  app.set_version_flag("--version", ba_gpu::version());
  app.require_subcommand(1);
  int status = kSolved;
  for (const auto add : {add_solve, add_convert, add_generate, add_compare, add_bench, add_bundle_adjuster, add_mapper,
                         add_register, add_smooth, add_experiment}) {
    add(app, status);
  }
  accept_dashes(app);

  std::vector<std::string> words(argv + 1, argv + argc);
  if (words.empty()) {
    say("{}", app.help());
    return kBadInput;
  }
  std::vector<std::string> commands;
  for (const CLI::App* command : app.get_subcommands({})) commands.push_back(command->get_name());
  const bool names_command = std::ranges::count(commands, words[0]) > 0;
  if (!names_command && words[0] != "-h" && words[0] != "--help" && words[0] != "--version") {
    if (!Launch::get().has_several()) refuse_mistyped_command(words[0], commands);  // Not every rank need see INPUT.
    words.insert(words.begin(), "solve");
  }
  if (Launch::get().has_several() && names_command && words[0] != "solve" && words[0] != "bundle_adjuster")
    throw ba_gpu::InputError(
        fmt::format("{} cannot run on several ranks; only solve and bundle_adjuster can. To have each task run by "
                    "itself, set BA_GPU_ALONE=1",
                    words[0]));
  const bool input_is_first = words.size() > 1 && !words[1].starts_with('-');
  if (std::ranges::count(commands, words[0]) > 0 && (input_is_first || words[0] == "bundle_adjuster"))
    allow_spaces_in_lists(*app.get_subcommand(words[0]));
  std::reverse(words.begin(), words.end());
  try {
    app.parse(words);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kSolved : kBadInput;
  }
  return status;
}

int fail(const char* cause, int status) {
  if (std::fprintf(stderr, "ba_gpu: error: %s\n", cause) < 0) std::printf("ba_gpu: error: %s\n", cause);
  return status;
}

int run_and_report(int argc, char** argv) {
  try {
    const int status = run(argc, argv);
    ba_gpu::cli::check_standard_streams();
    return status;
  } catch (const ba_gpu::InputError& error) {
    return fail(error.what(), ba_gpu::cli::kBadInput);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", ba_gpu::cli::kFailed);
  } catch (const std::exception& error) {
    // fmt throws when a long text does not reach standard output.
    return fail(error.what(), std::ferror(stdout) != 0 ? ba_gpu::cli::kBadInput : ba_gpu::cli::kFailed);
  }
}

}  // namespace

int main(int argc, char** argv) {
  ba_gpu::cli::reserve_standard_streams();
  // A file size limit or a closed pipe then fails the write, which is reported and cleaned up.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  ba_gpu::cli::Launch& launch = ba_gpu::cli::Launch::get();
  const int status = run_and_report(argc, argv);
  launch.close(status);
  return status;
}
