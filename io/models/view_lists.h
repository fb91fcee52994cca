#pragma once
// Bundler and NVM store a point alike: position, colour, then (image, keypoint, x, y) for each view.

#include "io/bytes/output_file.h"
#include "io/bytes/scanner.h"
#include "io/models/flat_cameras.h"
#include "support/function_ref.h"

namespace ba_gpu {

/// Reads `count` points, with pixels as they stand in the file.
void read_view_lists(Scanner& in, std::size_t count, Problem& problem, Metadata& metadata);

/// `pixel` gives an observation's coordinates; Bundler puts the three parts on lines of their own.
void write_view_lists(const Model& model, OutputFile& file, ThreadPool& pool, bool three_lines,
                      FunctionRef<Vec2d(std::size_t)> pixel);

}  // namespace ba_gpu
