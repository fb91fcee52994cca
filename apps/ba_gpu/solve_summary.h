#pragma once
// A solve, for the terminal and as JSON.

#include "commands.h"
#include "support/ranks.h"

namespace ba_gpu::cli {

/// Of the whole problem.
struct Sizes {
  std::size_t images, points, observations;
};

void print_iteration(const Iteration& it);
void print_summary(const Sizes& sizes, const Summary& summary);
Json summary_json(const std::string& input, const Sizes& sizes, const Summary& summary);
/// What this rank has sent.
Json traffic_json(const Ranks& ranks, const Summary& summary);

}  // namespace ba_gpu::cli
