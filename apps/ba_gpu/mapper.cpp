// The mapper drives pycolmap, so it lives in the Python package. This hands over to it.

#include <unistd.h>

#include <fmt/format.h>

#include "commands.h"

namespace ba_gpu::cli {
namespace {

constexpr const char* kNeeds =
    "mapper needs the Python package with its colmap extra. In the source folder of ba_gpu, run: pip install "
    "\".[colmap]\"";

/// The working folder is taken off the path, where a folder named ba_gpu would hide the package.
constexpr const char* kLauncher = R"(
import sys
sys.path[:] = filter(None, sys.path)
try:
    from ba_gpu.__main__ import run_mapper
except ImportError:
    print("ba_gpu: error:", sys.argv[1], file=sys.stderr)
    sys.exit(2)
sys.exit(run_mapper(sys.argv[2:]))
)";

}  // namespace

void add_mapper(CLI::App& app, int& /*status*/) {
  CLI::App* command =
      app.add_subcommand("mapper", "Reconstruct from a COLMAP database, with the flags of 'colmap mapper'");
  command->prefix_command()->set_help_flag();
  command->callback([command] {
    const std::vector<std::string> words = command->remaining();
    std::vector<const char*> arguments{"python3", "-c", kLauncher, kNeeds};
    for (const std::string& word : words) arguments.push_back(word.c_str());
    arguments.push_back(nullptr);
    execvp(arguments[0], const_cast<char**>(arguments.data()));
    throw InputError(kNeeds);
  });
}

}  // namespace ba_gpu::cli
