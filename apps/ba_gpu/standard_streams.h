#pragma once

#include <CLI/CLI.hpp>

namespace ba_gpu::cli {

/// Makes `-` stand for standard input or output wherever a subcommand takes a file. Once an output has taken standard
/// output, what would have been printed there goes to standard error.
void accept_dashes(CLI::App& app);

/// Throws InputError if something that was printed did not reach standard output.
void flush_standard_output();

}  // namespace ba_gpu::cli
