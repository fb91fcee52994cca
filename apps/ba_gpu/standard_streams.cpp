#include "standard_streams.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <iostream>

#include "ba_gpu/error.h"

namespace ba_gpu::cli {
namespace {

void redirect_dash(CLI::App& command, const std::vector<std::string>& flags, bool is_output) {
  const auto taker = std::make_shared<std::string>();
  for (const std::string& flag : flags) {
    CLI::Option* option = command.get_option_no_throw(flag);
    if (option == nullptr) continue;
    option->transform([=](std::string path) -> std::string {
      if (path != "-") return path;
      if (!taker->empty() && *taker != flag) throw InputError(*taker + " and " + flag + " cannot both be -");
      *taker = flag;
      if (is_output) stdout = stderr;  // The C library lets it be assigned; descriptor 1 stays as it is.
      return is_output ? "/dev/stdout" : "/dev/stdin";
    });
  }
}

}  // namespace

void accept_dashes(CLI::App& app) {
  for (CLI::App* command : app.get_subcommands({})) {
    std::vector<std::string> inputs{"INPUT", "SOURCE", "TARGET"};
    std::vector<std::string> outputs{"--output",     "--json", "--report", "--residuals",
                                     "--covariance", "--csv",  "--labels"};
    for (const char* flag : {"--truth", "--gps", "--gcp"})
      (command->get_name() == "generate" ? outputs : inputs).emplace_back(flag);
    redirect_dash(*command, inputs, false);
    redirect_dash(*command, outputs, true);
  }
}

void reserve_standard_streams() {
  for (const int descriptor : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(descriptor, F_GETFD) < 0) open("/", O_RDONLY);  // It takes the lowest free number, and fails any use.
  }
}

void check_standard_streams() {
  if (stdout != stderr && (std::fflush(stdout) != 0 || std::ferror(stdout) != 0 || !std::cout.good()))
    throw InputError(std::string("standard output: cannot write: ") + std::strerror(errno));
  if (std::ferror(stderr) != 0) throw InputError("standard error: cannot write, so messages have been lost");
}

}  // namespace ba_gpu::cli
