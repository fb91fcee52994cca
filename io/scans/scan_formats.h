#pragma once

#include <vector>

#include "ba_gpu/problem.h"
#include "io/bytes/input_file.h"

namespace ba_gpu {

/// The x, y and z of the vertices of an ASCII or binary PLY file.
std::vector<Point> read_ply(const InputFile& file);

}  // namespace ba_gpu
