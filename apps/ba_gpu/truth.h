#pragma once

#include "commands.h"

namespace ba_gpu::cli {

CLI::Option* add_truth_flag(CLI::App& command, std::string& path);

/// The true cameras of the model's images, in its order: by name where both have the same names, or else as they come.
Problem read_truth(const std::string& path, const Model& model);

}  // namespace ba_gpu::cli
