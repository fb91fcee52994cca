#pragma once

#include <fmt/format.h>

#include <CLI/CLI.hpp>

namespace ba_gpu::cli {

/// Makes `-` stand for standard input or output wherever a subcommand takes a file. Once an output has taken standard
/// output, what would have been printed there goes to standard error.
void accept_dashes(CLI::App& app);

/// Call first. If a standard stream is closed, a file that is opened later would take its number and get its text.
void reserve_standard_streams();

/// Prints to standard error. A failure there must not end the work, so it is left for check_standard_streams().
template <class... Values>
void say(fmt::format_string<Values...> format, Values&&... values) {
  std::fputs(fmt::format(format, std::forward<Values>(values)...).c_str(), stderr);
}

/// Throws InputError if something that was printed did not reach standard output or standard error.
void check_standard_streams();

}  // namespace ba_gpu::cli
