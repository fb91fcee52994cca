#pragma once

#include "commands.h"

namespace ba_gpu::cli {

/// What the command line holds fixed or sets free.
struct Fixing {
  std::vector<std::string> fix, free;
  std::vector<std::string> images, lenses, points;

  void add_flags(CLI::App& command);
  void apply(Model& model) const;
};

}  // namespace ba_gpu::cli
