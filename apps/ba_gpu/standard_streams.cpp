#include "standard_streams.h"

#include <cstring>
#include <iostream>

#include "ba_gpu/error.h"

namespace ba_gpu::cli {
namespace {

void redirect_dash(CLI::App& command, std::initializer_list<const char*> flags, bool is_output) {
  const auto taker = std::make_shared<std::string>();
  for (const std::string flag : flags) {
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
    redirect_dash(*command, {"INPUT", "SOURCE", "TARGET", "--gps", "--gcp"}, false);
    redirect_dash(*command,
                  {"--output", "--json", "--report", "--residuals", "--covariance", "--csv", "--truth", "--labels"},
                  true);
  }
}

void flush_standard_output() {
  if (stdout == stderr || (std::fflush(stdout) == 0 && std::ferror(stdout) == 0 && std::cout.good())) return;
  throw InputError(std::string("standard output: cannot write: ") + std::strerror(errno));
}

}  // namespace ba_gpu::cli
